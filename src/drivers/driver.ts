import type { ConnectionOptions } from 'node:tls';
import type { Dialect } from '../sql/dialects/dialect.js';
import type { Position } from './position.js';
import type { Report } from './report.js';

export type Role = 'master' | 'slave';
export type Row = Record<string, unknown>;
export type TextRow = Record<string, string | null>;

/** Everything that splitpool needs from an engine. Each manager has an instance of its own. */
export interface Driver {
  readonly dialect: Dialect;
  /** Loads the client library, so that its start-up is not mistaken for a slow server. */
  load(): Promise<void>;
  /** Called before each `connect`, for local work whose time must not count as the server's. */
  beforeConnect?(): Promise<void>;
  /** Opens a connection. Gives up, and leaves no socket, when `options.signal` aborts. */
  connect(endpoint: Endpoint, options: ConnectOptions): Promise<Connection>;
  /** Whether an error from `connect` means that no server answered, as opposed to one that turned us away. */
  isUnreachable(error: unknown): boolean;
  /** Whether an error from `connect` means that the server, or the user's share of it, is full. */
  isConnectionLimit?(error: unknown): boolean;
  /** Whether a server has answered a login that is under way, or that has ended since that time. */
  hasAnsweredSince?(since: number): boolean;
  /** Frees what outlives single connections. */
  close?(): void;
}

/** Where a server is, and how to log in. */
export interface Endpoint {
  /** A host name, an IP address or, with a leading slash, a socket. Empty for an engine that has no server. */
  readonly host: string;
  readonly port: number;
  readonly database?: string;
  readonly username?: string;
  readonly password?: string;
  readonly ssl?: boolean | ConnectionOptions;
  /** As `sslmode=prefer` asks: go without TLS if the server will not have it. */
  readonly sslOptional?: boolean;
  readonly driverOptions: Readonly<Record<string, unknown>>;
}

export interface ConnectOptions {
  /** Make the server refuse writes on this connection. */
  readonly readOnly: boolean;
  /** A transaction-mode pooler is in between: keep no state on the connection, and send one statement at a time. */
  readonly behindPooler: boolean;
  /** Leave the client library's own defaults for result types alone, as the drop-in pools must. */
  readonly native: boolean;
  /** The longest wait for a turn, for an engine whose connections take turns. */
  readonly poolTimeoutMs: number;
  /** Have `inspect` count the heartbeats in this table. */
  readonly heartbeatTable?: string | undefined;
  readonly signal: AbortSignal;
  /** Called once when an open connection ends, for whatever reason. */
  onClose(): void;
}

/** One session on a server. It is given one statement at a time, except inside `pipeline`. */
export interface Connection {
  /** The client library's own connection object. */
  readonly raw: unknown;
  /** Tells apart the servers that may stand behind one address. */
  readonly instance: string;
  /** Whether the server took writes when the connection opened. */
  readonly openedWritable: boolean;
  /** The server's id for this session, where `idleSessions` can look it up. */
  readonly sessionId?: number;
  /** A count that grows whenever bytes move. */
  readonly traffic: number;
  /** The size of what has been sent and not yet answered. It may still be on its way. */
  readonly unansweredBytes?: number;
  readonly closed: boolean;
  /** The server's word on this session's transaction. Current whenever `run` has settled. */
  readonly transactionStatus: 'idle' | 'open' | 'failed';

  /** The server refuses writes on it, whatever the statement. */
  readonly readOnly: boolean;

  /** Outside a transaction, has the server refuse writes, or take them again. It does nothing where that cannot be done. */
  setReadOnly?(readOnly: boolean): Promise<void>;
  /** `keepPrepared` marks a read that recurs, outside any transaction. */
  run(statement: Statement, keepPrepared?: boolean): Promise<Result>;
  /** Runs SQL of ours. Its rows come as text, whatever the user's options say. */
  ask?(sql: string): Promise<TextRow[]>;
  /** For `pipeline`: SQL that changes a plain setting, as `SessionSql.plain` has it. */
  plainSetOf?(sql: string): Statement;
  /**
   * Only while `readOnly`: sends reads without waiting for each other's answers. Resolves when each has had its answer,
   * which is a `NotRun` if a neighbour's error cut it off. Rejects if the connection ends first.
   */
  pipeline?: ((reads: readonly PipelinedRead[], answer: Answer) => Promise<void>) | undefined;
  /** Drops the prepared statements whose meaning such a change may have altered. */
  forgetPrepared?(changed: 'schema' | 'settings'): void;
  /** Whether any of these runs of one prepared text would get another plan if it were planned for its own values. */
  plansDiffer?(runs: readonly Statement[]): Promise<boolean>;
  /** The connection is busy until the cursor is closed. */
  openCursor(statement: Statement): Cursor;
  /**
   * Asks the server to stop the running statement. Resolves once the request can no longer hit a later one.
   * `connect` opens a second connection to the same address, for an engine that needs one to ask.
   */
  cancel(signal: AbortSignal, connect: () => Promise<Connection>): Promise<void>;
  /** OpenTelemetry instruments the client library. */
  readonly traced?: boolean;
  /** Only while `traced`: begins a span, in the current context, for a statement that is about to run here. */
  trace?(statement: Statement): EndSpan | undefined;
  /** What an error from `run` or a cursor means. */
  faultOf(error: unknown): Fault;
  /** Reads the server's role and positions. */
  inspect(): Promise<Report>;
  /** Which of these sessions, of the same user, are gone or are running nothing. */
  idleSessions?(ids: readonly number[]): Promise<number[]>;
  /** Which of these sessions, of the same user, are waiting for a lock. */
  blockedSessions?(ids: readonly number[]): Promise<number[]>;
  /** For `pipeline`: the read that tells what this connection sees. */
  readonly positionRead?: PositionRead;
  /** Says goodbye without waiting for an answer. Resolves when the socket is closed. */
  close(): Promise<void>;
  /** Drops the socket now. Whatever is running rejects with `reason`. */
  destroy(reason: Error): void;
}

export interface Statement {
  /** SQL with the engine's own placeholders. */
  readonly text: string;
  readonly values: readonly unknown[];
  /** See `Analysis.preparable`. */
  readonly preparable: boolean;
  /** `false`: nothing of it stays prepared, unless `native` asks for that. */
  readonly prepare?: boolean;
  /** Have `run` give each row as an array. An object keeps neither the columns' order nor a repeated name. */
  readonly rowsAsArrays?: boolean;
  /** From a drop-in pool: the client library's own options for this call. Its result comes back in `Result.native`. */
  readonly native?: object;
}

export interface PipelinedRead {
  readonly statement: Statement;
  readonly keepPrepared: boolean;
  /** One object for all the reads whose texts are the same, or differ only in their literals. */
  readonly group: object;
}

export interface PositionRead {
  readonly statement: Statement;
  positionIn(result: Result): Position | undefined;
}

export interface Result {
  readonly rows: Row[];
  readonly affectedRows: number;
  /** A string where a number would lose digits. */
  readonly insertId: number | string | undefined;
  /** The names of the columns, for rows that are arrays. */
  readonly columns?: readonly string[] | undefined;
  readonly native?: unknown;
}

export function noResult(): Result {
  return { rows: [], affectedRows: 0, insertId: undefined };
}

/** The server never began the statement: it skipped it, or what had been prepared for it was out of date. */
export class NotRun extends Error {}

/** The outcome of the statement at `index`: it has failed if there is no result. */
export type Answer = (index: number, error: unknown, result: Result | undefined) => void;

/** A span that is never ended is never reported. */
export type EndSpan = (error: unknown, result?: Partial<Result>) => void;

export interface Cursor {
  /** Up to `count` more rows; none at the end. */
  read(count: number): Promise<Row[]>;
  /** Leaves the connection idle, or else closed. Never rejects, and may be called twice. */
  close(): Promise<void>;
}

export type Fault =
  /** The connection ended, and with it any knowledge of what became of the statement. */
  | 'lost'
  /** The connection ended with a notice from the server which proves that the statement did not run. */
  | 'unsent'
  /** The server had no room for the statement, and ran none of it. */
  | 'refused'
  /** The server refused a write. */
  | 'read-only'
  /** A deadlock, a serialization failure or a standby's recovery conflict: the same work may pass next time. */
  | 'conflict'
  /** The server stopped the statement on request. */
  | 'cancelled'
  /** Anything else: the caller's to handle. */
  | 'other';
