import { AttemptFailure } from '../cluster/attempt-failure.js';
import { Abandoned, type RouteReason } from '../cluster/events.js';
import type { Lease, Pool, Server } from '../cluster/server.js';
import type { EndSpan, Result } from '../drivers/driver.js';
import type { Position } from '../drivers/position.js';
import type { Profile } from './batching/profile.js';
import { type Deadline, within } from './deadline.js';
import type { Destination, Route } from './route.js';
import { FailureOnConnection, failureOf } from './send.js';

/** What an attempt tells the call that it belongs to. Only one of the last three is called, and only once. */
export interface AttemptOwner {
  readonly route: Route;
  readonly profile: Profile | undefined;
  timed(attempt: Attempt, serverMs: number): void;
  /** Its answer was dropped, since the slave lacked a commit. */
  guessedWrong(): void;
  startSpan(lease: Lease): EndSpan | undefined;
  /** Gives its `query` event. */
  report(attempt: Attempt, error: unknown): void;
  /** Runs the call again on the same server, with a connection to itself. */
  restart(attempt: Attempt): void;
  /** With the server's error, if there is no result. The caller gets a result when `settling` is done. */
  answered(attempt: Attempt, error: unknown, result: Result | undefined, settling?: Promise<unknown>): void;
  failed(attempt: Attempt, failure: unknown): void;
}

/** One try at a statement on a borrowed connection: from the wait for it to an answer that is known to be fresh. */
export class Attempt {
  readonly route: Route;
  readonly profile: Profile | undefined;
  readonly pool: Pool;
  readonly isHedge: boolean;
  readonly since = performance.now();

  readonly #owner: AttemptOwner;
  readonly #reason: RouteReason;
  #state: 'waiting' | 'sent' | 'answered' | 'over' = 'waiting';
  #lease: Lease | undefined;
  #sentAt = 0;
  #answeredAt = 0;
  #stop: (() => void) | undefined;
  #endSpan: EndSpan | undefined;
  /** It was sent before the master had answered, and has not been shown fresh. */
  #unproven = false;
  #applied: Position | undefined;

  constructor(owner: AttemptOwner, { pool, reason }: Destination, isHedge: boolean) {
    this.#owner = owner;
    this.route = owner.route;
    this.profile = owner.profile;
    this.pool = pool;
    this.#reason = reason;
    this.isHedge = isHedge;
  }

  /** A hedge has none: it ends with the attempt that it stands beside. */
  get deadline(): Deadline | undefined {
    return this.isHedge ? undefined : this.route.call.deadline;
  }

  get reason(): RouteReason {
    return this.pool.role === 'slave' && this.route.freshness.withoutMaster ? 'no-master' : this.#reason;
  }

  /** Once it has been sent. */
  get lease(): Lease | undefined {
    return this.#lease;
  }

  get server(): Server {
    return (this.#lease ?? this.pool).server;
  }

  get sentAt(): number {
    return this.#sentAt;
  }

  get durationMs(): number {
    return (this.#answeredAt || performance.now()) - this.#sentAt;
  }

  get unanswered(): boolean {
    return this.#state === 'waiting' || this.#state === 'sent';
  }

  get over(): boolean {
    return this.#state === 'over';
  }

  /** `applied` is what the connection is known to have before it reads. `stop` is called if it is abandoned. */
  markSent(lease: Lease, at: number, applied: Position | undefined, stop: () => void): void {
    const { freshness } = this.route;
    this.#state = 'sent';
    this.#lease = lease;
    this.#sentAt = at;
    this.#stop = stop;
    if (lease.connection.traced) this.#endSpan = this.#owner.startSpan(lease);
    this.#applied = applied;
    this.#unproven = freshness.speculative && lease.role === 'slave';
  }

  /** The connection has told its position, ahead of this read. */
  notePosition(applied: Position): void {
    this.#applied = applied;
  }

  /** With an error if there is no result. */
  answer(error: unknown, result: Result | undefined, at: number, serverMs: number, settling?: Promise<unknown>): void {
    if (this.#state !== 'sent') return;
    this.#state = 'answered';
    this.#answeredAt = at;
    const failure = result ? undefined : failureOf(this.#lease as Lease, error, this.#endSpan);
    if (failure instanceof AttemptFailure) {
      this.#owner.report(this, error);
      this.fail(failure);
      return;
    }
    this.#owner.timed(this, serverMs);
    // An error needs the same proof: a slave that is behind may lack the table.
    const timedOut = !result && this.deadline?.expired;
    if (this.#unproven && !timedOut) this.#prove(this.deadline, () => this.#deliver(error, result));
    else this.#deliver(error, result, settling);
  }

  /** For one that is still running: there is no use in waiting for an answer that will be dropped. */
  checkGuess(): void {
    if (this.#unproven && this.#state === 'sent') this.#prove(undefined, () => undefined);
  }

  fail(failure: unknown): void {
    if (this.#state === 'over') return;
    this.#state = 'over';
    this.#owner.failed(this, failure);
  }

  abandon(why: string): void {
    const state = this.#state;
    this.#state = 'over';
    if (state === 'sent' || state === 'answered') this.#owner.report(this, new Abandoned(why));
    if (state === 'sent') this.#stop?.();
  }

  /** Leaves a batch, whether or not it has been sent in it. */
  runAlone(): void {
    if (this.#state === 'over') return;
    if (this.#state === 'sent') this.route.simplify();
    this.abandon('Its batch was slow, so the read was started again');
    this.#owner.restart(this);
  }

  #deliver(error: unknown, result: Result | undefined, settling?: Promise<unknown>): void {
    this.#state = 'over';
    this.#endSpan?.(result ? null : error, result);
    this.#owner.answered(this, error, result, settling);
  }

  #prove(deadline: Deadline | undefined, then: () => void): void {
    const { freshness } = this.route;
    const lease = this.#lease as Lease;
    const drop = (why: string, failure: unknown): void => {
      if (this.#state === 'over') return;
      this.abandon(why);
      this.#owner.failed(this, failure);
    };
    within(deadline, freshness.settle()).then(
      () => {
        if (this.#state === 'over') return;
        this.#unproven = !freshness.isMetBy(this.#applied, lease.connection.instance, this.#sentAt);
        if (!this.#unproven) return then();
        this.#owner.guessedWrong();
        drop(
          'The slave was not known to have every commit',
          new FailureOnConnection(lease, 'behind', undefined, this.#endSpan),
        );
      },
      (error) => drop('The master gave no position in time', deadline?.reasonOn(lease.server.name) ?? error),
    );
  }
}
