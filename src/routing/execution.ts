import { AsyncResource } from 'node:async_hooks';
import type { Caller } from '../caller.js';
import { AttemptFailure } from '../cluster/attempt-failure.js';
import type { Pool } from '../cluster/server.js';
import { SplitPoolError } from '../errors.js';
import type { Profile } from './batching/profile.js';
import { choose } from './choice.js';
import { pollThoseBehind } from './freshness/catch-up.js';
import type { Positions } from './freshness/freshness.js';
import { Recovery } from './recovery.js';
import type { Destination, Route } from './route.js';
import { giveUp } from './send.js';
import { Waiting } from './waiting.js';

/** Tries the call at one destination, and tells `execution` how that went. */
export type Use<T> = (destination: Destination, execution: Execution<T>) => void;

/**
 * Takes one call from server to server, until it has an answer or its caller must hear an error. It is no async
 * function, since most calls end at their first server, and should not pay for the promises of a loop.
 */
export class Execution<T> {
  readonly route: Route;
  /** Batches and timers run in the async context of whoever came first. A call's events belong in its caller's. */
  readonly context = new AsyncResource('Statement');

  readonly #positions: Positions;
  readonly #profile: Profile | undefined;
  readonly #use: Use<T>;
  readonly #caller: Caller<T>;
  #pool: Pool | undefined;
  #waiting: Waiting | undefined;
  #recovery: Recovery | undefined;
  #failure: AttemptFailure | undefined;

  constructor(positions: Positions, route: Route, profile: Profile | undefined, use: Use<T>, caller: Caller<T>) {
    this.#positions = positions;
    this.route = route;
    this.#profile = profile;
    this.#use = use;
    this.#caller = caller;
  }

  /** A read has none once a slave has refused it as a write. */
  get profile(): Profile | undefined {
    return this.route.call.writes ? undefined : this.#profile;
  }

  start(): void {
    const destination = choose(this.route);
    if (destination) this.#goTo(destination);
    else this.#orGiveUp(this.#wait());
  }

  succeed(value: T): void {
    this.#caller.resolve(value);
  }

  /** What was tried has failed. Any further try starts in the caller's context, and not amid a batch's answers. */
  fail(error: unknown): void {
    if (error instanceof AttemptFailure || (this.route.call.patient && isOnlyBusy(error)))
      this.context.runInAsyncScope(() => this.#orGiveUp(Promise.resolve(error).then((it) => this.#recover(it))));
    else this.#caller.reject(error);
  }

  #goTo(destination: Destination): void {
    const { route } = this;
    const { freshness } = route;
    this.#pool = destination.pool;
    route.headFor(destination);
    route.cluster.watchdog.wake();
    if (route.wantsSlave) {
      // The questions whose answers this read, or the next, will want.
      if (freshness.speculative && destination.pool.role === 'slave') freshness.ask();
      pollThoseBehind(this.#positions, freshness, route.slaves);
    }
    this.#use(destination, this);
  }

  async #wait(): Promise<void> {
    this.#waiting ??= new Waiting(this.#positions, this.route);
    this.#goTo(await this.#waiting.next());
  }

  async #recover(error: unknown): Promise<void> {
    if (error instanceof AttemptFailure) {
      this.#failure = error;
      this.#recovery ??= new Recovery(this.route);
      await this.#recovery.from(error, this.#pool as Pool);
    }
    this.start();
  }

  #orGiveUp(step: Promise<void>): void {
    step.catch((error) => this.#caller.reject(giveUp(this.#failure, error)));
  }
}

/** A pool that the server will not let grow has a cause, and may never serve this caller. */
function isOnlyBusy(error: unknown): boolean {
  return error instanceof SplitPoolError && error.code === 'POOL_TIMEOUT' && error.cause === undefined;
}
