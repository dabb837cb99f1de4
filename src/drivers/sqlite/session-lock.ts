import { SplitPoolError } from '../../errors.js';

/** A first come, first served lock. It knows its holder, whose turn may last for several statements. */
export class SessionLock {
  #holder: object | undefined;
  readonly #waiting = new Map<object, (error?: Error) => void>();

  isHeldBy(session: object): boolean {
    return this.#holder === session;
  }

  async take(session: object, timeoutMs: number): Promise<void> {
    this.#holder ??= session;
    if (this.#holder === session) return;
    await new Promise<void>((resolve, reject) => {
      const timer = setTimeout(() => this.stopWaiting(session, timedOut(timeoutMs)), timeoutMs);
      this.#waiting.set(session, (error) => {
        clearTimeout(timer);
        this.#waiting.delete(session);
        if (error) reject(error);
        else resolve();
      });
    });
  }

  stopWaiting(session: object, reason: Error): void {
    this.#waiting.get(session)?.(reason);
  }

  pass(): void {
    const [next] = this.#waiting;
    this.#holder = next?.[0];
    next?.[1]();
  }
}

function timedOut(timeoutMs: number): SplitPoolError {
  return new SplitPoolError(
    'POOL_TIMEOUT',
    `SQLite runs one transaction at a time, and no turn came in ${timeoutMs} ms. End the open transaction, run this statement inside it, or raise poolTimeoutMs.`,
  );
}
