import type { Cursor, Row } from '../drivers/driver.js';
import { invalid, refused } from './invalid.js';

const FETCH_SIZE = 100;

/** Closes the cursor however the loop ends. */
export async function* readBatches(cursor: Cursor, size: number): AsyncGenerator<Row[], void> {
  try {
    for (let rows = await cursor.read(size); rows.length > 0; rows = await cursor.read(size)) yield rows;
  } finally {
    await cursor.close();
  }
}

/** Reads a result forwards, once. It holds a connection until the last row, the end of a loop, or `close`. */
export class DataReader<R = Row> implements AsyncIterable<R>, AsyncDisposable {
  readonly #batches: AsyncGenerator<Row[], void>;
  readonly #bound = new Map<number | string, (value: never) => void>();
  #rows: Iterator<Row, undefined> = [].values();
  #fetching: Promise<boolean> | undefined;

  private constructor(cursor: Cursor) {
    this.#batches = readBatches(cursor, FETCH_SIZE);
  }

  /** @internal Fetches the first rows, so that a faulty statement fails here. */
  static async open<R>(cursor: Cursor): Promise<DataReader<R>> {
    const reader = new DataReader<R>(cursor);
    await reader.#fetch();
    return reader;
  }

  /** Calls `set` with a column's value each time a row is read. Columns are named, or counted from 1. */
  bindColumn<T = unknown>(column: number | string, set: (value: T) => void): this {
    if (typeof set !== 'function') throw invalid('bindColumn() takes a function that receives the value', set);
    this.#bound.set(column, set);
    return this;
  }

  /** The next row, or undefined after the last. */
  async read(): Promise<R | undefined> {
    do {
      const row = this.#rows.next().value;
      if (row) return this.#deliver(row);
    } while (await this.#fetch());
    return undefined;
  }

  /** The rows that have not been read yet. */
  async readAll(): Promise<R[]> {
    const rows: R[] = [];
    for await (const row of this) rows.push(row);
    return rows;
  }

  async close(): Promise<void> {
    await this.#batches.return();
    this.#rows = [].values();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<R, void> {
    try {
      for (let row = await this.read(); row !== undefined; row = await this.read()) yield row;
    } finally {
      await this.close();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Overlapping reads share one fetch, or the second would replace rows that nobody has seen. */
  #fetch(): Promise<boolean> {
    this.#fetching ??= this.#batches.next().then(({ done, value }) => {
      this.#fetching = undefined;
      if (!done) this.#rows = value.values();
      return !done;
    });
    return this.#fetching;
  }

  #deliver(row: Row): R | Promise<never> {
    try {
      for (const [column, set] of this.#bound) {
        const name = typeof column === 'number' ? Object.keys(row)[column - 1] : column;
        if (name === undefined || !Object.hasOwn(row, name)) {
          throw refused(String(column), 'is given to bindColumn(), but the result has no such column');
        }
        set(row[name] as never);
      }
      return row as R;
    } catch (error) {
      return this.close().then(() => Promise.reject(error));
    }
  }
}
