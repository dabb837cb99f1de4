import type { ClusterEvents } from '../../cluster/events.js';
import type { Result, Row } from '../../drivers/driver.js';
import { SplitPoolError, withCallersStack } from '../../errors.js';
import type { Call } from '../../routing/call.js';
import type { Deadline } from '../../routing/deadline.js';
import { transactionAborted } from '../../routing/failures.js';
import type { HeldConnection } from '../../routing/held-connection.js';
import { Mutex } from '../mutex.js';
import { RowFetcher } from '../row-fetcher.js';
import type { Job, Workload } from '../workload.js';
import { Hooks, type Outcome } from './hooks.js';
import type { ServerTransaction } from './server-transaction.js';

/** What is done just ahead of a statement, in the same turn. */
export type Prelude = (held: HeldConnection) => Promise<void>;

/** What a level needs of its manager. */
export interface LevelHost {
  readonly settings: { readonly poolTimeoutMs: number };
  readonly events: ClusterEvents;
  readonly workload: Workload;
  /** Never rejects: the caller would take a committed transaction for a failed one. */
  runHook(hook: () => unknown, transaction: Level | undefined, job: Job): Promise<void>;
}

/**
 * One level of a transaction: the outermost, or a savepoint.
 *
 * A rollback to a savepoint undoes all that ran since, whoever ran it. So a level has one nested level at a time,
 * and its own statements wait while that one's callback runs.
 */
export class Level {
  readonly transaction: ServerTransaction;
  readonly job: Job;
  readonly hooks: Hooks<Level>;
  readonly parent: Level | undefined;
  /** Its owner ends it, and not the return of a callback. */
  readonly isHandle: boolean;

  readonly #host: LevelHost;
  readonly #depth: number;
  /** At `committing`, statements that are already in line still run. */
  #state: 'open' | 'committing' | 'closed' = 'open';
  #gate: Mutex | undefined;
  #child: Level | undefined;

  constructor(host: LevelHost, transaction: ServerTransaction, job: Job, isHandle: boolean, parent?: Level) {
    this.#host = host;
    this.isHandle = isHandle;
    this.#depth = parent ? parent.#depth + 1 : 0;
    this.transaction = transaction;
    this.job = job;
    this.parent = parent;
    this.hooks = parent?.hooks ?? new Hooks();
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  isWithin(other: Level): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  checkOpen(): void {
    if (this.#state !== 'open') throw this.#closedError();
  }

  run(call: Call, prelude?: Prelude): Promise<Result> {
    const { held } = this.transaction;
    return this.#statement(call, () => (prelude ? prelude(held).then(() => held.run(call)) : held.run(call)));
  }

  /** Lends the connection, in its turn, for a statement that the caller sends by itself. */
  lend<T>(call: Call, send: (held: HeldConnection) => Promise<T>): Promise<T> {
    return this.#statement(call, () => send(this.transaction.held));
  }

  openCursor(call: Call, prelude?: Prelude): Promise<RowFetcher> {
    return this.lend(call, async (held) => {
      if (prelude) await prelude(held);
      return this.transaction.adoptCursor(await RowFetcher.open(held, call));
    });
  }

  readCursor(fetcher: RowFetcher, count: number, deadline: Deadline | undefined): Promise<Row[]> {
    const read = (): Promise<Row[]> => fetcher.read(count, deadline);
    return fetcher.active ? this.transaction.perform(undefined, read, this.#checkNotClosed, deadline, fetcher) : read();
  }

  async nest(isHandle: boolean): Promise<Level> {
    this.checkOpen();
    this.#gate ??= new Mutex({ ms: this.#host.settings.poolTimeoutMs, error: () => this.#waitError() });
    const wait = this.#gate.lock();
    if (wait) await wait;
    const { transaction } = this;
    const child = new Level(this.#host, transaction, this.job, isHandle, this);
    try {
      this.checkOpen();
      this.#child = child;
      await transaction.inTurn(async () => {
        child.checkOpen();
        if (transaction.failure) throw transaction.failure;
        await transaction.send(`SAVEPOINT ${child.#savepoint}`);
        transaction.savepoints.push(child.#savepoint);
      });
      child.checkOpen();
      return child;
    } catch (error) {
      this.#dismissChild();
      throw error;
    }
  }

  async commit(): Promise<void> {
    this.checkOpen();
    const { transaction } = this;
    const unfinished = this.#child?.isOpen ? this.#child : undefined;
    if (unfinished?.isHandle) {
      await this.rollBack();
      throw transactionAborted(transaction.held.server, new Error('a nested transaction was still open at commit'));
    }
    this.#close('committing');
    let outcome: Outcome = 'aborted';
    try {
      await transaction.inTurn(async () => {
        try {
          this.#checkNotClosed();
          if (unfinished) await unfinished.#undo();
          if (transaction.failure) throw transaction.failure;
          await (this.parent ? this.#releaseSavepoint() : transaction.send('COMMIT'));
          outcome = 'committed';
        } catch (error) {
          if ((error as SplitPoolError).code === 'OUTCOME_UNKNOWN') outcome = 'unknown';
          await this.#undo();
          throw error;
        }
      }, !this.parent);
    } catch (error) {
      throw withCallersStack(error);
    } finally {
      this.#state = 'closed';
      if (unfinished) await unfinished.#runHooks('rolled-back');
      await this.#finish(outcome);
    }
  }

  /** Does nothing once it has ended. Never fails: a transaction that will not roll back loses its connection. */
  async rollBack(): Promise<void> {
    if (!this.isOpen) return;
    const { transaction } = this;
    this.#close('closed');
    await transaction.inTurn(() => this.#undo(), !this.parent);
    const unknown = (transaction.failure as SplitPoolError | undefined)?.code === 'OUTCOME_UNKNOWN';
    await this.#finish(unknown ? 'unknown' : transaction.dead ? 'aborted' : 'rolled-back');
  }

  get #savepoint(): string {
    return `splitpool_${this.#depth}`;
  }

  #statement<T>(call: Call, send: () => Promise<T>): Promise<T> {
    const { control } = call.parsed.analysis;
    if (control === 'begin' || control === 'end') {
      const advice = 'Return, throw, or use commit() and rollBack(); nest with transaction().';
      throw new SplitPoolError('QUERY_INVALID', `SQL may not begin or end a transaction inside one of ours. ${advice}`);
    }
    const inTurn = (): Promise<T> => this.transaction.perform(call, send, this.#checkNotClosed, call.deadline);
    // A handle's owner may well use the outer level meanwhile, and would wait for itself.
    const gate = this.#gate;
    return gate?.locked && !this.#child?.isHandle ? this.#afterNested(gate, call, inTurn) : inTurn();
  }

  async #afterNested<T>(gate: Mutex, { deadline }: Call, inTurn: () => Promise<T>): Promise<T> {
    await gate.lock(deadline);
    try {
      this.checkOpen();
      return inTurn();
    } finally {
      gate.unlock();
    }
  }

  readonly #checkNotClosed = (): void => {
    if (this.#state === 'closed') throw this.#closedError();
  };

  #close(state: 'committing' | 'closed'): void {
    this.#state = state;
    this.#gate?.turnAway(() => this.#closedError());
    const child = this.#child;
    if (child && (child.isOpen || state === 'closed')) child.#close('closed');
  }

  async #releaseSavepoint(): Promise<void> {
    const { transaction } = this;
    await transaction.send(`RELEASE SAVEPOINT ${this.#savepoint}`);
    transaction.savepoints.length = this.#depth - 1;
  }

  async #undo(): Promise<void> {
    const { transaction } = this;
    const { connection } = transaction.held;
    if (connection.closed || connection.transactionStatus === 'idle' || transaction.savepoints.length < this.#depth)
      return;
    try {
      await transaction.send(this.parent ? `ROLLBACK TO SAVEPOINT ${this.#savepoint}` : 'ROLLBACK');
      if (this.parent) await this.#releaseSavepoint();
    } catch (error) {
      transaction.abort(error);
    }
  }

  async #finish(outcome: Outcome): Promise<void> {
    if (this.parent) {
      this.parent.#dismissChild();
      // A nested commit is provisional: its hooks wait for the outer levels.
      if (outcome !== 'committed') await this.#runHooks(outcome);
      return;
    }
    this.transaction.held.release();
    this.#host.events.emit('transaction', outcome);
    if (!this.hooks.empty) await this.#runHooks(outcome);
    this.#host.workload.finish(this.job);
  }

  #dismissChild(): void {
    this.#child = undefined;
    this.#gate?.unlock();
  }

  async #runHooks(outcome: Outcome): Promise<void> {
    for (const hook of this.hooks.take((owner) => owner.isWithin(this), outcome)) {
      await this.#host.runHook(hook, this.parent?.isOpen ? this.parent : undefined, this.job);
    }
  }

  #closedError(): SplitPoolError {
    return new SplitPoolError(
      'TRANSACTION_CLOSED',
      `The transaction on ${this.transaction.held.server.name} has ended, so this was not run. ` +
        'Await all work before the transaction ends, or start it from afterCommit().',
    );
  }

  #waitError(): SplitPoolError {
    return new SplitPoolError(
      'POOL_TIMEOUT',
      `A nested transaction on ${this.transaction.held.server.name} kept the connection for over ` +
        `${this.#host.settings.poolTimeoutMs} ms. Does it wait for work that was started outside it?`,
    );
  }
}
