import type { Caller } from '../caller.js';
import type { Cluster } from '../cluster/cluster.js';
import type { Lease, Server } from '../cluster/server.js';
import type { Result } from '../drivers/driver.js';
import type { Attempt } from './attempt.js';
import { Batcher } from './batching/batcher.js';
import { Profiles } from './batching/profiles.js';
import { Stopwatch } from './batching/stopwatch.js';
import { Borrower } from './borrower.js';
import { type Call, redirected } from './call.js';
import { CatalogueReader } from './catalogue-reader.js';
import { within } from './deadline.js';
import { Execution, type Use } from './execution.js';
import { Positions } from './freshness/freshness.js';
import { WriteRecorder } from './freshness/write-recorder.js';
import { Ejections } from './hedging/ejections.js';
import { Hedger } from './hedging/hedger.js';
import { Opening } from './hedging/opening.js';
import { HeldConnection } from './held-connection.js';
import { Race, type RaceHost } from './race.js';
import { type Destination, Route } from './route.js';
import { runAlone, type Services } from './run-alone.js';
import { SchemaChanges } from './schema-changes.js';

const ALONE_AFTER_STREAMING_MS = 10_000;

/** Takes a call to a server that can run it, and to another when that is safe. */
export class Router {
  readonly catalogue: CatalogueReader;

  readonly #cluster: Cluster;
  readonly #services: Services;
  readonly #positions: Positions;
  readonly #profiles: Profiles;
  readonly #ejections: Ejections;
  readonly #hedger: Hedger;
  readonly #batcher: Batcher;
  readonly #raceHost: RaceHost;

  constructor(cluster: Cluster) {
    const { context } = cluster;
    const [schema, borrower] = [new SchemaChanges(cluster), new Borrower(cluster)];
    this.#cluster = cluster;
    this.#services = { context, schema, borrower, writes: new WriteRecorder(cluster, schema) };
    this.#positions = new Positions(cluster);
    this.#profiles = new Profiles(context);
    this.#ejections = new Ejections(cluster);
    this.#hedger = new Hedger(this.#positions, this.#ejections);
    this.#batcher = new Batcher(this.#positions, borrower, schema);
    this.#raceHost = {
      hedger: this.#hedger,
      startAlone: (attempt) => void runAlone(this.#services, attempt),
      timed: (attempt, serverMs) => this.#noteTime(attempt, serverMs),
      guessedWrong: () => this.#positions.speculation.noteWasted(),
    };
    this.catalogue = new CatalogueReader(cluster, schema);
  }

  /** Runs one statement on a connection that is borrowed for it. */
  run(call: Call): Promise<Result> {
    return this.#promise(call, this.#runOn, true);
  }

  /** The same, without a promise. */
  start(call: Call, caller: Caller<Result>): void {
    this.#start(call, this.#runOn, true, caller);
  }

  /** Runs a read for a caller who holds a master's connection: on that one, if no slave can answer. */
  runBeside(held: HeldConnection, call: Call): Promise<Result> {
    const runOnHeld = promising((_destination, route) =>
      held.run(redirected(route.call, route.call.target, 'transaction'), route.reason),
    );
    const use: Use<Result> = (destination, execution) =>
      (destination.pool === held.lease.pool ? runOnHeld : this.#runOn)(destination, execution);
    return this.#promise(call, use, true);
  }

  /**
   * Takes a connection for the caller to keep. `begin` sends its first statements, and is repeated on another
   * connection if they can be.
   */
  hold<T>(call: Call, begin: (held: HeldConnection) => Promise<T>): Promise<[HeldConnection, T]> {
    const { borrower, writes } = this.#services;
    const use = promising<[HeldConnection, T]>(async ({ pool }, route) => {
      const opening = pool.role === 'slave' ? new Opening(route, pool) : undefined;
      let held: HeldConnection | undefined;
      const slot = opening && this.#hedger.watch(opening);
      try {
        const borrowing = borrower.borrow(pool, route, route.call);
        const lease = borrowing instanceof Promise ? await (opening?.borrow(borrowing) ?? borrowing) : borrowing;
        held = new HeldConnection(this.#positions, writes, lease, route);
        opening?.use(held);
        const first = await begin(held);
        held.settle();
        return [held, first];
      } catch (error) {
        held?.release();
        throw error;
      } finally {
        if (slot !== undefined) this.#hedger.unwatch(slot);
      }
    });
    return this.#promise(call, use, false);
  }

  /** Whether this read has the record that lets it join a batch. */
  isBatchable(call: Pick<Call, 'parsed' | 'statement' | 'deadline'>): boolean {
    // A statement can be cancelled only where it runs alone.
    return !call.deadline && this.#profiles.of(call)?.batchable === true;
  }

  /** Whether this slave is out of the rotation for being far slower than its peers. */
  isEjected(slave: Server): boolean {
    return this.#ejections.has(slave);
  }

  /** Starts timing a read that its caller sends by itself. An answer that had to be streamed counts as slow. */
  time(call: Call, { server }: Lease): (streamed: boolean) => void {
    const [stopwatch, sentAt] = [new Stopwatch(), performance.now()];
    return (streamed) => {
      const profile = this.#profiles.of(call);
      profile?.record(stopwatch.lap(server.monitor.roundTripMs), performance.now() - sentAt, sentAt);
      if (streamed) profile?.keepAlone(ALONE_AFTER_STREAMING_MS);
    };
  }

  /** The callers that wait for a server and that its pools do not count. */
  waitingFor(server: Server): number {
    return this.#batcher.waitingFor(server);
  }

  stop(): Promise<void> {
    this.#batcher.stop();
    this.#hedger.stop();
    this.#services.borrower.stop();
    return this.catalogue.stop();
  }

  #promise<T>(call: Call, use: Use<T>, borrowed: boolean): Promise<T> {
    return new Promise((resolve, reject) => this.#start(call, use, borrowed, { resolve, reject }));
  }

  /** `borrowed`: the answer stays with the router until the statement has ended, so it can be dropped. */
  #start<T>(call: Call, use: Use<T>, borrowed: boolean, caller: Caller<T>): void {
    if (!this.#cluster.opened) {
      within(call.deadline, this.#cluster.open()).then(
        () => this.#execute(call, use, borrowed, caller),
        (error) => caller.reject(error),
      );
    } else this.#execute(call, use, borrowed, caller);
  }

  #execute<T>(call: Call, use: Use<T>, borrowed: boolean, caller: Caller<T>): void {
    try {
      const profile = borrowed && !call.writes ? this.#profiles.of(call) : undefined;
      const route = new Route(this.#positions, this.#ejections, call, profile?.mayBeQuick === true);
      new Execution(this.#positions, route, profile, use, caller).start();
    } catch (error) {
      caller.reject(error);
    }
  }

  readonly #runOn: Use<Result> = (destination, execution) => {
    const { route, profile } = execution;
    const { deadline, batchOnly } = route.call;
    const onSlave = destination.pool.role === 'slave';
    const race = new Race(this.#raceHost, execution);
    if (profile?.batchable && route.wantsSlave && !route.simplified && !deadline && (onSlave || !batchOnly))
      this.#batcher.run(race.begin(this.#batcher.gather(destination, route)));
    else void runAlone(this.#services, race.begin(destination));
  };

  #noteTime({ profile, lease, sentAt, durationMs }: Attempt, serverMs: number): void {
    if (!profile || !lease) return;
    const onSlave = lease.role === 'slave';
    const typical = !onSlave || !this.#ejections.isInDoubt(lease.server);
    if (onSlave) this.#ejections.noteAnswer(lease.server, sentAt, durationMs, profile.bestMs);
    if (typical) profile.record(serverMs, durationMs, sentAt);
  }
}

function promising<T>(attempt: (destination: Destination, route: Route) => Promise<T>): Use<T> {
  return (destination, execution) =>
    void attempt(destination, execution.route).then(
      (value) => execution.succeed(value),
      (error) => execution.fail(error),
    );
}
