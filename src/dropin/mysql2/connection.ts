import type { EventEmitter } from 'node:events';
import type mysql from 'mysql2';
import type { Caller } from '../../caller.js';
import type { Connection as RealConnection } from '../../drivers/driver.js';
import type { Command, Connection, ConnectionConfig, Done } from '../../drivers/mysql/library.js';
import type { SocketConnection } from '../../drivers/socket-connection.js';
import { SplitPoolError } from '../../errors.js';
import type { ConnectionManager } from '../../manager/connection-manager.js';
import type { SessionRequest } from '../../session/request.js';
import { inCallerContext } from '../in-context.js';
import { PooledSession } from '../pooled-session.js';
import { StandInSocket } from '../stand-in.js';
import type { MysqlBackend } from './backend.js';
import { library } from './classes.js';
import { acknowledge, callerOf, executeOptionsOf, isCommand, streamInto } from './commands.js';

type Send = (raw: Connection, done: Done, real: RealConnection) => unknown;

/** Statements that are routed as each command must be. None of them is sent. */
const ON_ANY_SERVER = 'SELECT 1';
const ON_THE_MASTER = 'DO 0';
/** The server starts the session anew, and only this connection has the new user. */
const AS_ANOTHER_USER: SessionRequest['changes'] = { resets: 'all', holds: ['setting'] };

/** What stands in for a connection of mysql2's. */
export class VirtualConnection extends library.PoolConnection {
  readonly #backend: MysqlBackend;
  readonly #session: PooledSession<Connection>;
  readonly #socket: StandInSocket;
  /** The real connection, while rows are streaming from it. */
  #source: Connection | undefined;
  #changedUser = false;
  #statusAfterSet: number | undefined;

  constructor(backend: MysqlBackend, pool: unknown, config: ConnectionConfig) {
    const socket = new StandInSocket();
    // As a server, mysql2's connection waits for no greeting.
    const own = { stream: { value: socket }, isServer: { value: true }, connectTimeout: { value: 0 } };
    super(pool, { config: Object.create(config, own) });
    this.config = config;
    this.#backend = backend;
    this.#socket = socket;
    this.#session = new PooledSession<Connection>(backend, this, (error) => setImmediate(() => this.#break(error)));
    // The promise wrapper calls mysql2's own methods, which act on the socket.
    Object.assign(socket, { pause: () => this.#source?.pause(), resume: () => this.#source?.resume() });
    socket.once('close', () => this.#session.destroy(closedError()));
  }

  get session(): PooledSession<Connection> {
    return this.#session;
  }

  get manager(): ConnectionManager {
    return this.#backend.manager;
  }

  override get threadId(): number {
    return this.#held?.threadId ?? this.#socket.sessionId;
  }

  /** mysql2's constructor assigns it. */
  override set threadId(_ignored: number) {}

  override get serverStatus(): number {
    return this.#held?.serverStatus ?? this.#backend.serverStatus(this.#statusAfterSet);
  }

  override set serverStatus(_ignored: number) {}

  get #held(): Connection | undefined {
    return this.#session.connection?.raw as Connection | undefined;
  }

  get #closed(): boolean {
    return this.addCommand === this._addCommandClosedState;
  }

  /** In place of the handshake. Its outcome goes to `connect`. */
  open(): void {
    this.#backend.reach(this.config.connectTimeout, timeoutError).then(
      () =>
        process.nextTick(() => {
          this.authorized = true;
          this._handshakePacket = {};
          this.emit('connect', this._handshakePacket);
        }),
      (error) =>
        process.nextTick(() => {
          this.close();
          this._notifyError(error);
        }),
    );
  }

  /** Runs a pool's `connection` handlers. */
  announceTo(pool: EventEmitter): boolean {
    return this.#backend.handlers.emit(pool, 'connection', this.#session, this);
  }

  /** Leaves the pool now, and ends after its pending statements. */
  retire(): void {
    this._removeFromPool();
    this._realEnd();
  }

  override query(sql: unknown, values?: unknown, callback?: unknown): Command {
    if (this.#closed) return super.query(sql, values, callback);
    const command = isCommand(sql) ? sql : library.createQuery(sql, values, callback, this.config);
    const request = this.#backend.queryOf(command, this);
    // It also throws here what mysql2 would.
    command.sql = this.format(command.sql, command.values ?? [], command.namedPlaceholders);
    return this.#run(command, request);
  }

  /**
   * `query` for a caller who cannot see the command, and so need not wait for one to be made. False if it has to call
   * `query` after all.
   */
  queryBare(sql: unknown, values: unknown, caller: Caller<unknown>): boolean {
    if (this.#closed || this.query !== VirtualConnection.prototype.query) return false;
    const request = this.#backend.bareQueryOf(sql, values, this);
    if (request) this.#start(request, false, caller);
    return request !== undefined;
  }

  override execute(sql: unknown, values?: unknown, callback?: unknown): Command {
    if (this.#closed) return super.execute(sql, values, callback);
    const options = executeOptionsOf(sql, values);
    const command = library.createQuery(options, undefined, typeof values === 'function' ? values : callback, {});
    return this.#run(command, this.#backend.executionOf(options, this));
  }

  /** The statement belongs to no real connection. Each prepares it again when it first runs it. */
  override prepare(options: string | mysql.QueryOptions, callback?: Done): void {
    const sql = typeof options === 'string' ? options : options.sql;
    this.#command(
      ON_THE_MASTER,
      (raw, done) =>
        raw.prepare(options, (error, statement) => {
          if (error) return done(error);
          // An old mysql2 has put it in its cache.
          if (raw.unprepare(options) !== statement) (statement as mysql.PrepareStatementInfo).close();
          const execute = (values?: unknown, then?: unknown): Command => this.execute(sql, values, then);
          done(null, Object.assign(statement as object, { _connection: this, execute, close: () => undefined }));
        }),
      callback,
    );
  }

  override ping(callback?: Done): void {
    this.#command(ON_ANY_SERVER, (raw, done) => raw.ping(done), callback);
  }

  override changeUser(given: mysql.ConnectionOptions | Done, callback?: Done): void {
    const options = typeof given === 'function' ? {} : given;
    const change = (raw: Connection, done: Done, real: RealConnection): unknown => {
      this.#changedUser = true;
      // The probes cannot see another user's session, and would take it for lost.
      Object.assign(real, { sessionId: undefined });
      return raw.changeUser(options, (error) => {
        if (error) real.destroy(error);
        else Object.assign(this.config, { user: raw.config.user, database: raw.config.database });
        done(error);
      });
    };
    this.#command(ON_THE_MASTER, change, typeof given === 'function' ? given : callback, AS_ANOTHER_USER);
  }

  override reset(callback?: Done): void {
    const send: Send = (raw, done) => raw.reset(done);
    // Another user's connection is the only one that can go on being this one.
    if (this.#closed || this.#changedUser) {
      this.#command(ON_THE_MASTER, send, callback, AS_ANOTHER_USER);
      return;
    }
    this.#session
      .reset((real) => sendCommand(real, send))
      .then((settings) => {
        if (!settings.has('sql_mode')) this.#statusAfterSet = undefined;
      })
      .then(...this.#outcomes(callback));
  }

  /** Of mysql2's commands, only the one that `end` sends is left to come here. */
  override addCommand(command: Command): Command {
    if (!(command instanceof library.Quit)) {
      throw new SplitPoolError('UNSUPPORTED', 'A pooled connection cannot run this command. Use one of mysql2 itself.');
    }
    void this.#session.close(closedError()).then(() =>
      setImmediate(() => {
        this.close();
        command.onResult?.(undefined);
      }),
    );
    return command;
  }

  override close(): void {
    super.close();
    this.#session.destroy(closedError());
  }

  #run(command: Command, request: SessionRequest): Command {
    const { analysis, changes } = request.parsed;
    const sets = changes.settings.length > 0;
    const streams = !command.onResult && analysis.control === 'none' && !(sets && analysis.atomic);
    command._connection = this;
    const send = streams
      ? streamInto(command, request, (raw) => {
          this.#source = raw;
        })
      : undefined;
    const caller = callerOf(command, (error) => this.#break(error));
    this.#start(send ? { ...request, send, resendable: true } : request, streams, caller);
    return command;
  }

  #start(request: SessionRequest, streams: boolean, caller: Caller<unknown>): void {
    this.#session.start(request, {
      resolve: ({ native }) => {
        if (request.parsed.changes.settings.length > 0) {
          const header = (native as Partial<mysql.ResultSetHeader>[] | undefined)?.[0];
          this.#statusAfterSet = this.#held?.serverStatus ?? header?.serverStatus;
        }
        caller.resolve(streams ? [] : (native ?? acknowledge()));
      },
      reject: caller.reject,
    });
  }

  #command(route: string, send: Send, callback: Done | undefined, changes?: SessionRequest['changes']): void {
    if (this.#closed) {
      this._addCommandClosedState({ onResult: callback } as Command);
      return;
    }
    let answer: unknown;
    const request: SessionRequest = {
      ...this.#backend.sessions.requestOf(route),
      own: true,
      changes,
      send: async (real) => {
        answer = await sendCommand(real, send);
      },
    };
    const [resolve, reject] = this.#outcomes(callback);
    this.#session.start(request, { resolve: () => resolve(answer), reject });
  }

  #outcomes(callback: Done | undefined): [(answer: unknown) => void, (error: unknown) => void] {
    const hear = inCallerContext<Parameters<Done>>(callback ?? ((error) => error && this.#break(error)));
    return [(answer) => process.nextTick(hear, null, answer), (error) => process.nextTick(hear, error)];
  }

  #break(error: Error): void {
    if (!this._closing) this._handleFatalError(error);
  }
}

function sendCommand(real: RealConnection, send: Send): Promise<unknown> {
  return (real as unknown as SocketConnection).request((resolve, reject) =>
    send(real.raw as Connection, (error, answer) => (error ? reject(error) : resolve(answer)), real),
  );
}

function timeoutError(): Error {
  const code = 'ETIMEDOUT';
  return Object.assign(new Error(`connect ${code}`), { errorno: code, code, syscall: 'connect', fatal: true });
}

function closedError(): Error {
  return Object.assign(new Error("Can't add new command when connection is in closed state"), { fatal: true });
}
