import type { Connection, Result } from '../drivers/driver.js';
import { SplitPoolError } from '../errors.js';
import { connectionLost, transactionAborted } from '../routing/failures.js';
import type { HeldConnection } from '../routing/held-connection.js';
import type { SessionSql } from '../sql/dialects/session-sql.js';
import type { SessionSettings } from '../sql/session-settings.js';
import { review } from './review.js';
import { SessionConnections } from './session-connections.js';
import type { SessionGroup } from './session-group.js';
import {
  type AnalysedStatement,
  afterRelease,
  afterStatement,
  changed,
  dependsOnConnection,
  isInDoubt,
  NEW_SESSION,
  type Outcome,
  pinned,
  type SessionState,
  withoutConnection,
} from './state.js';

/** Owns a session's state, and keeps it in step with the connections that the session has. */
export class StateKeeper<Client> {
  readonly connections: SessionConnections<Client>;

  readonly #group: SessionGroup<Client>;
  readonly #sql: SessionSql;
  readonly #onLost: (error: Error) => void;
  #state = NEW_SESSION;
  #endedBy: Error | undefined;

  constructor(group: SessionGroup<Client>, client: Client, onLost: (error: Error) => void) {
    this.#group = group;
    this.#sql = group.sql;
    this.#onLost = onLost;
    this.connections = new SessionConnections(group, { client, connectionEnded: (cause) => this.checkForLoss(cause) });
  }

  get state(): SessionState {
    return this.#state;
  }

  get endedBy(): Error | undefined {
    return this.#endedBy;
  }

  checkNotEnded(): void {
    if (this.#endedBy) throw this.#endedBy;
  }

  /** Before each statement. Lets go of a connection that has ended or been retired, unless the client would notice. */
  wake({ analysis }: AnalysedStatement): void {
    const { master } = this.connections;
    if (!master) return;
    master.lease.offerBack(undefined);
    if (!master.connection.closed && !master.lease.retired) return;
    if (!dependsOnConnection(this.#state) && !this.#state.bound && !analysis.usesState) this.dropMaster();
  }

  /** After a statement on one of its connections. */
  advance(held: HeldConnection, statement: AnalysedStatement, result: Outcome['result']): void {
    if (this.#endedBy) return;
    const before = this.#state;
    const { closed, transactionStatus } = held.connection;
    const inTransaction = closed ? before.inTransaction : transactionStatus !== 'idle';
    this.#state = afterStatement(before, statement, { result, on: this.connections.sideOf(held), inTransaction });
    if (this.#state.settings !== before.settings) held.lease.settings.record(this.#state.settings);
  }

  /** For a state that no connection has led to: the one before an attempt that is to be repeated, or after a known SET. */
  assume(state: SessionState): void {
    this.#state = state;
  }

  /** Settles what is in doubt. If the server will not say, the doubt stays, and keeps the session on its connection. */
  async review(): Promise<void> {
    const { master } = this.connections;
    try {
      if (master) this.#state = await review(this.#state, master.lease, this.#sql);
    } catch (error) {
      this.checkForLoss(error as Error);
    }
    this.checkNotEnded();
  }

  async rollBack(manualCommit: boolean): Promise<void> {
    const held = this.connections.current;
    if (!held || !this.#state.inTransaction) return;
    const { dispatcher } = this.#group;
    const isOpen = (): boolean => held.connection.transactionStatus !== 'idle';
    const send = (text: string): Promise<Result> => held.run(dispatcher.ownCall(text, dispatcher.ambient.outermost));
    try {
      dispatcher.workload.enter(this.connections.job);
      try {
        await send('ROLLBACK');
        if (isOpen() && !manualCommit && this.#sql.enableAutocommit) await send(this.#sql.enableAutocommit);
      } finally {
        dispatcher.workload.leave();
      }
      this.#state = changed(this.#state, { inTransaction: isOpen() });
      await this.leaveSlave();
    } catch (error) {
      this.#state = changed(this.#state, { inTransaction: manualCommit });
      held.connection.destroy(error as Error);
      this.checkForLoss(error as Error);
      this.connections.giveBack('slave', false);
    }
  }

  release(sameBorrower: boolean): void {
    const { master } = this.connections;
    if (!master || this.#state.inTransaction) return;
    const staysBound = sameBorrower && this.#state.connection === 'private';
    if (!staysBound) this.#state = afterRelease(this.#state);
    if (this.#state.connection === 'none') {
      this.connections.giveBack('master', true);
      return;
    }
    if (this.#state.holds.length === 0) this.connections.unref();
    // Closing it would cost a new connection at each checkout that calls a volatile function.
    if (!dependsOnConnection(this.#state)) master.lease.offerBack(() => this.dropMaster());
  }

  pin(): void {
    this.#state = pinned(this.#state);
  }

  async reset(settings: SessionSettings, clear?: (connection: Connection) => Promise<unknown>): Promise<void> {
    const held = this.connections.current;
    if (held && (dependsOnConnection(this.#state) || this.#state.connection === 'private')) {
      held.lease.retire();
      await clear?.(held.connection);
    }
    this.connections.giveBack('slave', false);
    this.dropMaster();
    this.#state = changed(NEW_SESSION, { settings });
  }

  end(reason: Error, interrupt: boolean): void {
    this.#endedBy ??= reason;
    if (interrupt) this.connections.busy?.connection.destroy(reason);
    this.connections.giveBack('slave', false);
    this.dropMaster();
  }

  /** Once no transaction needs it. Its settings come along, and all else that was made there stays behind. */
  async leaveSlave(): Promise<void> {
    const { slave } = this.connections;
    if (!slave || this.#state.inTransaction) return;
    let clean = false;
    try {
      if (this.#state.settingsInDoubt.length > 0) {
        const next = await review(changed(this.#state, { holdsInDoubt: false }), slave.lease, this.#sql);
        if (next.holds.length > this.#state.holds.length) {
          throw new SplitPoolError(
            'UNSUPPORTED',
            'A setting that was made on a slave cannot be taken to another server.',
          );
        }
        this.#state = next;
      }
      clean = true;
    } finally {
      this.connections.giveBack('slave', clean);
    }
  }

  dropMaster(): void {
    const state = this.#state;
    this.connections.giveBack(
      'master',
      state.connection !== 'private' && state.holds.length === 0 && !isInDoubt(state),
    );
    this.#state = withoutConnection(state);
  }

  checkForLoss(cause: Error): void {
    const { master, slave } = this.connections;
    const { inTransaction } = this.#state;
    const masterNeeded = dependsOnConnection(
      slave ? changed(this.#state, { inTransaction: false, settingsInDoubt: [] }) : this.#state,
    );
    if (slave?.connection.closed && inTransaction) this.lose(transactionAborted(slave.server, cause));
    else if (master?.connection.closed && masterNeeded) {
      this.lose(inTransaction ? transactionAborted(master.server, cause) : connectionLost(master.server, cause));
    }
  }

  lose(error: Error): void {
    if (this.#endedBy) return;
    this.end(error, false);
    this.#onLost(error);
  }
}
