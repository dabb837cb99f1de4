import { AttemptFailure } from '../../cluster/attempt-failure.js';
import type { Cluster } from '../../cluster/cluster.js';
import type { Lease, Pool, Server } from '../../cluster/server.js';
import { SplitPoolError } from '../../errors.js';
import { Slots } from '../../slots.js';
import type { Attempt } from '../attempt.js';
import type { Borrower } from '../borrower.js';
import type { Positions } from '../freshness/freshness.js';
import type { Speculation } from '../freshness/speculation.js';
import { mayRepeat } from '../may-repeat.js';
import type { Destination, Route } from '../route.js';
import type { SchemaChanges } from '../schema-changes.js';
import { Batch, type QueuedRead, TICK_MS } from './batch.js';
import { Load } from './load.js';
import { type Queue, Queues } from './queue.js';

const MAX_BATCH = 32;
/** Up to this many slaves, every read's server is chosen for it alone. */
const MAX_FORMING = 4;
/** The server time that a read may have to wait behind others. */
const BUDGET_MS = 4;
/** A process that is this busy holds back a batch of reads that can be answered this soon, until the one ahead is. */
const HOLD_BACK = { busyShare: 0.4, bestMs: 1 };

/** Sends the quick reads of one moment as one batch on one connection, which saves a system call and a wake-up for each. */
export class Batcher {
  readonly #cluster: Cluster;
  readonly #borrower: Borrower;
  readonly #schema: SchemaChanges;
  readonly #speculation: Speculation;
  readonly #queues = new WeakMap<Pool, Queues>();
  /** The slaves' queues that go out at the end of this turn of the event loop. */
  readonly #forming: Queue[] = [];
  /** Those that wait for the batch ahead of them to be answered: until they are full, or for a tick or two. */
  readonly #heldBack: Queue[] = [];
  readonly #batches = new Slots<Batch>();
  readonly #load = new Load();
  #timer: NodeJS.Timeout | undefined;

  constructor({ cluster, speculation }: Positions, borrower: Borrower, schema: SchemaChanges) {
    this.#cluster = cluster;
    this.#borrower = borrower;
    this.#schema = schema;
    this.#speculation = speculation;
  }

  /** Spread over many slaves, batches would be too small to pay. A read that could go anywhere joins one instead. */
  gather(chosen: Destination, route: Route): Destination {
    const forming = this.#forming;
    const { pool, reason } = chosen;
    const { key } = route.call.settings;
    if (forming.length < MAX_FORMING || pool.role !== 'slave' || !this.#queueOf(pool, key).reads.isEmpty())
      return chosen;
    const other = forming[Math.floor(Math.random() * forming.length)] as Queue;
    return other.key === key && other.reads.length < MAX_BATCH && route.accepts(other.pool.server)
      ? { pool: other.pool, reason }
      : chosen;
  }

  /** Only for a read that has a profile. */
  run(attempt: Attempt): void {
    const { pool, route } = attempt;
    const queue = this.#queueOf(pool, route.call.settings.key);
    const waiting = queue.reads.push(attempt as QueuedRead);
    if (waiting === MAX_BATCH) this.#letGo(queue);
    if (waiting > 1) return;
    // Where reads come in numbers, those of the same moment are worth one turn of the event loop.
    if (!queue.crowded && this.#cluster.readers.length <= MAX_FORMING) {
      this.#claim(queue);
      return;
    }
    if (pool.role === 'slave') this.#forming.push(queue);
    setImmediate(this.#depart, queue);
  }

  /** The callers in the queues, less the claims that the pools already count. */
  waitingFor({ pools }: Server): number {
    return pools.reduce((sum, pool) => sum + (this.#queues.get(pool)?.waiting ?? 0), 0);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #queueOf(pool: Pool, key: string): Queue {
    let queues = this.#queues.get(pool);
    if (!queues) {
      queues = new Queues(pool);
      this.#queues.set(pool, queues);
    }
    return queues.of(key);
  }

  readonly #depart = (queue: Queue): void => {
    if (queue.pool.role === 'slave') this.#forming.shift();
    if (!queue.latestAnswered && this.#gainsByWaiting(queue)) this.#heldBack.push(queue);
    else this.#claim(queue);
  };

  /** Short of processor time, few large batches get through sooner than many small ones. */
  #gainsByWaiting({ reads }: Queue): boolean {
    const bestMs = reads.peekFront()?.profile.bestMs ?? Number.POSITIVE_INFINITY;
    return this.#load.busyShare > HOLD_BACK.busyShare && bestMs < HOLD_BACK.bestMs && reads.length < MAX_BATCH;
  }

  #letGo(queue: Queue): void {
    const at = this.#heldBack.indexOf(queue);
    if (at === -1) return;
    this.#heldBack.splice(at, 1);
    setImmediate(() => this.#claim(queue));
  }

  /** The claim is the first read's, and so is its time limit. */
  #claim(queue: Queue): void {
    const first = queue.claim();
    if (!first) return;
    const leftMs = first.since + this.#cluster.context.settings.poolTimeoutMs - performance.now();
    const options = { timeoutMs: Math.max(1, Math.ceil(leftMs)), forBatch: true };
    // Never at once, since the caller may be about to send more.
    Promise.resolve(this.#borrower.borrow(queue.pool, first.route, options)).then(
      (lease) => this.#dispatch(queue, lease),
      (error) => this.#fail(queue, error),
    );
  }

  #fail(queue: Queue, error: unknown): void {
    const { pool, reads } = queue;
    const timedOut = error instanceof SplitPoolError && error.code === 'POOL_TIMEOUT';
    const overdue = performance.now() - this.#cluster.context.settings.poolTimeoutMs;
    const ofAll = !(error instanceof AttemptFailure && error.kind === 'behind');
    reads.shift()?.fail(error);
    while (ofAll && reads.length > 0 && (!timedOut || (reads.peekFront() as QueuedRead).since < overdue)) {
      reads.shift()?.fail(timedOut ? pool.timeoutError() : error);
    }
    this.#claim(queue);
  }

  /** Sends a batch from the queue. The connection may be another slave's. */
  #dispatch(queue: Queue, lease: Lease): void {
    const reads: QueuedRead[] = [];
    let budget = BUDGET_MS;
    while (reads.length < MAX_BATCH && budget > 0) {
      const read = queue.reads.shift();
      if (!read) break;
      // A text that has turned slow while it waited is a batch by itself, if it may keep a connection.
      const { batchable, costMs } = read.profile;
      if (!read.over && (batchable || !read.route.call.batchOnly) && suits(lease, queue.pool, read.route)) {
        reads.push(read);
        budget -= batchable ? costMs : BUDGET_MS;
      } else {
        read.runAlone();
      }
    }
    if (reads.length === 0) lease.release();
    else this.#send(lease, reads, queue);
    this.#claim(queue);
    this.#timer ??= setInterval(this.#tick, TICK_MS).unref();
  }

  #send(lease: Lease, reads: QueuedRead[], queue: Queue): void {
    const guessing = lease.role === 'slave' && reads.some(({ route }) => route.freshness.speculative);
    const options = {
      mayPrepare: this.#schema.isCurrentOn(lease),
      positionRead: guessing && this.#speculation.doubts(lease) ? lease.connection.positionRead : undefined,
      onEnd: () => {
        this.#batches.remove(slot);
        queue.noteAnswered(number);
        if (queue.latestAnswered) this.#letGo(queue);
      },
    };
    this.#load.sample();
    const number = queue.noteSent(reads.length);
    const slot = this.#batches.add(new Batch(this.#cluster.context, lease, reads, options));
  }

  readonly #tick = (): void => {
    const overdue = performance.now() - TICK_MS;
    for (const queue of this.#heldBack.filter(({ reads }) => (reads.peekFront()?.since ?? 0) < overdue))
      this.#letGo(queue);
    if (this.#batches.size === 0) this.stop();
    for (const batch of this.#batches.values) batch.tick();
  };
}

/** Whether a read that was routed to `pool` can join a batch on this connection. A batch's reads may be run twice. */
function suits(lease: Lease, pool: Pool, route: Route): boolean {
  const { connection, server } = lease;
  const { freshness } = route;
  if (!connection.pipeline || connection.closed || !mayRepeat('running', connection, route.call.parsed.analysis))
    return false;
  if (lease.pool !== pool && !route.accepts(server)) return false;
  if (freshness.isTrivial || pool.role === 'master') return true;
  return (freshness.speculative && connection.positionRead !== undefined) || freshness.admitsOn(lease);
}
