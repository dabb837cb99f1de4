import Denque from 'denque';
import type { Pool } from '../../cluster/server.js';
import type { QueuedRead } from './batch.js';

/** Idle queues are dropped when a pool has this many more than were in use at the last count. */
const SPARE_QUEUES = 256;

/** The reads that wait for one pool with the same settings. While it has any, it has or is about to have one claim there. */
export class Queue {
  readonly pool: Pool;
  readonly key: string;
  readonly reads = new Denque<QueuedRead>();
  #claimed = false;
  #inFlight = 0;
  #wasShared = false;
  #sent = 0;
  #latestAnswered = true;

  constructor(pool: Pool, key: string) {
    this.pool = pool;
    this.key = key;
  }

  get idle(): boolean {
    return this.#inFlight === 0 && this.reads.isEmpty();
  }

  /** Its reads have been coming in numbers. */
  get crowded(): boolean {
    return this.#wasShared || this.#inFlight > 0;
  }

  get latestAnswered(): boolean {
    return this.#latestAnswered;
  }

  /** Less its claim, which the pool counts. */
  get waiting(): number {
    return this.reads.length - Number(this.#claimed);
  }

  /** Drops the reads at its head that have been given up, and gives the one that now has the claim, if any is left. */
  claim(): QueuedRead | undefined {
    while (this.reads.peekFront()?.over) this.reads.shift();
    this.#claimed = !this.reads.isEmpty();
    return this.reads.peekFront();
  }

  /** Gives the batch's number, to pass to `noteAnswered`. */
  noteSent(reads: number): number {
    this.#wasShared = reads > 1 || this.#inFlight > 0;
    this.#inFlight++;
    this.#latestAnswered = false;
    return ++this.#sent;
  }

  noteAnswered(batch: number): void {
    this.#inFlight--;
    this.#latestAnswered ||= batch === this.#sent;
  }
}

/** One pool's queues. They outlive their reads, since a Map that keeps changing fills the old heap with its tables. */
export class Queues {
  readonly #pool: Pool;
  readonly #byKey = new Map<string, Queue>();
  #limit = SPARE_QUEUES;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  get waiting(): number {
    return [...this.#byKey.values()].reduce((sum, { waiting }) => sum + waiting, 0);
  }

  of(key: string): Queue {
    return this.#byKey.get(key) ?? this.#add(key);
  }

  #add(key: string): Queue {
    const byKey = this.#byKey;
    if (byKey.size >= this.#limit) {
      for (const queue of byKey.values()) if (queue.idle) byKey.delete(queue.key);
      this.#limit = byKey.size + SPARE_QUEUES;
    }
    const queue = new Queue(this.#pool, key);
    byKey.set(key, queue);
    return queue;
  }
}
