import type { Answer, PipelinedRead, Result, Statement } from '../driver.js';
import type { Client, Prepared } from './library.js';
import { toResult } from './results.js';

type Settle = (error: unknown, result?: Result) => void;

/** What a pipeline needs of its connection. */
export interface Host {
  readonly client: Client;
  /** An old mysql2 gains nothing by that, and would keep the closed statements in its cache. */
  readonly preparesAhead: boolean;
  isClosed(): boolean;
  /** Sends a statement the usual way. */
  start(statement: Statement, resolve: (result: Result) => void, reject: (error: Error) => void): void;
  fail(error: Error, statement: Statement, reject: (error: Error) => void): void;
  toParameter(value: unknown): unknown;
}

/** A batch of reads, handed to mysql2 so that it sends them in one write. */
export class Pipeline {
  readonly #host: Host;
  readonly #answer: Answer;
  readonly #done: () => void;
  readonly #oneOffs: Prepared[] = [];
  #left = 0;

  constructor(host: Host, answer: Answer, done: () => void) {
    this.#host = host;
    this.#answer = answer;
    this.#done = done;
  }

  start(reads: readonly PipelinedRead[]): void {
    this.#left = reads.length;
    const socket = reads.length > 1 ? this.#host.client.stream : undefined;
    socket?.cork();
    reads.forEach(({ statement, keepPrepared }, index) => {
      const settle: Settle = (error, result) => this.#settle(index, error, result);
      const isOneOff = !keepPrepared && !statement.native && !statement.rowsAsArrays;
      if (isOneOff && this.#host.preparesAhead) this.#sendOneOff(statement, settle);
      else this.#send(statement, settle);
    });
    // mysql2 writes all but the first in a tick that it has just queued.
    if (socket) process.nextTick(() => socket.uncork());
  }

  #send(statement: Statement, settle: Settle): void {
    try {
      this.#host.start(statement, (result) => settle(undefined, result), settle);
    } catch (error) {
      settle(error);
    }
  }

  /**
   * mysql2's `execute` waits for each new text to be prepared before it sends anything more. This way a batch takes two
   * round trips in all, and evicts no statement that recurs.
   */
  #sendOneOff(statement: Statement, settle: Settle): void {
    const { client, fail, toParameter } = this.#host;
    client.prepare(statement.text, (refusal, prepared) => {
      // The usual way meets the same error, and knows what to do about it.
      if (refusal) return this.#send(statement, settle);
      this.#oneOffs.push(prepared);
      try {
        prepared.execute(statement.values.map(toParameter), (error, answer, fields) => {
          if (error) fail(Object.assign(error, { sql: statement.text }), statement, settle);
          else settle(undefined, toResult(answer, fields));
        });
      } catch (error) {
        settle(error);
      }
    });
  }

  #settle(index: number, error: unknown, result: Result | undefined): void {
    if (this.#host.isClosed()) return;
    this.#answer(index, error, result);
    if (--this.#left > 0) return;
    if (this.#oneOffs.length > 0) this.#closeOneOffs();
    this.#done();
  }

  #closeOneOffs(): void {
    const socket = this.#host.client.stream;
    socket.cork();
    for (const prepared of this.#oneOffs) prepared.close();
    socket.uncork();
  }
}
