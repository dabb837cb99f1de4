import type { Socket } from 'node:net';
import type { Query, QueryConfig, QueryResult } from 'pg';
import type { Connection, ConnectOptions, Cursor, Endpoint, Fault, Report, Result, Statement } from '../driver.js';
import { OptionalQuery } from '../optional-query.js';
import { SocketConnection } from '../socket-connection.js';
import { sendCancelRequest } from './cancel-request.js';
import { endsSession, faultOf, mayBeStalePlan } from './faults.js';
import type { Client, Library } from './library.js';
import { PreparedStatements } from './prepared-statements.js';
import { POSITION_SQL, ROLE_SQL, type TextRow, toReport } from './report.js';

const NUMERIC_ARRAY: number = 1231;
const TEXT_ARRAY: number = 1009;
const AS_ARRAYS = { rowMode: 'array' };
const AS_TEXT = { types: { getTypeParser: () => String }, binary: false };

export class PostgresConnection extends SocketConnection implements Connection {
  readonly #library: Library;
  readonly #client: Client;
  readonly #driverOptions: Endpoint['driverOptions'];
  readonly #positions = new OptionalQuery();
  #prepared: PreparedStatements | undefined;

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
    // pg turns the members of numeric[] into floats, which loses digits.
    if (!options.native && !driverOptions.types)
      this.#client.setTypeParser(NUMERIC_ARRAY, types.getTypeParser(TEXT_ARRAY));
    this.#client.on('error', (error) => this.destroy(error));
    this.#client.on('drain', () => {
      this.#client.pipeline = false;
    });
    // Ahead of pg's own listener, whose error for a hang-up has no code.
    this.socket.on('close', () => this.destroy(hangUp()));
  }

  get raw(): unknown {
    return this.#client;
  }

  get transactionStatus(): Connection['transactionStatus'] {
    const status = this.#client.getTransactionStatus();
    return status === 'T' ? 'open' : status === 'E' ? 'failed' : 'idle';
  }

  protected get socket(): Socket {
    return this.#client.connection.stream;
  }

  protected async handshake(): Promise<void> {
    await this.request<void>((resolve, reject) => this.#client.connect().then(() => resolve(), reject));
    // A pooler would pass the setting on to the connection's next client. A standby refuses writes without it.
    const guard = this.options.readOnly && !this.options.behindPooler;
    const row = await this.#ask(
      guard ? `${ROLE_SQL}, set_config('default_transaction_read_only', 'on', false)` : ROLE_SQL,
    );
    ({ instance: this.instance, writable: this.openedWritable } = toReport(row));
    // A proxy makes up process ids of its own.
    if (Number(row.pid) === this.#client.processID) this.sessionId = this.#client.processID;
  }

  protected sayGoodbye(): void {
    void this.#client.end();
  }

  run(statement: Statement, hot = false): Promise<Result> {
    if (!hot)
      return this.request((resolve, reject) =>
        this.#client.query(this.#toQuery(statement, undefined, resolve, reject)),
      );
    this.#prepared?.closeEvicted();
    return this.#runPrepared(statement, performance.now());
  }

  pipeline(statements: readonly Statement[]): Promise<Result>[] {
    const now = performance.now();
    this.socket.cork();
    this.#prepared?.closeEvicted();
    const results = statements.map((statement) => this.#runPrepared(statement, now));
    this.socket.uncork();
    return results;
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

  faultOf(error: unknown): Fault {
    const fault = faultOf(error, this.options.readOnly);
    return fault !== 'conflict' && this.isEndedBy(error) ? 'lost' : fault;
  }

  async inspect(): Promise<Report> {
    const row = await this.#positions.attempt(this, () => this.#ask(POSITION_SQL, !this.options.behindPooler));
    return toReport(row ?? (await this.#ask(ROLE_SQL)));
  }

  async idleSessions(ids: readonly number[]): Promise<number[]> {
    const { busy } = await this.#ask(
      `SELECT string_agg(pid::text, ',') AS busy FROM pg_stat_activity
       WHERE pid IN (${ids.join()}) AND coalesce(state, '') NOT LIKE 'idle%'`,
    );
    const running = new Set(busy?.split(',').map(Number));
    return ids.filter((id) => !running.has(id));
  }

  async #ask(text: string, hot = false): Promise<TextRow> {
    const { rows } = await this.run({ text, values: [], preparable: true, native: AS_TEXT }, hot);
    return rows[0] as TextRow;
  }

  #runPrepared(statement: Statement, now: number): Promise<Result> {
    this.#prepared ??= new PreparedStatements(this.#client.connection);
    const prepared = this.#prepared;
    return this.request((resolve, reject) => {
      const ownName = (statement.native as QueryConfig | undefined)?.name;
      const onError: Reject = (error) => {
        if (this.closed || ownName || !mayBeStalePlan(error)) return reject(error);
        prepared.forget(statement.text);
        this.#sendPipelined(this.#toQuery(statement, undefined, resolve, reject));
      };
      this.#sendPipelined(this.#toQuery(statement, ownName ?? prepared.nameOf(statement.text, now), resolve, onError));
    });
  }

  /** The mode is on only while reads are in flight, since pg refuses cursors and COPY in this mode. */
  #sendPipelined(query: Query): void {
    this.#client.pipeline = true;
    this.#client.query(query);
  }

  #toQuery(statement: Statement, name: string | undefined, resolve: (result: Result) => void, reject: Reject): Query {
    const { pg, prepareValue } = this.#library;
    const { text, native } = statement;
    const config = statement.rowsAsArrays ? AS_ARRAYS : native;
    // Converted before anything is sent. At a value that it cannot convert, pg would close the statement under the
    // feet of the reads behind it, and call back twice.
    const values = Array.isArray(statement.values)
      ? statement.values.map((value) => prepareValue(value))
      : statement.values;
    // A Query made from a string skips pg's costly copy of a config object.
    const query = new pg.Query(config ? { ...config, text } : text, values as unknown[], (error, result) =>
      error ? this.#fail(error, reject) : resolve(toResult(result)),
    );
    if (name) Object.assign(query, { name });
    const timeout = (native as { query_timeout?: number } | undefined)?.query_timeout;
    if (timeout) Object.assign(query, { query_timeout: timeout });
    return query;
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
      if (!this.#client.pipeline) this.destroy(new Error('The driver abandoned a statement', { cause: error }));
    }
  }

  #whenReady(): Promise<void> {
    return this.request((resolve) => this.#client.connection.once('readyForQuery', () => resolve()));
  }
}

type Reject = (error: unknown) => void;

function hangUp(): Error {
  return Object.assign(new Error('Connection terminated unexpectedly'), { code: 'ECONNRESET' });
}

function toResult(native: QueryResult | QueryResult[]): Result {
  if (!Array.isArray(native))
    return { rows: native.rows, affectedRows: native.rowCount ?? 0, insertId: undefined, native };
  const affectedRows = native.reduce(
    (sum, { command, rowCount }) => sum + (command === 'SELECT' ? 0 : (rowCount ?? 0)),
    0,
  );
  return {
    rows: native.findLast(({ fields }) => fields.length > 0)?.rows ?? [],
    affectedRows,
    insertId: undefined,
    native,
  };
}
