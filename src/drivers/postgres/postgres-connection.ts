import type { Socket } from 'node:net';
import type { QueryConfig, QueryResult } from 'pg';
import type {
  Answer,
  Connection,
  ConnectOptions,
  Cursor,
  Endpoint,
  EndSpan,
  Fault,
  PositionRead,
  Result,
  Statement,
  TextRow,
} from '../driver.js';
import { bypassInstrumentation, isInstrumented } from '../instrumentation.js';
import type { Report } from '../report.js';
import { SocketConnection } from '../socket-connection.js';
import { sendCancelRequest } from './cancel-request.js';
import { Exchange, type Host } from './exchange.js';
import { endsSession, faultOf } from './faults.js';
import { Inspector } from './inspector.js';
import { LendingSocket } from './lending-socket.js';
import type { Client, Library } from './library.js';
import { plansDiffer } from './plans.js';
import { PreparedStatements } from './prepared-statements.js';
import { QuickAnswers } from './quick-answers.js';
import { isRelayed, Relay } from './relay.js';
import { POSITION_SQL, toReport } from './report.js';
import { trace } from './trace.js';

const NUMERIC_ARRAY: number = 1231;
const TEXT_ARRAY: number = 1009;
const AS_ARRAYS = { rowMode: 'array' };
const AS_TEXT = { types: { getTypeParser: () => String }, binary: false };
const POSITION_READ: PositionRead = {
  statement: asText(POSITION_SQL),
  positionIn: ({ rows }) => toReport((rows[0] ?? {}) as TextRow).applied,
};

export class PostgresConnection extends SocketConnection implements Connection {
  /** Absent where statements cannot be kept prepared. */
  pipeline: Connection['pipeline'];
  readonly positionRead = POSITION_READ;
  readonly relay: Relay;

  readonly #library: Library;
  readonly #client: Client;
  readonly #driverOptions: Endpoint['driverOptions'];
  readonly #inspector = new Inspector(this, (text, recurs) => this.ask(text, recurs));
  readonly #host: Host;
  /** An Exchange does without pg's binary results and its own timeout. */
  readonly #plain: boolean;
  /** No pooler is in between, to pass a setting or a statement's name on to another client. */
  #direct = false;
  #standby = false;
  #guarded = false;
  #asking: Promise<Result> | undefined;
  #status = 'I';
  #binds = 0;

  constructor(library: Library, { driverOptions, host, port, database, ...login }: Endpoint, options: ConnectOptions) {
    super(options);
    this.#library = library;
    this.#driverOptions = driverOptions;
    const { Client, types } = library.pg;
    this.#client = new Client({
      keepAlive: true,
      enableChannelBinding: driverOptions.channel_binding === 'require' || driverOptions.channel_binding === 'prefer',
      ...driverOptions,
      host,
      port,
      database,
      user: login.username,
      password: login.password,
      ssl: login.ssl,
      pipeline: false,
    }) as unknown as Client;
    // Only pg knows whether the environment asks for TLS.
    if (!this.#client.ssl && !driverOptions.stream)
      Object.assign(this.#client.connection, { stream: new LendingSocket() });
    bypassInstrumentation(this.#client, 'connect', 'query');
    // pg turns the members of numeric[] into floats, which loses digits.
    if (!options.native && !driverOptions.types)
      this.#client.setTypeParser(NUMERIC_ARRAY, types.getTypeParser(TEXT_ARRAY));
    this.#client.on('error', (error) => this.destroy(error));
    // Ahead of pg's own listener, whose error for a hang-up has no code.
    this.socket.on('close', () => this.destroy(hangUp()));

    const client = this.#client;
    client.connection.on('bindComplete', () => this.#binds++);
    client.connection.on('readyForQuery', ({ status }) => {
      this.#status = status;
    });
    const destroy = (reason: Error): void => this.destroy(reason);
    this.#host = { library, client, prepared: new PreparedStatements(), binds: () => this.#binds, destroy };
    this.relay = new Relay(client, this);
    this.#plain = !client.binary && !client.connectionParameters.query_timeout;
  }

  get raw(): unknown {
    return this.#client;
  }

  get transactionStatus(): Connection['transactionStatus'] {
    const status = this.relay.status ?? this.#status;
    return status === 'E' ? 'failed' : status === 'T' ? 'open' : 'idle';
  }

  get readOnly(): boolean {
    return this.#guarded || this.#standby;
  }

  get traced(): boolean {
    return isInstrumented(this.#client);
  }

  protected get socket(): Socket {
    return this.#client.connection.stream;
  }

  protected async handshake(): Promise<void> {
    await this.request<void>((resolve, reject) => this.#client.connect().then(() => resolve(), reject));
    const report = await this.#inspector.greet();
    ({ instance: this.instance, writable: this.openedWritable } = report);
    this.#standby = !report.primary;
    // A pooler makes up process ids of its own.
    if (report.sessionId === this.#client.processID) this.sessionId = report.sessionId;
    this.#direct = this.sessionId !== undefined && !this.options.behindPooler;
    if (this.options.readOnly) await this.setReadOnly(true);
    if (this.#plain) QuickAnswers.attach(this.#client, () => this.#binds++);
    if (!this.#direct || !this.#plain) return;
    const exchange: NonNullable<Connection['pipeline']> = (reads, answer) =>
      this.request((done) => new Exchange(this.#host, answer, done).start(reads));
    this.pipeline = (reads, answer) =>
      reads.some(({ statement }) => isRelayed(statement))
        ? this.relay.pipeline(reads, answer, exchange)
        : exchange(reads, answer);
  }

  protected sayGoodbye(): void {
    void this.#client.end();
  }

  async setReadOnly(readOnly: boolean): Promise<void> {
    if (!this.#direct) return;
    await this.ask(readOnly ? 'SET default_transaction_read_only = on' : 'RESET default_transaction_read_only');
    this.#guarded = readOnly;
  }

  run(statement: Statement, keepPrepared = false): Promise<Result> {
    if (isRelayed(statement)) return this.relay.run(statement, keepPrepared);
    const kept = keepPrepared && this.pipeline !== undefined;
    const { values, preparable } = statement;
    const exchanged = this.#plain && preparable && !isNamed(statement) && (kept || values.length > 0);
    return exchanged ? this.#exchange(statement, kept) : this.#query(statement);
  }

  /** Questions from several askers take turns here, since pg warns of a queue. */
  async ask(text: string, keepPrepared = false): Promise<TextRow[]> {
    while (this.#asking) await Promise.allSettled([this.#asking]);
    this.#asking = this.run(asText(text), keepPrepared);
    try {
      return (await this.#asking).rows as TextRow[];
    } finally {
      this.#asking = undefined;
    }
  }

  plainSetOf(text: string): Statement {
    return { text, values: [], preparable: false, native: AS_TEXT };
  }

  forgetPrepared(changed: 'schema' | 'settings'): void {
    this.#host.prepared.clear();
    if (changed === 'schema') return;
    // What one client has named must not carry its search path or time zone to the next.
    const wire = this.#client.connection;
    for (const name of Object.keys(wire.parsedStatements)) {
      wire.close({ type: 'S', name });
      delete wire.parsedStatements[name];
      delete wire.submittedNamedStatements?.[name];
    }
  }

  async plansDiffer(runs: readonly Statement[]): Promise<boolean> {
    const name = this.#host.prepared.nameOf(runs[0]?.text ?? '');
    return name !== undefined && plansDiffer(this, name, runs, AS_TEXT);
  }

  openCursor({ text, values }: Statement): Cursor {
    const cursor = this.#client.query(new this.#library.Cursor(text, [...values]));
    let failed = false;
    let closing: Promise<void> | undefined;
    return {
      read: (count) =>
        this.request((resolve, reject) =>
          cursor.read(count, (error, rows) => {
            if (!error) return resolve(rows);
            failed = true;
            this.#fail(error, reject);
          }),
        ),
      // After an error pg-cursor has closed itself, and would wait for ever.
      close: () =>
        (closing ??= failed
          ? Promise.resolve()
          : this.request<void>((resolve) => cursor.close(() => resolve())).catch((error) => this.destroy(error))),
    };
  }

  cancel(signal: AbortSignal): Promise<void> {
    return sendCancelRequest(this.#library, this.#client, this.#driverOptions, signal);
  }

  trace(statement: Statement): EndSpan | undefined {
    return trace(this.#library, this.#client, statement);
  }

  faultOf(error: unknown): Fault {
    const fault = faultOf(error, this.readOnly);
    return fault !== 'conflict' && fault !== 'unsent' && this.isEndedBy(error) ? 'lost' : fault;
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

  #exchange(statement: Statement, keepPrepared: boolean): Promise<Result> {
    return this.request((resolve, reject) => {
      const answer: Answer = (_index, error, result) => (result ? resolve(result) : reject(error));
      new Exchange(this.#host, answer, () => undefined).start([{ statement, keepPrepared, group: statement }]);
    });
  }

  /** pg's own way, for scripts and for what an Exchange leaves out. */
  #query(statement: Statement): Promise<Result> {
    const { pg, prepareValue } = this.#library;
    const { text, native } = statement;
    const config = statement.rowsAsArrays ? AS_ARRAYS : (native as NativeConfig | undefined);
    return this.request((resolve, reject) => {
      // Converted first: at a value that it cannot convert, pg would call back twice.
      const values = statement.values.map((value) => prepareValue(value));
      const query = new pg.Query(config ? { ...config, text } : text, values, (error, result) => {
        if (error) return this.#fail(error, reject);
        resolve(toResult(result));
      });
      this.#client.query(Object.assign(query, { query_timeout: (config as NativeConfig | undefined)?.query_timeout }));
    });
  }

  #fail(error: Error, reject: Reject): void {
    if (error instanceof this.#library.pg.DatabaseError) {
      if (endsSession(error)) this.destroy(error);
      // The transaction status comes after the error, and so does the hang-up of a pooler.
      else this.#whenReady().then(() => reject(error), reject);
    } else if (this.#client.readyForQuery) {
      reject(error);
    } else {
      // pg gave up by itself, as at its own query_timeout, and the server may still be at work.
      reject(error);
      this.destroy(new Error('The driver abandoned a statement', { cause: error }));
    }
  }

  #whenReady(): Promise<void> {
    return this.request((resolve) => this.#client.connection.once('readyForQuery', () => resolve()));
  }
}

type Reject = (error: unknown) => void;
type NativeConfig = Partial<QueryConfig> & { readonly query_timeout?: number };

function asText(text: string): Statement {
  return { text, values: [], preparable: true, native: AS_TEXT };
}

function isNamed({ native }: Statement): boolean {
  return Boolean((native as NativeConfig | undefined)?.name);
}

function hangUp(): Error {
  return Object.assign(new Error('Connection terminated unexpectedly'), { code: 'ECONNRESET' });
}

function toResult(native: QueryResult | QueryResult[]): Result {
  const last = Array.isArray(native) ? native.findLast(({ fields }) => fields.length > 0) : native;
  const rows = last?.rows ?? [];
  const columns = Array.isArray(rows[0]) ? last?.fields.map(({ name }) => name) : undefined;
  if (!Array.isArray(native)) return { rows, columns, affectedRows: native.rowCount ?? 0, insertId: undefined, native };
  const affectedRows = native.reduce(
    (sum, { command, rowCount }) => sum + (command === 'SELECT' ? 0 : (rowCount ?? 0)),
    0,
  );
  return { rows, columns, affectedRows, insertId: undefined, native };
}
