import type { AsyncResource } from 'node:async_hooks';
import type { Result } from '../../drivers/driver.js';
import type { Context } from '../context.js';
import type { Lease } from '../pool/lease.js';
import { report, setbackOf } from '../routing/attempt.js';
import type { Route } from '../routing/route.js';
import { Setback } from '../setback.js';
import type { Pace } from './pace.js';

export interface SharedRead {
  readonly route: Route;
  readonly pace: Pace;
  readonly since: number;
  /** A batch runs in the async context of whoever came first. Each read's events belong in its own caller's. */
  readonly caller: AsyncResource;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

export const TICK_MS = 10;
const TICKS_UNTIL_RESCUE = 3;

/** Reads that go out together on one connection. Nothing joins them later, so none waits behind an older read. */
export class Batch {
  readonly #context: Context;
  readonly #lease: Lease;
  /** A read is taken out when it has its answer, or has been sent elsewhere. */
  readonly #reads: (SharedRead | undefined)[];
  readonly #done: (batch: Batch) => void;
  readonly #startedAt = performance.now();
  #unanswered: number;
  #silentTicks = 0;

  constructor(context: Context, lease: Lease, reads: SharedRead[], done: (batch: Batch) => void) {
    this.#context = context;
    this.#lease = lease;
    this.#reads = reads;
    this.#done = done;
    this.#unanswered = reads.length;

    const { connection, pool } = lease;
    lease.busySince = this.#startedAt;
    lease.movable = reads.every(({ route }) => route.isMovable(pool));
    const statements = reads.map(({ route }) => route.call.statement);
    const results = connection.pipeline?.(statements) ?? statements.map((statement) => connection.run(statement, true));
    results.forEach((result, index) => {
      result.then(
        (value) => this.#answer(index, undefined)?.resolve(value),
        (error) => {
          const failure = setbackOf(lease, error);
          this.#answer(index, failure instanceof Setback ? failure.cause : error)?.reject(failure);
        },
      );
    });
  }

  /** When the read at the head turns out slow, those behind it are run again elsewhere. Being reads, they can be. */
  tick(runAlone: (lease: Lease, read: SharedRead) => void): void {
    if (++this.#silentTicks < TICKS_UNTIL_RESCUE) return;
    const head = this.#reads.findIndex((read) => read !== undefined);
    this.#reads[head]?.pace.keepAlone(TICK_MS * 5);
    this.#reads.forEach((read, index) => {
      if (!read || index === head) return;
      this.#reads[index] = undefined;
      runAlone(this.#lease, read);
    });
  }

  #answer(index: number, error: unknown): SharedRead | undefined {
    const lease = this.#lease;
    const read = this.#reads[index];
    const now = performance.now();
    this.#reads[index] = undefined;
    if (read) {
      const { call, reason } = read.route;
      read.caller.runInAsyncScope(report, null, this.#context, lease, call, reason, now - this.#startedAt, error);
      // Counted in ticks when it is long, so that a stall of our own event loop is not blamed on the read.
      const serverMs = now - lease.busySince - (index === 0 ? lease.server.monitor.roundTripMs : 0);
      read.pace.record(Math.min(serverMs, (this.#silentTicks + 1) * TICK_MS));
    }
    lease.busySince = now;
    this.#silentTicks = 0;
    if (--this.#unanswered === 0) {
      this.#done(this);
      lease.release();
    }
    return read;
  }
}
