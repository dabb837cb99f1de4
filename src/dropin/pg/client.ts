import { PassThrough } from 'node:stream';
import type pg from 'pg';
import type { Client, Sender, Submittable } from '../../drivers/postgres/library.js';
import type { ConnectionManager } from '../../manager/connection-manager.js';
import { inCallerContext, rethrowToCaller } from '../in-context.js';
import { PooledSession } from '../pooled-session.js';
import { StandInSocket } from '../stand-in.js';
import type { Callback, PgBackend, QueryConfig } from './backend.js';
import { PgClient } from './classes.js';
import { withoutSocket } from './config.js';
import { Submission } from './submittable.js';

const STATUS = { idle: 'I', open: 'T', failed: 'E' } as const;

/** What stands in for a connection of pg's. */
export class VirtualClient extends PgClient {
  readonly #backendOf: () => PgBackend;
  readonly #socket: StandInSocket;
  readonly #connectTimeoutMs: number | undefined;
  #begun: PooledSession<Sender> | undefined;
  /** The callbacks that are still owed an answer. */
  readonly #pending: Callback[] = [];
  #retired = false;

  /** `backendOf` is first called when the client is used. */
  constructor(backendOf: () => PgBackend, options: pg.PoolConfig) {
    const socket = new StandInSocket();
    super(withoutSocket(options, socket));
    this.#backendOf = backendOf;
    this.#socket = socket;
    this.#connectTimeoutMs = options.connectionTimeoutMillis;
    socket.resume().on('error', (error) => this.#break(error));
    socket.once('close', () => {
      this.#break(new Error('Connection terminated unexpectedly'));
      this.emit('end');
    });
  }

  get session(): PooledSession<Sender> {
    this.#begun ??= new PooledSession(this.#backendOf(), this as unknown as Sender, (error) => this.#break(error));
    return this.#begun;
  }

  get manager(): ConnectionManager {
    return this.#backendOf().manager;
  }

  get processID(): number {
    return (this.#begun?.connection?.raw as Client | undefined)?.processID ?? this.#socket.sessionId;
  }

  /** pg's constructor assigns it. */
  set processID(_ignored: number) {}

  connect(callback?: Callback): Promise<unknown> | undefined {
    if (!callback) return this.#promise((done) => this.connect(done));
    if (this._connected || this._ending) {
      process.nextTick(callback, new Error('Client has already been connected. You cannot reuse a client.'));
      return undefined;
    }
    const answer = this.#owe((error) => {
      this._connected = !error;
      Object.assign(this.connection, { stream: this.#socket });
      if (error) this.end(() => undefined);
      callback(error, error ? undefined : this);
      if (!error) this.emit('connect');
    });
    // At its time limit pg's pool destroys a client's socket. `reach` keeps that limit in its place.
    Object.assign(this.connection, { stream: new PassThrough() });
    this.#backendOf()
      .reach(this.#connectTimeoutMs, () => new Error('timeout expired'))
      .then(() => answer(null), answer);
    return undefined;
  }

  query(config: string | QueryConfig | Submittable, values?: unknown, callback?: Callback): unknown {
    if (config == null) throw new TypeError('Client was passed a null or undefined query');
    const given = typeof values === 'function' ? undefined : values;
    const done = callback ?? (typeof values === 'function' ? (values as Callback) : undefined);
    if (typeof (config as Submittable).submit === 'function') return this.#submit(config as Submittable, done);

    const query = config as string | QueryConfig;
    const own = done ?? (query as QueryConfig).callback;
    if (!own) return this.#promise((settle) => this.#send(query, given, settle));
    if (typeof own !== 'function') throw new TypeError('callback is not a function');
    this.#send(query, given, inCallerContext(own));
    return undefined;
  }

  getTransactionStatus(): string {
    return STATUS[this.#begun?.connection?.transactionStatus ?? 'idle'];
  }

  /** Has the pool drop it at its release. Its pending statements still run. */
  retire(): void {
    this.#retired = true;
    this._poolUseCount = Number.POSITIVE_INFINITY;
  }

  ref(): void {}

  unref(): void {
    this.#begun?.unref();
  }

  end(callback?: () => void): Promise<unknown> | undefined {
    if (!callback) return this.#promise((done) => this.end(() => done(null)));
    const reason = new Error('Connection terminated');
    const socket = this.#socket;
    this._ending = true;
    if (socket.closed) process.nextTick(callback);
    else socket.once('close', () => callback());
    if (this.#begun && (this.pipeline || this.#retired)) {
      void this.#begun.close(reason).then(() => setImmediate(() => socket.end()));
    } else {
      this.#abandon(reason);
      socket.end();
    }
    return undefined;
  }

  #send(config: string | QueryConfig, values: unknown, callback: Callback): void {
    const answer = this.#owe(callback);
    try {
      this.#checkQueryable();
      const request = this.#backendOf().requestOf(this as unknown as Sender, config, values);
      this.session.start(request, {
        resolve: ({ native }) => answer(null, native ?? acknowledge(request.statement.text)),
        reject: answer as (error: unknown) => void,
      });
    } catch (error) {
      answer(error as Error);
    }
  }

  #submit(query: Submittable, callback: Callback | undefined): Submittable {
    const timeout = this.connectionParameters.query_timeout;
    if (callback) query.callback ??= inCallerContext(callback);
    if (timeout) query.query_timeout ||= timeout;
    if (this.binary) query.binary = true;
    if (query._result) query._result._types ??= this._types;

    const submission = new Submission(query);
    const answer = this.#owe(inCallerContext((error) => error && submission.fail(error, this.connection)));
    try {
      this.#checkQueryable();
      const { text, send, resendable } = submission;
      const request = { ...this.#backendOf().sessions.requestOf(text), send, resendable };
      this.session.start(request, { resolve: () => answer(null), reject: answer as (error: unknown) => void });
    } catch (error) {
      answer(error as Error);
    }
    return query;
  }

  #checkQueryable(): void {
    if (!this._queryable) throw new Error('Client has encountered a connection error and is not queryable');
    if (this._ending) throw new Error('Client was closed and is not queryable');
  }

  /** Calls back once, and outside any promise, so that what the callback throws is an uncaught exception. */
  #owe(callback: Callback): Callback {
    const answer: Callback = (error, result) => {
      const at = this.#pending.indexOf(answer);
      if (at === 0) this.#pending.shift();
      else if (at > 0) this.#pending.splice(at, 1);
      if (at >= 0) process.nextTick(this.#deliver, callback, error, result);
    };
    this.#pending.push(answer);
    return answer;
  }

  readonly #deliver = (callback: Callback, error: Error | null | undefined, result: unknown): void => {
    const connected = this._connected;
    if (error) callback(error);
    else callback(null, result);
    if (connected && this.#pending.length === 0) this.emit('drain');
  };

  #promise(start: (callback: Callback) => void): Promise<unknown> {
    return new this._Promise((resolve, reject) =>
      start((error, result) => (error ? reject(error) : resolve(result))),
    ).catch(rethrowToCaller);
  }

  #abandon(reason: Error): void {
    this.#begun?.destroy(reason);
    for (const answer of [...this.#pending]) answer(reason);
  }

  /** Unlike pg's client, one that has no listener does not take the process down. Its next statement fails. */
  #break(error: Error): void {
    if (this._ending || !this._queryable) return;
    this._queryable = false;
    // The statement that was running has an error of its own on the way, which tells whether it took effect.
    setImmediate(() => {
      this.#abandon(error);
      this.#socket.end();
      if (this._connected && !this._ending && this.listenerCount('error') > 0) this.emit('error', error);
    });
  }
}

/** The answer to a BEGIN, COMMIT or ROLLBACK that became a savepoint. */
function acknowledge(text: string): pg.QueryResult {
  const command = /[a-z]+/i.exec(text)?.[0].toUpperCase() ?? '';
  return { command, rowCount: null, oid: null as unknown as number, rows: [], fields: [] };
}
