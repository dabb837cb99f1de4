import type { Result } from '../drivers/driver.js';
import type { Execution } from './execution.js';

/**
 * Gives the callers of one turn of the event loop their results together. They then go through each layer in step, while
 * its code is in the processor's caches, which is quicker than each going through all the layers by itself.
 */
export class Deliveries {
  #due: [Execution<Result>, Result][] = [];

  add(execution: Execution<Result>, result: Result): void {
    if (this.#due.push([execution, result]) === 1) setImmediate(this.#deliver);
  }

  readonly #deliver = (): void => {
    const due = this.#due;
    this.#due = [];
    for (const [execution, result] of due) execution.succeed(result);
  };
}
