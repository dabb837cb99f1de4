import { tracingChannel } from 'node:diagnostics_channel';
import type mysql from 'mysql2';
import { tell } from '../../caller.js';
import type { Command, Connection, Done } from '../../drivers/mysql/library.js';
import { resolveSettings } from '../../manager/config/settings.js';
import type { ConnectionManager } from '../../manager/connection-manager.js';
import type { SessionRequest } from '../../session/request.js';
import { captureValue } from '../../sql/values.js';
import { inCallerContext } from '../in-context.js';
import { willBeReleasedTwice } from '../knex.js';
import { type SplitOptions, separate, toManagerOptions } from '../options.js';
import { MysqlBackend } from './backend.js';
import { library } from './classes.js';
import { callerOf, executeOptionsOf } from './commands.js';
import { addressOf, copyOf, readConfig, settingsOf } from './config.js';
import { VirtualConnection } from './connection.js';
import { type Lent, PromisePool } from './promise-pool.js';

/** mysql2 tells this channel of each checkout that it serves itself. */
const CONNECTS = tracingChannel('mysql2:pool:connect');

/** mysql2's own pool, so its limits, queue and events are mysql2's. Only its connections are ours. */
export class CallbackPool extends library.Pool {
  readonly #open: () => MysqlBackend;
  /** Connections beyond the limit, for callers who are inside a transaction of the manager's. */
  readonly #extras = new WeakSet<Connection>();
  /** Any connection that has been through the `connection` handlers. */
  #model: VirtualConnection | undefined;
  #opened: MysqlBackend | undefined;
  #forOneStatement = false;

  constructor(given: string | (mysql.PoolOptions & SplitOptions), defaults?: SplitOptions) {
    const [ours, options] = separate(typeof given === 'string' ? { uri: given } : given, defaults);
    const config = readConfig(options);
    resolveSettings(toManagerOptions(ours, settingsOf(config, options)), true);
    super({ config });
    this.#open = () => new MysqlBackend(ours, config, options);
  }

  get manager(): ConnectionManager {
    return this.#backend.manager;
  }

  /** Made at first use, since programs go on to change `config`. */
  get #backend(): MysqlBackend {
    this.#opened ??= this.#open();
    return this.#opened;
  }

  get #exhausted(): boolean {
    const limit = this.config.connectionLimit || Number.POSITIVE_INFINITY;
    return this._freeConnections.length === 0 && this._allConnections.length >= limit;
  }

  promise(implementation?: PromiseConstructor): PromisePool {
    return new PromisePool(this, implementation);
  }

  override getConnection(callback: Lent): void {
    const forOneStatement = this.#forOneStatement;
    this.#forOneStatement = false;
    const lent = inCallerContext<Parameters<Lent>>((...answer) => {
      const [, connection] = answer;
      connection?.session.checkOut(forOneStatement);
      callback(...answer);
    });
    // It must not wait for a connection whose borrower waits for the one that this caller's transaction has.
    const waits = this.#exhausted && !this.#backend.sessions.inTransaction;
    if (waits || this._closed || this._freeConnections.length > 0) super.getConnection(lent);
    else if (!CONNECTS.start.hasSubscribers) this.#lendNew(lent);
    else CONNECTS.traceCallback((traced: Lent) => this.#lendNew(traced), 0, addressOf(this.config), null, lent);
  }

  override releaseConnection(connection: Connection): void {
    if (connection instanceof VirtualConnection && connection._pool) {
      const { session } = connection;
      this.#model = connection;
      session.checkIn();
      const twice = willBeReleasedTwice(connection, session);
      if (session.unusable || this.#extras.has(connection) || (twice && !session.stateful)) {
        connection.retire();
        return;
      }
    }
    super.releaseConnection(connection);
  }

  override query(sql: unknown, values?: unknown, callback?: unknown): Command {
    const model = this.#overflowModel(values, callback);
    if (!model) return this.#queryOnConnection(sql, values, callback);
    const command = library.createQuery(sql, values, callback, this.config.connectionConfig);
    command.values = captureValue(command.values);
    const waitForOne = (done: unknown): Command => this.#queryOnConnection(command._queryOptions, command.values, done);
    const overflows = this.#overflow(command, () => this.#backend.queryOf(command, model), waitForOne);
    return overflows ? command : this.#queryOnConnection(sql, values, callback);
  }

  override execute(sql: unknown, values?: unknown, callback?: unknown): void {
    const given = executeOptionsOf(sql, values);
    const options = { ...given, values: captureValue(given.values) };
    const done = typeof values === 'function' ? values : callback;
    const waitForOne = (then: unknown): void => {
      this.#forOneStatement = true;
      super.execute(options, options.values, then);
    };
    const model = this.#overflowModel(values, callback);
    const command = model && library.createQuery(options, undefined, done, {});
    if (!command || !this.#overflow(command, () => this.#backend.executionOf(options, model), waitForOne))
      waitForOne(done);
  }

  override end(callback?: (error?: Error) => void): void {
    super.end((error) => {
      void Promise.resolve(this.#opened?.manager.close()).then(() => callback && process.nextTick(callback, error));
    });
  }

  #queryOnConnection(sql: unknown, values: unknown, callback: unknown): Command {
    this.#forOneStatement = true;
    try {
      const command = super.query(sql, values, callback);
      // mysql2 would read them only once it has a connection.
      command.values = captureValue(command.values);
      return command;
    } finally {
      this.#forOneStatement = false;
    }
  }

  /** The one step of mysql2's that names its connection class. */
  #lendNew(lent: Lent): void {
    const connection = new VirtualConnection(this.#backend, this, copyOf(this.config));
    if (this.#exhausted) this.#extras.add(connection);
    this._allConnections.push(connection);
    connection.connect((error) => {
      if (this._closed || error) return lent(this._closed ? new Error('Pool is closed.') : (error as Error));
      connection.announceTo(this);
      this.emit('acquire', connection);
      lent(null, connection);
    });
    connection.open();
  }

  /** A program that limits the queue, or listens to it, is promised a connection for every statement. */
  #overflowModel(values: unknown, callback: unknown): VirtualConnection | undefined {
    const { queueLimit, waitForConnections } = this.config;
    if (!this.#exhausted || this._closed || queueLimit || !waitForConnections) return undefined;
    if (this.listenerCount('acquire') + this.listenerCount('release') + this.listenerCount('enqueue') > 0)
      return undefined;
    return typeof (callback ?? values) === 'function' ? this.#model : undefined;
  }

  #overflow(command: Command, requestOf: () => SessionRequest, waitForOne: (done: Done) => unknown): boolean {
    let answer: Promise<unknown> | undefined;
    try {
      answer = this.#backend.overflow(requestOf());
    } catch {
      // The usual path meets the same error, and reports it as mysql2 does.
      return false;
    }
    const later = (): Promise<unknown> =>
      new Promise((resolve, reject) => waitForOne((error, ...result) => (error ? reject(error) : resolve(result))));
    if (answer)
      tell(
        callerOf(command, () => undefined),
        answer.then((result) => result ?? later()),
      );
    return answer !== undefined;
  }
}
