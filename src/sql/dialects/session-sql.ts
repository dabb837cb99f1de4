import type { Tokens } from '../statements.js';

/** Something that exists on one connection only. */
export type HoldKind = 'table' | 'variable' | 'setting' | 'lock' | 'channel' | 'cursor' | 'statement';

/** A kind and, where the text gives one, a name. */
export type Hold = HoldKind | `${HoldKind} ${string}`;

/** What one statement does to its session. Absent means nothing. */
export interface StatementChanges {
  /** The settings that it may change. `$1` stands for the name in that parameter. */
  readonly settings?: readonly string[];
  /** The same, until the end of the transaction. */
  readonly localSettings?: readonly string[];
  /** Its text sets its one setting to the same value on any connection to any server. */
  readonly constant?: boolean;
  readonly holds?: readonly Hold[];
  readonly frees?: readonly Hold[];
  /** It may make or end holds, and only `SessionSql.holdsQuery` can tell which. */
  readonly changesHolds?: boolean;
  /** It leaves state that can be neither named nor found. */
  readonly opaque?: boolean;
  /** It puts back every setting, or everything. */
  readonly resets?: 'settings' | 'all';
}

/** How an engine's session state is told from SQL, read from a connection and put on another. */
export interface SessionSql {
  /** Strings are kept in these tokens. */
  changesOf(tokens: Tokens): StatementChanges;
  /** An expression for the setting's value, as text. */
  read(setting: string): string;
  /**
   * The statement that gives a setting the value that was read; empty if none is needed. Undefined if it cannot be done,
   * or not on a slave.
   */
  assign(setting: string, value: string | null): string | undefined;
  /** A setting that the application made up. It exists from its first use, and does not bear on how SQL is parsed. */
  isCustom(setting: string): boolean;
  /**
   * The server's own settings that are plain: a value that one has taken, it takes again for any user at any time, and it
   * does not bear on how a client must write its next statement.
   */
  readonly plain: ReadonlySet<string>;
  /** The server could not parse the text. */
  isSyntaxError(error: unknown): boolean;
  /** For an engine in which it is an error to read a setting that sessions do not have. */
  isUnknownSetting?(error: unknown): boolean;
  /** The setting that has the isolation level of the current transaction. */
  readonly isolation: string;
  /** For an engine in which autocommit is a setting. */
  readonly enableAutocommit?: string;
  /** For an engine that has `diagnostic` statements: one that leaves them nothing to report. */
  readonly clearDiagnostics?: string;
  /** Whether one text may hold several statements. */
  readonly scripts: boolean;
  /** Gives a row for each kind of hold that the session has, in the column `hold`. */
  readonly holdsQuery?: string;
}
