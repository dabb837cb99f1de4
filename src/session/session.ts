import { type Caller, Finally, tell } from '../caller.js';
import type { Connection, Result } from '../drivers/driver.js';
import type { SplitPoolError } from '../errors.js';
import type { Scope } from '../manager/scope.js';
import type { Level } from '../manager/transactions/level.js';
import type { Call } from '../routing/call.js';
import { type Deadline, within } from '../routing/deadline.js';
import { transactionAborted, transactionLeftOpen } from '../routing/failures.js';
import type { SessionSettings } from '../sql/session-settings.js';
import { AmbientTransaction } from './ambient-transaction.js';
import { placeOf } from './place.js';
import { analyse, type SessionRequest } from './request.js';
import { Runner } from './runner.js';
import type { SessionGroup } from './session-group.js';
import { isInDoubt, type Phase, phaseOf, type SessionState } from './state.js';
import { StateKeeper } from './state-keeper.js';

/** A statement that has been admitted, and has yet to be given a place. */
interface Turn {
  readonly request: SessionRequest;
  readonly scope: Scope;
  readonly deadline: Deadline | undefined;
  readonly last: boolean;
  readonly caller: Caller<Result>;
  /** The server has been asked about the state. What is still in doubt keeps the statement on its connection. */
  readonly reviewed?: boolean;
}

/**
 * What looks like one connection to its client. It decides, statement by statement, which real one to use. Its front end
 * calls one asynchronous method at a time.
 */
export class Session<Client> {
  readonly #group: SessionGroup<Client>;
  readonly #keeper: StateKeeper<Client>;
  readonly #runner: Runner<Client>;
  readonly #ambient = new AmbientTransaction();
  /** Autocommit is off for every borrower, so an open transaction need not be one that the client began. */
  #manualCommit = false;

  /** `onLost` hears that a transaction or state has gone with its connection. The session has then ended. */
  constructor(group: SessionGroup<Client>, client: Client, onLost: (error: Error) => void) {
    this.#group = group;
    this.#keeper = new StateKeeper(group, client, onLost);
    this.#runner = new Runner(group, this.#keeper);
  }

  get state(): SessionState {
    return this.#keeper.state;
  }

  get phase(): Phase {
    return phaseOf(this.state);
  }

  /** The connection that it has to itself right now. */
  get connection(): Connection | undefined {
    return this.#keeper.connections.busy?.connection;
  }

  /** The client has begun a transaction, perhaps as a savepoint in the manager's. */
  get inTransaction(): boolean {
    return this.state.inTransaction || this.#ambient.savepoint !== undefined;
  }

  get manualCommit(): boolean {
    return this.#manualCommit;
  }

  /** It has ended, or its state ties it to a master that takes no more writes. */
  get unusable(): boolean {
    const { endedBy, connections, state } = this.#keeper;
    const tied = state.holds.length > 0 || state.holdsInDoubt || (state.bound && state.connection === 'private');
    return endedBy !== undefined || (tied && connections.master?.server.report?.writable === false);
  }

  /** Runs a statement under its caller's scope. `last`: the session is released straight after it. */
  run(request: SessionRequest, last = false): Promise<Result> {
    return new Promise((resolve, reject) => this.start(request, { resolve, reject }, last));
  }

  /** The same, without a promise. */
  start(request: SessionRequest, given: Caller<Result>, last = false): void {
    const { dispatcher } = this.#group;
    const { ambient, workload, router } = dispatcher;
    const scope = ambient.current;
    let caller = given;
    try {
      this.#keeper.checkNotEnded();
      workload.enter(this.#keeper.connections.job ?? scope.transaction?.job ?? scope.job);
      let deadline: Deadline | undefined;
      caller = new Finally(given, () => {
        deadline?.dispose();
        workload.leave();
      });
      // What a front end sends by itself goes at its client's pace, so only the front end can limit it.
      if (!request.send || request.options?.signal) deadline = dispatcher.deadlineOf(request);
      const turn = { request, scope, deadline, last, caller };
      const { looksLikeRead, callsFunction } = request.parsed.analysis;
      const updating = looksLikeRead || callsFunction ? router.catalogue.update() : undefined;
      if (updating) this.#placeAfter(within(deadline, updating), turn);
      else this.#place(turn);
    } catch (error) {
      caller.reject(error);
    }
  }

  /** Makes `state` exact, where the server has to be asked. Undefined if it is so already, or in a transaction. */
  review(): Promise<void> | undefined {
    return isInDoubt(this.state) && !this.state.inTransaction ? this.#keeper.review() : undefined;
  }

  /**
   * Its client has finished with it for now: a transaction is rolled back, and the connection goes back unless it carries
   * state. `sameBorrower` keeps a binding. Undefined if that is done at once. Never rejects.
   */
  release(sameBorrower = false): Promise<void> | undefined {
    if (!this.inTransaction && !isInDoubt(this.state)) return void this.#keeper.release(sameBorrower);
    const finish = (): void => this.#keeper.release(sameBorrower);
    return this.rollBack()
      .then(() => this.review())
      .then(finish, finish);
  }

  /** Never rejects: a connection that will not roll back is closed. */
  async rollBack(): Promise<void> {
    await this.#ambient.leave();
    await this.#keeper.rollBack(this.#manualCommit);
  }

  /** Whatever its connection has by now is meant for all its borrowers: hidden state, or autocommit turned off. */
  keepForGood(what: 'hidden-state' | 'manual-commit'): void {
    if (what === 'manual-commit') this.#manualCommit = this.state.inTransaction;
    else if (this.state.bound && this.state.connection === 'private') this.#keeper.pin();
  }

  /** Starts over with these settings. `clear` frees locks and the like sooner than closing the connection would. */
  reset(settings: SessionSettings, clear?: (connection: Connection) => Promise<unknown>): Promise<void> {
    this.#manualCommit = false;
    this.#runner.forgetStatements();
    return this.#keeper.reset(settings, clear);
  }

  /** The error for a client whose open transaction its front end is about to roll back. */
  transactionError(cause?: Error): SplitPoolError | undefined {
    const held = this.#ambient.savepoint?.transaction.held ?? this.#keeper.connections.current;
    if (!held || !this.inTransaction) return undefined;
    return cause ? transactionAborted(held.server, cause) : transactionLeftOpen(held.server);
  }

  /** Whether its connection is left out of `poolSize`: for a front end that cannot limit how many sessions keep one. */
  setAside(aside: boolean): void {
    const lease = this.#keeper.connections.master?.lease;
    lease?.pool.setAside(lease, aside);
  }

  /** Lets the process exit although the session has a connection. */
  unref(): void {
    this.#keeper.connections.unref();
  }

  /** Ends it now. With `interrupt`, a statement that is running on a connection of its own is broken off. */
  end(reason: Error, interrupt: boolean): void {
    void this.#ambient.leave();
    this.#keeper.end(reason, interrupt);
  }

  #place(turn: Turn): void {
    const { scope, deadline, last, caller } = turn;
    const { dispatcher, sql } = this.#group;
    const [keeper, runner] = [this.#keeper, this.#runner];
    const parsed = dispatcher.parser.refresh(turn.request.parsed);
    const request = parsed === turn.request.parsed ? turn.request : { ...turn.request, parsed };

    const joins = !this.state.inTransaction || this.#manualCommit;
    const level = this.#ambient.savepoint ?? (joins ? scope.transaction : undefined);
    if (level) {
      tell(caller, this.#runInside(level, request, turn));
      return;
    }

    const statement = analyse(request, sql);
    keeper.wake(statement);
    const place = placeOf(this.state, statement, {
      masterOnly: scope.pin !== undefined,
      streams: request.send !== undefined,
      sentOnce: request.send !== undefined && !request.resendable,
      last,
      noMaster: dispatcher.cluster.leadership.writers.length === 0,
      readOnlyTransactions: dispatcher.settings.readOnlyTransactions,
    });
    if (place === 'in-doubt' && !turn.reviewed) {
      this.#placeAfter(keeper.review(), { ...turn, reviewed: true });
      return;
    }
    const known = place === 'slave' ? runner.recall(request, statement) : undefined;
    if (known) {
      caller.resolve(known);
      return;
    }
    const step = { request, statement, call: this.#callOf(request, scope, undefined, deadline) };
    if (place === 'routed') runner.startRouted(step, caller);
    else tell(caller, place === 'slave' ? runner.runOnSlave(step) : runner.runOnOwn(step));
  }

  #placeAfter(wait: Promise<void>, turn: Turn): void {
    wait.then(() => this.#place(turn)).catch((error) => turn.caller.reject(error));
  }

  async #runInside(level: Level, request: SessionRequest, { scope, deadline }: Turn): Promise<Result> {
    await this.review();
    return await this.#ambient.run(level, this.#callOf(request, scope, level, deadline), request);
  }

  #callOf(request: SessionRequest, scope: Scope, level: Level | undefined, deadline: Deadline | undefined): Call {
    const { dispatcher, patient } = this.#group;
    const call = dispatcher.callOf(request, { settings: this.state.settings, patient }, scope, level, deadline);
    return labelled(call, request);
  }
}

function labelled(call: Call, { label, own }: SessionRequest): Call {
  if (label === undefined && !own) return call;
  return { ...call, parsed: { sql: label ?? call.parsed.sql, analysis: call.parsed.analysis }, own: own === true };
}
