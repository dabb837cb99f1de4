/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

const STEP_MS = 50;

/**
 * A timeout that counts only the time in which this process could have heard an answer: a stall of the event
 * loop counts as one step, however long it lasts. Returns the function that cancels it.
 */
export function awakeTimeout(ms: number, expire: () => void): () => void {
  let left = ms;
  let cancelled = false;
  const timer = setInterval(
    () => {
      left -= STEP_MS;
      if (left > 0) return;
      clearInterval(timer);
      // Timers run before sockets are read, and the answer may be waiting in one.
      setImmediate(() => cancelled || expire());
    },
    Math.min(ms, STEP_MS),
  ).unref();
  return () => {
    cancelled = true;
    clearInterval(timer);
  };
}

/** Somewhere between `ms` and `ms * (1 + spread)`, so that a fleet does not act in step. */
export function jitter(ms: number, spread: number): number {
  return ms * (1 + Math.random() * spread);
}

/** How long one connection may live: 75% to 100% of the limit. */
export function lifetime(maxMs: number): number {
  return jitter(maxMs * 0.75, 1 / 3);
}

/** Waits for `promise` to settle, but no longer than `ms`. */
export function atMost(ms: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    const done = (): void => {
      clearTimeout(timer);
      resolve();
    };
    promise.then(done, done);
  });
}

/** Lets callers wait for the next change of something. */
export class Changes {
  #next: Promise<void> | undefined;
  #announce: (() => void) | undefined;

  next(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#announce = resolve;
    });
    return this.#next;
  }

  announce(): void {
    this.#announce?.();
    this.#next = this.#announce = undefined;
  }
}
