import type { Row } from '../driver.js';
import { toRow } from './values.js';

/** Steps through a statement's rows, or through a copy of the rest once `detach` has taken one. */
export class RowStream {
  #rows: IterableIterator<unknown>;
  #error: unknown;
  readonly #onEnd: () => void;

  constructor(rows: IterableIterator<unknown>, onEnd: () => void) {
    this.#rows = rows;
    this.#onEnd = onEnd;
  }

  read(count: number): Row[] {
    if (this.#error) throw this.#error;
    const rows: Row[] = [];
    while (rows.length < count) {
      const { done, value } = this.#rows.next();
      if (done) break;
      rows.push(toRow(value));
    }
    return rows;
  }

  /** Lets go of the database. An error among the remaining rows is kept for this stream's own reader. */
  detach(): void {
    try {
      this.#rows = [...this.#rows].values();
    } catch (error) {
      this.#error = error;
    }
    this.#onEnd();
  }

  close(): void {
    this.#rows.return?.();
    this.#rows = [].values();
    this.#onEnd();
  }
}
