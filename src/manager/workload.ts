import { atMost, Changes } from '../cluster/timing.js';
import { SplitPoolError } from '../errors.js';

export const MAX_CALLS = 100_000;

/** Work that spans statements: a block, a transaction, a cursor. Its statements may still start during `close`. */
export interface Job {
  readonly parent: Job | undefined;
  /** `close` waits for it without limit. Other jobs may have been forgotten by their owner, or run for ever. */
  readonly awaited: boolean;
}

/** Counts the work in progress: to refuse too much of it, to let it finish, and to keep the process alive for it. */
export class Workload {
  readonly #jobs = new Set<Job>();
  readonly #changes = new Changes();
  /** Our sockets and timers never hold the process. This does, while there is work. */
  readonly #anchor = setInterval(Function.prototype as () => void, 2 ** 30).unref();
  #calls = 0;
  #closing = false;

  get closing(): boolean {
    return this.#closing;
  }

  /** Pair with `leave`. */
  enter(job: Job | undefined): void {
    this.#admit(job);
    if (this.#calls >= MAX_CALLS) {
      const message = `${MAX_CALLS} statements are already running or waiting. Send fewer at a time.`;
      throw new SplitPoolError('LIMIT_EXCEEDED', message);
    }
    if (this.#calls++ === 0) this.#anchor.ref();
  }

  leave(): void {
    if (--this.#calls === 0) this.#settle();
  }

  /** Pair with `finish`. */
  start(parent: Job | undefined, awaited: boolean): Job {
    this.#admit(parent);
    const job = { parent, awaited };
    this.#jobs.add(job);
    this.#anchor.ref();
    return job;
  }

  finish(job: Job): void {
    this.#jobs.delete(job);
    this.#settle();
  }

  /** Refuses new work, and waits for the old. `caller` is the job that is closing, which cannot wait for itself. */
  async drain(graceMs: number, caller: Job | undefined): Promise<void> {
    this.#closing = true;
    for (let job = caller; job; job = job.parent) this.#jobs.delete(job);
    await atMost(
      graceMs,
      this.#until(() => this.#calls === 0 && this.#jobs.size === 0),
    );
    for (const job of this.#jobs) if (!job.awaited) this.finish(job);
    await this.#until(() => this.#calls === 0 && ![...this.#jobs].some(({ awaited }) => awaited));
    this.#jobs.clear();
    clearInterval(this.#anchor);
  }

  async #until(condition: () => boolean): Promise<void> {
    while (!condition()) await this.#changes.next();
  }

  #admit(job: Job | undefined): void {
    if (!this.#closing) return;
    for (let owner = job; owner; owner = owner.parent) if (this.#jobs.has(owner)) return;
    throw closedError();
  }

  #settle(): void {
    if (this.#calls === 0 && this.#jobs.size === 0) this.#anchor.unref();
    if (this.#closing) this.#changes.announce();
  }
}

export function closedError(): SplitPoolError {
  return new SplitPoolError(
    'CLOSED',
    'The ConnectionManager has been closed. Create a new one to run more statements.',
  );
}
