/**
 * Hears the outcome of a call, once, at less cost than a promise. It may be called at once, or amid a batch's answers and
 * in another's async context, so it must neither throw nor send.
 */
export interface Caller<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** Cleans up, as a `finally` would, before it passes the outcome on. */
export class Finally<T> implements Caller<T> {
  readonly #caller: Caller<T>;
  readonly #cleanUp: () => void;

  constructor(caller: Caller<T>, cleanUp: () => void) {
    this.#caller = caller;
    this.#cleanUp = cleanUp;
  }

  resolve(value: T): void {
    this.#cleanUp();
    this.#caller.resolve(value);
  }

  reject(error: unknown): void {
    this.#cleanUp();
    this.#caller.reject(error);
  }
}

export function tell<T>(caller: Caller<T>, outcome: Promise<T>): void {
  outcome.then(
    (value) => caller.resolve(value),
    (error) => caller.reject(error),
  );
}
