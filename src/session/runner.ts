import { type Caller, tell } from '../caller.js';
import { AttemptFailure } from '../cluster/attempt-failure.js';
import type { Result } from '../drivers/driver.js';
import { SplitPoolError } from '../errors.js';
import { type Call, redirected } from '../routing/call.js';
import type { HeldConnection } from '../routing/held-connection.js';
import type { SessionSql } from '../sql/dialects/session-sql.js';
import { RecentReads } from './recent-reads.js';
import { type SessionRequest, sendOn } from './request.js';
import type { SessionGroup } from './session-group.js';
import { type AnalysedStatement, afterStatement, type Outcome, phaseOf } from './state.js';
import type { StateKeeper } from './state-keeper.js';

/** One statement, as its front end, the session's rules and the router each know it. */
export interface Step {
  readonly request: SessionRequest;
  readonly statement: AnalysedStatement;
  readonly call: Call;
}

const MADE_ON_A_SLAVE: Outcome = { result: 'succeeded', on: 'slave', inTransaction: false };

type Settled = { readonly result: Result } | { readonly error: unknown };

/** Carries out a session's statements, each in the place that was chosen for it. */
export class Runner<Client> {
  readonly #group: SessionGroup<Client>;
  readonly #keeper: StateKeeper<Client>;
  readonly #sql: SessionSql;
  readonly #recent: RecentReads;

  constructor(group: SessionGroup<Client>, keeper: StateKeeper<Client>) {
    this.#group = group;
    this.#keeper = keeper;
    this.#sql = group.sql;
    this.#recent = new RecentReads(group.dispatcher.parser, group.sql.clearDiagnostics);
  }

  /** The session starts over. */
  forgetStatements(): void {
    this.#recent.clear();
  }

  startRouted({ request, call }: Step, caller: Caller<Result>): void {
    const { router } = this.#group.dispatcher;
    const { master } = this.#keeper.connections;
    if (call.target === 'slave') this.#recent.add(request);
    else this.#recent.clear();
    if (!master) {
      router.start(call, caller);
      return;
    }
    const { traffic } = master.connection;
    const running = router.runBeside(master, call).finally(() => {
      if (traffic !== master.connection.traffic) this.#recent.clear();
    });
    tell(caller, running);
  }

  /** For a statement whose place is a slave: its answer, if that is known without one. */
  recall(request: SessionRequest, statement: AnalysedStatement): Result | undefined {
    const { knownSets, dispatcher } = this.#group;
    if (!knownSets || !statement.changes.constant) return undefined;
    // With no slave up it may be owed an error, and if it is traced, a span.
    if (dispatcher.cluster.readers[0]?.monitor.connection?.traced !== false) return undefined;
    const after = afterStatement(this.#keeper.state, statement, MADE_ON_A_SLAVE);
    const result = knownSets.recall(request, after.settings);
    if (!result) return undefined;
    this.#keeper.assume(after);
    this.#recent.add(request);
    return result;
  }

  async runOnSlave(step: Step): Promise<Result> {
    const { request, statement, call } = step;
    const before = this.#keeper.state;
    try {
      const reason = statement.analysis.control === 'begin' ? 'transaction' : 'read';
      return await this.#runOnNew({ request, statement, call: redirected(call, 'slave', reason) });
    } catch (error) {
      // A slave's login may lack a role or a database that the master's has.
      if (statement.changes.settings.length === 0 || this.#keeper.endedBy || call.deadline?.expired) throw error;
      if (!this.#keeper.connections.master) this.#keeper.assume(before);
      return await this.runOnOwn(step);
    } finally {
      if (!this.#keeper.connections.current) this.#recent.add(request);
    }
  }

  async runOnOwn(step: Step): Promise<Result> {
    const { request, statement, call } = step;
    const held = this.#keeper.connections.current;
    if (!held) return this.#runOnNew({ request, statement, call: redirected(call, 'master', call.reason) });
    if (this.#keeper.connections.slave && statement.analysis.takesNamedLock) {
      const advice = 'Begin the transaction without READ ONLY, or inside useMaster.';
      throw new SplitPoolError('UNSUPPORTED', `A lock that is taken on a slave would keep nobody out. ${advice}`);
    }
    if (!request.own) this.#keeper.connections.ref();
    const reason = call.reason === 'read' && phaseOf(this.#keeper.state) !== 'transaction' ? 'pinned' : 'transaction';
    try {
      // It may have made settings on a slave since.
      const { lease } = held;
      if (lease.settings.current.key !== this.#keeper.state.settings.key)
        await lease.watch(lease.settings.change(this.#keeper.state.settings));
      return await this.#send(held, { request, statement, call: redirected(call, 'master', reason) }, false);
    } catch (error) {
      this.#keeper.checkForLoss(error as Error);
      throw error;
    } finally {
      if (this.#keeper.connections.slave) await this.#keeper.leaveSlave().catch((error) => this.#keeper.lose(error));
    }
  }

  /** The first statement on a connection is the router's to repeat elsewhere. */
  async #runOnNew(step: Step): Promise<Result> {
    const { connections } = this.#keeper;
    const [held, settled] = await this.#group.dispatcher.router.hold(step.call, (candidate) =>
      connections.tryOut(candidate, () => this.#sendFirst(candidate, step)),
    );
    const side = connections.sideOf(held);
    connections.keep(held);
    if (this.#keeper.endedBy) this.#keeper.end(this.#keeper.endedBy, false);
    else if (side === 'slave') await this.#keeper.leaveSlave();
    else if (held.lease.cancelling) this.#keeper.dropMaster();
    if ('result' in settled) return settled.result;
    this.#keeper.checkForLoss(settled.error as Error);
    throw settled.error;
  }

  /** The client's own error must not cost it the connection: part of a script may have begun a transaction. */
  async #sendFirst(held: HeldConnection, step: Step): Promise<Settled> {
    const { dispatcher } = this.#group;
    const { request, statement } = step;
    const before = this.#keeper.state;
    this.#keeper.checkNotEnded();
    if (request.send && !request.resendable) {
      // It cannot move once it is sent. This finds a slave that has just died while there is time to choose another.
      if (held.lease.role === 'slave')
        await held.run(dispatcher.ownCall('SELECT 1', dispatcher.ambient.current, 'slave'));
      held.settle();
    }
    try {
      const result = await this.#send(held, step, true);
      const { constant, settings } = statement.changes;
      const after = this.#keeper.state.settings;
      if (constant && after !== before.settings && held.lease.settings.isPlain(settings[0] as string))
        this.#group.knownSets?.remember(request, after, result);
      return { result };
    } catch (error) {
      if (!(error instanceof AttemptFailure)) return { error };
      if (statement.analysis.makesState || statement.analysis.hidesState) held.lease.retire();
      this.#keeper.assume(before);
      throw error;
    }
  }

  async #send(held: HeldConnection, { request, statement, call }: Step, first: boolean): Promise<Result> {
    const { lease } = held;
    const { analysis, changes } = statement;
    const on = this.#keeper.connections.sideOf(held);
    const repeating = analysis.diagnostic ? this.#recent.repeatOn(lease, first) : undefined;
    if (repeating) await repeating;
    if (on === 'master' || !first) this.#recent.clear();
    if (changes.settings.length + changes.localSettings.length > 0) {
      const learning = lease.settings.beforeChanging([...changes.settings, ...changes.localSettings]);
      if (learning) await lease.watch(learning, first && on === 'slave');
    }
    if (on === 'slave' && leavesMoreThanSettings(statement)) lease.retire();
    let result: Outcome['result'] = 'succeeded';
    try {
      const timing = request.mayBatch ? this.#group.dispatcher.router.time(call, lease) : undefined;
      return await sendOn(held, call, request, timing);
    } catch (error) {
      result = this.#sql.isSyntaxError(error) && !/;\s*\S/.test(statement.text) ? 'rejected' : 'failed';
      throw error;
    } finally {
      this.#keeper.advance(held, statement, result);
    }
  }
}

/** A setting that is neither constant nor custom may be the one that makes the connection read-only. */
function leavesMoreThanSettings({ analysis, changes }: AnalysedStatement): boolean {
  const { opaque, changesHolds, holds, resets, settings, constant, onlyCustom } = changes;
  const risky = settings.length > 0 && !constant && !onlyCustom;
  return analysis.hidesState || opaque || changesHolds || holds.length > 0 || resets !== undefined || risky;
}
