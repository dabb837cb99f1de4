import { type Caller, Finally, tell } from '../caller.js';
import type { Connection, Result } from '../drivers/driver.js';
import { Mutex } from '../manager/mutex.js';
import type { SessionRequest } from '../session/request.js';
import { Session } from '../session/session.js';
import { isInDoubt } from '../session/state.js';
import { SessionSettings } from '../sql/session-settings.js';
import type { Backend } from './backend.js';

/** A session with the manners of a driver's pooled client: a queue of statements, connect handlers, and checkouts. */
export class PooledSession<Client> {
  readonly #backend: Backend<Client>;
  readonly #session: Session<Client>;
  readonly #mutex = new Mutex();
  #forOneStatement = false;
  #hasStreamed = false;
  #handlerStatements = 0;
  #handlerSettings = SessionSettings.NONE;
  /** In a pool of one, `pool.query` has begun a transaction for its later calls. The error: a checkout has ended it. */
  #poolTransaction: 'open' | Error | undefined;

  /** `onLost` hears that a transaction or state has gone with its connection. The session is then of no more use. */
  constructor(backend: Backend<Client>, client: Client, onLost: (error: Error) => void) {
    this.#backend = backend;
    this.#session = new Session(backend.sessions, client, onLost);
  }

  /** The connection that it has to itself right now. */
  get connection(): Connection | undefined {
    return this.#session.connection;
  }

  /** It is checked out by the pool itself, for one statement. */
  get forOneStatement(): boolean {
    return this.#forOneStatement;
  }

  get hasStreamed(): boolean {
    return this.#hasStreamed;
  }

  /** Its next borrower would find something that a new client lacks. */
  get stateful(): boolean {
    const { holds, settings } = this.#session.state;
    return holds.length > 0 || isInDoubt(this.#session.state) || settings.key !== this.#handlerSettings.key;
  }

  /** It must not be lent again. */
  get unusable(): boolean {
    return this.#session.unusable;
  }

  checkOut(forOneStatement: boolean): void {
    this.#forOneStatement = forOneStatement;
  }

  /** Statements run one at a time, in order, each under the scope of its own caller. */
  start(request: SessionRequest, given: Caller<Result>): void {
    const byHandler = this.#backend.handlers.isHandlerOf(this);
    const byPool = this.#forOneStatement;
    if (byHandler) this.#handlerStatements++;
    if (request.send && !request.own) this.#hasStreamed = true;
    const caller = new Finally(given, byHandler ? this.#endHandlersTurn : this.#endTurn);
    const wait = this.#mutex.lock();
    if (wait) void wait.then(() => this.#takeTurn(request, caller, byHandler, byPool));
    else this.#takeTurn(request, caller, byHandler, byPool);
  }

  /** The client has been released. Its pending statements run first, and the next borrower's after. */
  checkIn(): void {
    // Only in a pool of one is the next `pool.query` sure to get the same client, and so able to count on its state.
    const sameBorrower = this.#forOneStatement && this.#backend.limit === 1;
    this.#forOneStatement = false;
    const finish = (): void => {
      const { phase, state } = this.#session;
      const splits = (phase === 'free' || phase === 'holding') && !isInDoubt(state) && !this.unusable;
      this.#backend.expectSettings(splits ? state.settings : undefined);
      this.#mutex.unlock();
    };
    const release = (): void => {
      const releasing = this.#poolTransaction === 'open' ? undefined : this.#session.release(sameBorrower);
      if (releasing) void releasing.then(finish);
      else finish();
    };
    const wait = this.#mutex.lock();
    if (wait) void wait.then(release);
    else release();
  }

  /** For a pool that is not ours, and that may leave a transaction to the next borrower. */
  checkInIfIdle(): void {
    if (!this.#mutex.locked && !this.#session.inTransaction) this.checkIn();
  }

  /** Goes back to what its connect handlers made. Gives the settings that remain. */
  reset(clear: (connection: Connection) => Promise<unknown>): Promise<SessionSettings> {
    return this.#mutex.run(async () => {
      this.#poolTransaction = undefined;
      this.#backend.expectSettings(undefined);
      await this.#session.reset(this.#handlerSettings, clear);
      return this.#handlerSettings;
    });
  }

  unref(): void {
    this.#session.unref();
  }

  /** Resolves when its connect handlers have no statement left, and no callback has sent another. */
  async settled(): Promise<void> {
    do {
      if (this.#handlerStatements > 0) await this.#mutex.run(async () => undefined);
      await new Promise(setImmediate);
    } while (this.#handlerStatements > 0);
  }

  /** Ends it after its pending statements. */
  close(reason: Error): Promise<void> {
    return this.#mutex.run(async () => this.#end(reason, false));
  }

  /** Ends it now. */
  destroy(reason: Error): void {
    this.#end(reason, this.#mutex.locked);
  }

  #end(reason: Error, interrupt: boolean): void {
    // Its settings end with it.
    if (this.stateful) this.#backend.expectSettings(undefined);
    this.#session.end(reason, interrupt);
  }

  #takeTurn(request: SessionRequest, caller: Caller<Result>, byHandler: boolean, byPool: boolean): void {
    if (request.parsed.analysis.makesState) this.#backend.expectSettings(undefined);
    if (byHandler) tell(caller, this.#runForHandler(request));
    else if (byPool) tell(caller, this.#runForPool(request));
    else if (this.#poolTransaction === 'open') tell(caller, this.#runAfterPool(request));
    else this.#session.start(request, caller);
  }

  readonly #endTurn = (): void => this.#mutex.unlock();

  readonly #endHandlersTurn = (): void => {
    this.#handlerStatements--;
    this.#mutex.unlock();
  };

  /** A borrower must not find itself in the transaction that `pool.query` has left open. */
  async #runAfterPool(request: SessionRequest): Promise<Result> {
    this.#poolTransaction = this.#session.transactionError(new Error('its client was checked out by another'));
    await this.#session.rollBack();
    return await this.#session.run(request);
  }

  /** What a handler does is meant for every borrower, and its settings for `pool.manager` too. */
  async #runForHandler(request: SessionRequest): Promise<Result> {
    const session = this.#session;
    const { hidesState } = request.parsed.analysis;
    const before = session.state.settings;
    const result = await session.run(request);
    await session.review();
    if (/autocommit/i.test(request.statement.text)) session.keepForGood('manual-commit');
    if (hidesState) session.keepForGood('hidden-state');
    for (const [name, statement] of session.state.settings.entries) {
      if (before.statementFor(name) === statement) continue;
      this.#handlerSettings = this.#handlerSettings.with(name, statement);
      this.#backend.sessions.dispatcher.shareSetting(name, statement);
    }
    return result;
  }

  async #runForPool(request: SessionRequest): Promise<Result> {
    const session = this.#session;
    const earlier = this.#poolTransaction;
    this.#poolTransaction = undefined;
    if (earlier instanceof Error) throw earlier;
    const { control, mayWrite } = request.parsed.analysis;
    // With autocommit off a transaction is always open, and it matters only once it has something to lose.
    const empty = session.manualCommit && (control === 'end' || (!mayWrite && control !== 'begin' && !earlier));
    const carriesOn = (): boolean => this.#backend.limit === 1 && session.state.inTransaction;
    try {
      const result = await session.run(request, true);
      if (session.inTransaction && !empty && !carriesOn()) throw session.transactionError();
      return result;
    } finally {
      if (carriesOn() && !empty) this.#poolTransaction = 'open';
    }
  }
}
