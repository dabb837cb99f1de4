import type { Lease } from '../cluster/server.js';
import type { EndSpan, Result } from '../drivers/driver.js';
import { Attempt, type AttemptOwner } from './attempt.js';
import type { Profile } from './batching/profile.js';
import { NOT_BATCHED } from './call.js';
import type { Execution } from './execution.js';
import type { Hedger } from './hedging/hedger.js';
import type { WatchedRead } from './hedging/watched-read.js';
import type { Destination, Route } from './route.js';
import { report, startSpan } from './send.js';

const NONE: Attempt[] = [];

/** What a race needs of the router. */
export interface RaceHost {
  readonly hedger: Pick<Hedger, 'watch' | 'unwatch' | 'noteOutcome'>;
  startAlone(attempt: Attempt): void;
  timed(attempt: Attempt, serverMs: number): void;
  guessedWrong(): void;
}

/**
 * The attempts that run for one call at the same time: usually one, and hedges beside it if that is late. The first
 * answer wins. The call is tried again only when all have failed.
 */
export class Race implements AttemptOwner, WatchedRead {
  readonly route: Route;
  readonly profile: Profile | undefined;
  readonly canRunTwice = true;

  readonly #host: RaceHost;
  readonly #execution: Execution<Result>;
  #attempts: Attempt[] = NONE;
  #failure: unknown;
  #slot: number | undefined;
  #over = false;

  constructor(host: RaceHost, execution: Execution<Result>) {
    this.#host = host;
    this.#execution = execution;
    this.route = execution.route;
    this.profile = execution.profile;
  }

  get attempts(): readonly Attempt[] {
    return this.#attempts;
  }

  /** Gives the first attempt, for the caller to start. */
  begin(destination: Destination): Attempt {
    const attempt = new Attempt(this, destination, false);
    this.#attempts = [attempt];
    if (destination.pool.role === 'slave' && !this.route.call.writes) this.#slot = this.#host.hedger.watch(this);
    return attempt;
  }

  sendTo(destination: Destination): void {
    // A hedge has a connection to itself, which such a call must not keep from the sessions.
    if (this.route.call.batchOnly) {
      this.#giveUp(NOT_BATCHED, 'It was late, so the read was started again');
      return;
    }
    const hedge = new Attempt(this, destination, true);
    this.#attempts.push(hedge);
    this.#startAlone(hedge);
  }

  restart(attempt: Attempt): void {
    const { server, pool, reason } = attempt;
    const next = new Attempt(this, { pool: server.pool(pool.role), reason }, false);
    this.#attempts[this.#attempts.indexOf(attempt)] = next;
    this.#startAlone(next);
  }

  timed(attempt: Attempt, serverMs: number): void {
    this.#host.timed(attempt, serverMs);
  }

  guessedWrong(): void {
    this.#host.guessedWrong();
  }

  startSpan(lease: Lease): EndSpan | undefined {
    return this.#execution.context.runInAsyncScope(startSpan, null, lease, this.route.call);
  }

  report({ lease, reason, durationMs }: Attempt, error: unknown): void {
    const { cluster, call } = this.route;
    const failure = error as Error | undefined;
    const { context } = this.#execution;
    context.runInAsyncScope(report, null, cluster.context, lease as Lease, call, reason, durationMs, failure);
  }

  answered(winner: Attempt, error: unknown, result: Result | undefined, settling?: Promise<unknown>): void {
    const execution = this.#execution;
    for (const other of this.#attempts) if (other.unanswered) this.#host.hedger.noteOutcome(winner, other);
    this.#end('Another server answered first');
    this.report(winner, error);
    if (!result) execution.fail(error);
    else if (!settling) execution.succeed(result);
    else
      settling.then(
        () => execution.succeed(result),
        (failure) => execution.fail(failure),
      );
  }

  failed(attempt: Attempt, failure: unknown): void {
    const { deadline } = this.route.call;
    if (!attempt.isHedge) this.#failure = failure;
    if (this.#attempts.every(({ over }) => over)) this.#giveUp(this.#failure);
    else if (!attempt.isHedge) deadline?.watch((reason) => this.#giveUp(reason));
  }

  #giveUp(error: unknown, why = 'The call ran out of time'): void {
    if (this.#over) return;
    this.#end(why);
    this.#execution.fail(error);
  }

  #end(why: string): void {
    this.#over = true;
    if (this.#slot !== undefined) this.#host.hedger.unwatch(this.#slot);
    this.#slot = undefined;
    for (const attempt of this.#attempts) if (!attempt.over) attempt.abandon(why);
  }

  #startAlone(attempt: Attempt): void {
    this.#execution.context.runInAsyncScope(this.#host.startAlone, this.#host, attempt);
  }
}
