import type { EventEmitter } from 'node:events';
import type { FieldPacket } from 'mysql2';
import type { Cursor, Row } from '../driver.js';
import { mendFloats } from './results.js';

/** What a cursor needs of its connection. */
export interface RowSource {
  request<T>(send: (resolve: (value: T) => void) => void): Promise<T>;
  pause(): void;
  resume(): void;
  /** Rejects with the error once the connection has dealt with it. */
  fail(error: Error): Promise<never>;
  /** Gets rid of the rows still to come, if it can do so sooner than by reading them. */
  abandon(): void;
}

/** MySQL pushes a whole result. Pausing the socket between reads keeps memory flat. */
export class MysqlCursor implements Cursor {
  readonly #source: RowSource;
  #rows: Row[] = [];
  #fields: FieldPacket[] | undefined;
  #wanted = 1;
  #wake: (() => void) | undefined;
  #error: Error | undefined;
  #ended = false;
  #closing: Promise<void> | undefined;

  constructor(source: RowSource, command: EventEmitter) {
    this.#source = source;
    command.on('fields', (fields: FieldPacket[] | undefined) => {
      this.#fields = fields;
    });
    command.on('result', (row: Row) => {
      // Without fields it is the header of a statement that has no rows.
      if (!this.#fields || this.#closing || this.#rows.push(row) < this.#wanted) return;
      source.pause();
      this.#wake?.();
    });
    command.on('error', (error: Error) => {
      this.#error = error;
    });
    command.on('end', () => {
      this.#ended = true;
      this.#wake?.();
    });
  }

  async read(count: number): Promise<Row[]> {
    if (this.#rows.length < count) await this.#receive(count);
    if (this.#error) return this.#source.fail(this.#error);
    return mendFloats(this.#rows.splice(0, count), this.#fields ?? []);
  }

  close(): Promise<void> {
    this.#closing ??= Promise.resolve().then(async () => {
      this.#rows = [];
      if (!this.#ended) this.#source.abandon();
      // A connection that ended has nothing left to read.
      await this.#receive(Number.POSITIVE_INFINITY).catch(() => undefined);
    });
    return this.#closing;
  }

  async #receive(count: number): Promise<void> {
    if (this.#ended) return;
    this.#wanted = count;
    await this.#source.request<void>((resolve) => {
      this.#wake = resolve;
      this.#source.resume();
    });
  }
}
