import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type mysql from 'mysql2';
import { codeOf } from '../../errors.js';
import type {
  Answer,
  Connection,
  ConnectOptions,
  Cursor,
  Endpoint,
  EndSpan,
  Fault,
  PipelinedRead,
  PositionRead,
  Result,
  Statement,
  TextRow,
} from '../driver.js';
import { bypassInstrumentation, isInstrumented } from '../instrumentation.js';
import type { Report } from '../report.js';
import { SocketConnection } from '../socket-connection.js';
import { endsSession, errnoOf, faultOf, TOO_MANY_PREPARED } from './faults.js';
import { Inspector } from './inspector.js';
import type { Callback, Client, Library } from './library.js';
import { MysqlCursor } from './mysql-cursor.js';
import { addTypedParameters, trackStatus } from './old-versions.js';
import { makeTlsOptional } from './optional-tls.js';
import { toParameter } from './parameters.js';
import { type Host, Pipeline } from './pipeline.js';
import { markAsPlainSet, pipelineBehindPlainSets } from './plain-sets.js';
import { toReport } from './report.js';
import { type Fields, toResult } from './results.js';
import { trace } from './trace.js';

/** What a drop-in pool puts in `Statement.native`. `Result.native` is then mysql2's `[rows, fields]`. */
export interface NativeCall {
  readonly method: 'query' | 'execute';
  /** mysql2's own options, with `sql` and `values` among them. */
  readonly options: mysql.QueryOptions;
  /** No option but `sql` and `values` differs from the connection's, so mysql2 need not copy them. */
  readonly bare?: boolean;
  readonly plainSet?: boolean;
}

const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;

/** The server's own limit, 16,382 by default, is shared by all connections. */
const MAX_PREPARED = 100;

/** Overrides whatever the user's options would do to the shape of our own rows. */
const AS_TEXT = { rowsAsArray: false, nestTables: false, typeCast: (field: mysql.TypeCastField) => field.string() };

export class MysqlConnection extends SocketConnection implements Connection {
  readonly #toParameter: (value: unknown) => unknown;
  readonly #client: Client;
  readonly #inspector = new Inspector(this, (sql) => this.ask(sql));
  readonly #host: Host;
  /** The errors that the server gave in place of preparing a statement. */
  readonly #refusals = new WeakSet<Error>();
  #readOnly = false;
  #inPipeline = false;
  #positionRead: PositionRead | undefined;

  constructor(library: Library, endpoint: Endpoint, options: ConnectOptions) {
    super(options);
    const { host, port, database, username, password, ssl, driverOptions } = endpoint;
    // Pipelining turns LOAD DATA LOCAL off, which a drop-in pool's caller may ask for with any statement.
    const mayLoadFiles = !options.readOnly && (options.native || 'infileStreamFactory' in driverOptions);
    this.#client = library.mysql.createConnection({
      ...(options.native ? {} : { supportBigNumbers: true, maxPreparedStatements: MAX_PREPARED }),
      ...(library.pipelines && { pipelining: !options.behindPooler && !mayLoadFiles }),
      ...driverOptions,
      ...(host.startsWith('/') ? { socketPath: host } : { host, port }),
      database,
      user: username,
      password,
      ssl: toSslOptions(ssl, options.native),
      connectTimeout: 0,
    }) as unknown as Client;
    this.#client.on('error', (error) => this.destroy(error));
    bypassInstrumentation(this.#client, 'query', 'execute');
    pipelineBehindPlainSets(this.#client);
    if (!library.tracksStatus) trackStatus(this.#client);
    const types = library.mysql.TypedParameter;
    this.#toParameter = types ? (value) => toParameter(types, value) : addTypedParameters(this.#client);
    if (endpoint.sslOptional) makeTlsOptional(this.#client);
    // mysql2 passes no IP address to TLS, which would then check the certificate against "localhost".
    if (ssl && !options.native) Object.assign(this.socket, { _host: host });
    this.#host = {
      client: this.#client,
      preparesAhead: library.pipelines,
      isClosed: () => this.closed,
      start: (statement, resolve, reject) => this.#start(statement, resolve, reject),
      fail: (error, statement, reject) => this.#fail(error, statement, reject),
      toParameter: this.#toParameter,
    };
  }

  get raw(): unknown {
    return this.#client;
  }

  /** With autocommit off, every statement is in a transaction. */
  get transactionStatus(): Connection['transactionStatus'] {
    return (this.#client.serverStatus & (IN_TRANSACTION | AUTOCOMMIT)) === AUTOCOMMIT ? 'idle' : 'open';
  }

  get readOnly(): boolean {
    return this.#readOnly;
  }

  get traced(): boolean {
    return isInstrumented(this.#client);
  }

  protected get socket(): Socket {
    return this.#client.stream;
  }

  protected async handshake(): Promise<void> {
    await this.request<void>((resolve, reject) => this.#client.connect((error) => (error ? reject(error) : resolve())));
    const report = await this.#inspector.greet();
    ({ instance: this.instance, writable: this.openedWritable } = report);
    // A proxy makes up connection ids of its own.
    if (report.sessionId === this.#client.threadId) this.sessionId = report.sessionId;
    if (!(this.#client.serverStatus & AUTOCOMMIT)) await this.ask('SET autocommit = 1');
    if (this.options.readOnly) await this.setReadOnly(true);
  }

  protected sayGoodbye(): void {
    this.#client.end(() => undefined);
  }

  async setReadOnly(readOnly: boolean): Promise<void> {
    await this.ask(`SET SESSION TRANSACTION READ ${readOnly ? 'ONLY' : 'WRITE'}`);
    this.#readOnly = readOnly;
  }

  /** The server follows DDL by itself, but keeps the database and the SQL mode that a statement was prepared in. */
  forgetPrepared(changed: 'schema' | 'settings'): void {
    if (changed === 'settings') this.#closePrepared();
  }

  run(statement: Statement): Promise<Result> {
    return this.request((resolve, reject) => this.#start(statement, resolve, reject));
  }

  pipeline(reads: readonly PipelinedRead[], answer: Answer): Promise<void> {
    this.#inPipeline = true;
    return this.request((resolve) => {
      const done = (): void => {
        this.#inPipeline = false;
        resolve();
      };
      new Pipeline(this.#host, answer, done).start(reads);
    });
  }

  openCursor(statement: Statement): Cursor {
    const inTransaction = this.transactionStatus !== 'idle';
    return new MysqlCursor(
      {
        request: (send) => this.request(send),
        pause: () => this.#client.pause(),
        resume: () => this.#client.resume(),
        fail: (error) => new Promise((_, reject) => this.#fail(error, statement, reject)),
        abandon: () => {
          // A hang-up would undo a transaction, or a write that is still returning rows.
          if (!inTransaction && this.#readOnly) this.destroy(new Error('A cursor was closed early'));
        },
      },
      this.#send(statement),
    );
  }

  async cancel(_signal: AbortSignal, connect: () => Promise<Connection>): Promise<void> {
    const other = await connect();
    try {
      // Behind a balancer the same id may be a stranger's session on another server.
      if (other.instance !== this.instance) return;
      // Of a batch, the next read would take the place of the one that is stopped.
      const what = this.#inPipeline ? 'CONNECTION' : 'QUERY';
      await other.run({ text: `KILL ${what} ${this.#client.threadId}`, values: [], preparable: false });
    } finally {
      await other.close();
    }
  }

  trace({ text, values, preparable, native }: Statement): EndSpan | undefined {
    const call = native as NativeCall | undefined;
    if (call) return trace(this.#client, call.method, call.options.sql, call.options.values);
    return trace(this.#client, values.length === 0 && !preparable ? 'query' : 'execute', text, values);
  }

  faultOf(error: unknown): Fault {
    if (this.#refusals.has(error as Error)) return 'refused';
    const fault = faultOf(error);
    return fault !== 'unsent' && this.isEndedBy(error) ? 'lost' : fault;
  }

  inspect(): Promise<Report> {
    return this.#inspector.inspect();
  }

  idleSessions(ids: readonly number[]): Promise<number[]> {
    return this.#inspector.idleSessions(ids);
  }

  blockedSessions(ids: readonly number[]): Promise<number[]> {
    return this.#inspector.blockedSessions(ids);
  }

  get positionRead(): PositionRead {
    this.#positionRead ??= {
      statement: asText(this.#inspector.positionSql),
      positionIn: (result) => toReport(textRowsOf(result)[0] ?? {}).applied,
    };
    return this.#positionRead;
  }

  async ask(sql: string): Promise<TextRow[]> {
    return textRowsOf(await this.run(asText(sql)));
  }

  plainSetOf(sql: string): Statement {
    const native: NativeCall = { method: 'query', options: { sql, values: [] }, bare: true, plainSet: true };
    return { text: sql, values: [], preparable: true, native };
  }

  #start(statement: Statement, resolve: (result: Result) => void, reject: (error: Error) => void, again = true): void {
    this.#send(statement, (error, answer, fields) => {
      if (!error) {
        resolve(statement.native ? nativeResult(answer, fields) : toResult(answer, fields));
        return;
      }
      // A procedure can meet this limit half-way, in a PREPARE of its own. A query cannot.
      if (errnoOf(error) === TOO_MANY_PREPARED && statement.preparable) {
        this.#refusals.add(error);
        // Giving back this connection's statements may make room.
        if (again && this.#closePrepared() > 0) return this.#start(statement, resolve, reject, false);
      }
      this.#fail(error, statement, reject);
    });
  }

  #closePrepared(): number {
    const { size } = this.#client._statements;
    // Which of the two closes what it drops depends on mysql2's version.
    if (size > 0) this.#client._statements.evict?.(size);
    this.#client._statements.clear();
    return size;
  }

  #send(
    { text: sql, values, preparable, prepare, native, rowsAsArrays }: Statement,
    callback?: Callback,
  ): EventEmitter {
    if (native) {
      const { method, options, bare, plainSet } = native as NativeCall;
      if (!bare) return this.#client[method](options, undefined, callback);
      const command = this.#client[method](options.sql, options.values, callback);
      if (plainSet) markAsPlainSet(command);
      return command;
    }
    // mysql2 is slow to copy an options object.
    const options = rowsAsArrays ? { sql, rowsAsArray: true } : sql;
    // Queries are prepared even without values, so that their results have the same types either way.
    if (values.length === 0 && !preparable) return this.#client.query(options, [], callback);
    const command = this.#client.execute(options, values.map(this.#toParameter), callback);
    if (prepare === false) command.once('end', () => this.closed || this.#client.unprepare(options as string));
    return command;
  }

  #fail(error: Error, statement: Statement, reject: (error: Error) => void): void {
    if (errnoOf(error) > 0 && !endsSession(error) && (this.transactionStatus !== 'idle' || !statement.preparable)) {
      // An error packet has no status, and a deadlock ends the transaction. Any other statement would erase the error.
      this.#client.query('SHOW ERRORS LIMIT 0', [], (lost) => {
        reject(error);
        if (lost) this.destroy(lost);
      });
      return;
    }
    if (endsSession(error)) this.destroy(error);
    reject(error);
    // At its own `timeout` mysql2 gives up, while the server works on.
    if (codeOf(error) === 'PROTOCOL_SEQUENCE_TIMEOUT') this.destroy(new Error('The driver abandoned a statement'));
  }
}

function asText(sql: string): Statement {
  const native: NativeCall = { method: 'query', options: { sql, ...AS_TEXT } };
  return { text: sql, values: [], preparable: true, native };
}

function textRowsOf({ native }: Result): TextRow[] {
  return (native as [TextRow[]])[0];
}

function nativeResult(answer: unknown, fields: Fields): Result {
  return { rows: [], affectedRows: 0, insertId: undefined, native: [answer, fields] };
}

/** mysql2 checks the host name only when told to, and writes to the object that it is given. */
function toSslOptions(ssl: Endpoint['ssl'], native: boolean): mysql.ConnectionOptions['ssl'] {
  if (!ssl) return undefined;
  const options = ssl === true ? {} : ssl;
  const verifyIdentity = !native && options.rejectUnauthorized !== false && !options.checkServerIdentity;
  return { verifyIdentity, ...options } as mysql.SslOptions;
}
