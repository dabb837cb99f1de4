import { AsyncResource } from 'node:async_hooks';
import Denque from 'denque';
import type { Result, Role } from '../../drivers/driver.js';
import type { Context } from '../context.js';
import type { ConnectionPool } from '../pool/connection-pool.js';
import type { Lease } from '../pool/lease.js';
import type { Call } from '../routing/call.js';
import type { Route } from '../routing/route.js';
import type { Server } from '../server.js';
import { Setback } from '../setback.js';
import { Batch, type SharedRead, TICK_MS } from './batch.js';
import { Pace } from './pace.js';

const MAX_BATCH = 32;
/** Up to this many slaves, every read's server is chosen for it alone. */
const MAX_FORMING = 4;
/** The server time that a read may have to wait behind others. */
const BUDGET_MS = 4;

type RunAlone = (pool: ConnectionPool, route: Route, pace: Pace) => Promise<Result>;

/**
 * Speed only: nothing else depends on this folder. Quick, recurring reads that wait for the same pool at the same
 * moment go out as one batch on one connection, which saves a system call and a wake-up for each.
 */
export class FastReads {
  readonly #context: Context;
  readonly #runAlone: RunAlone;
  readonly #paces = new WeakMap<object, Pace>();
  /** A queue that is not empty has one claim on its pool. */
  readonly #queues = new Map<ConnectionPool, Denque<SharedRead>>();
  /** The slaves' pools whose batch goes out at the end of this turn of the event loop. */
  readonly #forming: ConnectionPool[] = [];
  readonly #batches = new Set<Batch>();
  #timer: NodeJS.Timeout | undefined;

  constructor(context: Context, runAlone: RunAlone) {
    this.#context = context;
    this.#runAlone = runAlone;
  }

  /** Undefined for a statement that must take the plain path. */
  paceOf({ parsed, statement, writes }: Call, role: Role): Pace | undefined {
    const { read, mayWrite } = parsed.analysis;
    if (!read || !statement.preparable || (writes && role === 'master') || this.#context.settings.behindPooler)
      return undefined;
    let pace = this.#paces.get(parsed);
    if (!pace) {
      // A function of the user's may leave state in the transaction, which a batch would share.
      pace = new Pace(!mayWrite);
      this.#paces.set(parsed, pace);
    }
    return pace;
  }

  /** Spread over many slaves, batches would be too small to pay. A read that could go anywhere joins one instead. */
  gather(chosen: ConnectionPool, route: Route): ConnectionPool {
    const forming = this.#forming;
    if (forming.length < MAX_FORMING || chosen.role !== 'slave' || forming.includes(chosen)) return chosen;
    if (route.call.deadline || !this.paceOf(route.call, 'slave')?.shareable) return chosen;
    const other = forming[Math.floor(Math.random() * forming.length)] as ConnectionPool;
    return this.#queueOf(other).length < MAX_BATCH && route.accepts(other.server) ? other : chosen;
  }

  share(pool: ConnectionPool, route: Route, pace: Pace): Promise<Result> {
    return new Promise((resolve, reject) => {
      const queue = this.#queueOf(pool);
      const caller = new AsyncResource('SharedRead');
      if (queue.push({ route, pace, since: performance.now(), caller, resolve, reject }) > 1) return;
      // While answers are coming in, their callers' next reads are worth one turn of the event loop.
      if (this.#batches.size === 0 && this.#queues.size <= MAX_FORMING) return this.#claim(pool);
      if (pool.role === 'slave') this.#forming.push(pool);
      setImmediate(this.#depart, pool);
    });
  }

  /** The callers in a queue, less the one claim that its pool already counts. */
  waitingFor(server: Server): number {
    return server.pools.reduce((sum, pool) => sum + Math.max(0, this.#queueOf(pool).length - 1), 0);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #queueOf(pool: ConnectionPool): Denque<SharedRead> {
    let queue = this.#queues.get(pool);
    if (!queue) {
      queue = new Denque();
      this.#queues.set(pool, queue);
    }
    return queue;
  }

  readonly #depart = (pool: ConnectionPool): void => {
    if (pool.role === 'slave') this.#forming.shift();
    this.#claim(pool);
  };

  readonly #claim = (pool: ConnectionPool): void => {
    const queue = this.#queueOf(pool);
    pool.acquire().then(
      (lease) => this.#dispatch(lease, queue),
      (error) => {
        for (let read = queue.shift(); read; read = queue.shift()) {
          read.reject(error instanceof Setback ? error : pool.timeoutError());
        }
      },
    );
  };

  #dispatch(lease: Lease, queue: Denque<SharedRead>): void {
    const { pool, connection } = lease;
    const overdue = performance.now() - this.#context.settings.poolTimeoutMs;
    const reads: SharedRead[] = [];
    let budget = BUDGET_MS;
    while (reads.length < MAX_BATCH && budget > 0) {
      const read = queue.shift();
      if (!read) break;
      const { need } = read.route;
      if (read.since < overdue) read.reject(pool.timeoutError());
      else if (!connection.pipeline || (need?.size && pool.role === 'slave' && !lease.sees(need)))
        this.#detour(lease, read);
      else {
        reads.push(read);
        budget -= read.pace.shareable ? read.pace.costMs : BUDGET_MS;
      }
    }
    if (reads.length === 0) lease.release();
    else this.#batches.add(new Batch(this.#context, lease, reads, this.#finish));
    if (queue.length > 0) this.#claim(pool);
    this.#timer ??= setInterval(this.#tick, TICK_MS).unref();
  }

  readonly #finish = (batch: Batch): void => {
    this.#batches.delete(batch);
  };

  readonly #detour = ({ pool }: Lease, { route, pace, caller, resolve }: SharedRead): void => {
    resolve(caller.runInAsyncScope(this.#runAlone, null, pool, route, pace));
  };

  readonly #tick = (): void => {
    if (this.#batches.size === 0) this.stop();
    for (const batch of this.#batches) batch.tick(this.#detour);
  };
}
