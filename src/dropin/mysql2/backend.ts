import type mysql from 'mysql2';
import type { Command, Connection, PoolConfig } from '../../drivers/mysql/library.js';
import type { NativeCall } from '../../drivers/mysql/mysql-connection.js';
import type { SessionRequest } from '../../session/request.js';
import { captureValue } from '../../sql/values.js';
import { Backend } from '../backend.js';
import type { SplitOptions, StatementOptions } from '../options.js';
import { settingsOf } from './config.js';

/** Out of a transaction, with autocommit on. */
const IDLE_STATUS = 2;
const NO_BACKSLASH_ESCAPES = 512;

export class MysqlBackend extends Backend<Connection> {
  /** What the real connections were opened with. */
  readonly #namedByDefault: boolean;
  readonly #rowsAsArray: boolean;
  readonly #typeCast: unknown;

  constructor(ours: SplitOptions, config: PoolConfig, options: mysql.PoolOptions) {
    super(ours, settingsOf(config, options));
    this.#namedByDefault = Boolean(config.connectionConfig.namedPlaceholders);
    this.#rowsAsArray = Boolean((config.connectionConfig as mysql.ConnectionOptions).rowsAsArray);
    this.#typeCast = config.connectionConfig.typeCast;
  }

  /** The status of a client that has no connection. mysql2 escapes strings by it. `own` is as of its latest SET. */
  serverStatus(own: number | undefined): number {
    const status = own ?? (this.sessions.sample?.raw as Connection | undefined)?.serverStatus ?? 0;
    return IDLE_STATUS | (status & NO_BACKSLASH_ESCAPES);
  }

  /**
   * The real connection fills in the placeholders, since escaping depends on its SQL mode, and the text without values
   * is what recurs. A statement whose values may be SQL themselves is routed by what `sender` makes of it.
   */
  queryOf(command: Command, sender: Connection): SessionRequest {
    // Programs set these two on a connection that they have been lent.
    const { queryFormat, namedPlaceholders: byDefault } = sender.config;
    const { sql } = command;
    const given = this.#withTypeCast(command._queryOptions, sender);
    // An old mysql2 has `false` on a command whose options do not say.
    const namedPlaceholders = (command.namedPlaceholders || given.namedPlaceholders) ?? byDefault;
    const values = captureValue(command.values);
    const hasSql = typeof queryFormat === 'function' || takesSql(sql, values);
    if (!hasSql && this.#isBare(given, namedPlaceholders)) return this.#bareRequestOf(sql, values);
    const options = { ...given, sql, values, namedPlaceholders } as mysql.QueryOptions;
    const native: NativeCall = { method: 'query', options };
    if (!hasSql) return this.#requestOf(sql, [], native);

    const text = sender.format(sql, values ?? [], namedPlaceholders);
    if (typeof queryFormat === 'function') Object.assign(options, { sql: text, values: [], namedPlaceholders: false });
    // Events must not show the values.
    return { ...this.#requestOf(text, [], native), label: sql };
  }

  /** The same without a command. Undefined unless it is a text with values, to which `sender` adds nothing. */
  bareQueryOf(sql: unknown, given: unknown, { config }: Connection): SessionRequest | undefined {
    const { queryFormat, namedPlaceholders, typeCast, rowsAsArray, infileStreamFactory } = config;
    if (typeof sql !== 'string' || queryFormat || namedPlaceholders || this.#namedByDefault) return undefined;
    if (typeCast !== this.#typeCast || Boolean(rowsAsArray) !== this.#rowsAsArray || infileStreamFactory)
      return undefined;
    if (takesSql(sql, given)) return undefined;
    return this.#bareRequestOf(sql, captureValue(given));
  }

  executionOf(given: mysql.QueryOptions, sender: Connection): SessionRequest {
    const options = this.#withTypeCast(given, sender);
    const { sql, namedPlaceholders = sender.config.namedPlaceholders } = options;
    const values = captureValue(options.values);
    const native: NativeCall = this.#isBare(options, namedPlaceholders)
      ? { method: 'execute', options: { sql, values }, bare: true }
      : { method: 'execute', options: { ...options, values, namedPlaceholders } };
    return this.#requestOf(sql, [values], native);
  }

  #bareRequestOf(sql: string, values: unknown): SessionRequest {
    return this.sessions.requestOf(sql, [], { method: 'query', options: { sql, values }, bare: true });
  }

  #requestOf(text: string, values: readonly unknown[], native: NativeCall): SessionRequest {
    const request = this.sessions.requestOf(text, values, native);
    const { consistency } = native.options as StatementOptions;
    return consistency ? { ...request, options: { consistency } } : request;
  }

  /** Single connections share a backend, although each may have a function of its own. */
  #withTypeCast(options: mysql.QueryOptions, { config: { typeCast } }: Connection): mysql.QueryOptions {
    const applies = typeCast !== this.#typeCast && typeof typeCast === 'function';
    return applies && typeof options.typeCast !== 'function' ? { ...options, typeCast } : options;
  }

  #isBare(options: object, namedPlaceholders: unknown): boolean {
    if (namedPlaceholders || this.#namedByDefault) return false;
    for (const key in options) {
      const value = options[key as keyof object];
      if (
        key !== 'sql' &&
        key !== 'values' &&
        value !== undefined &&
        (key !== 'rowsAsArray' || value !== this.#rowsAsArray)
      )
        return false;
    }
    return true;
  }

  protected copyAnswer(native: unknown, { statement }: SessionRequest): unknown {
    const [header] = native as [mysql.ResultSetHeader & { stateChanges?: object }];
    const { stateChanges, warningStatus } = header;
    // The server reports the value that it took, and a default may have changed.
    if (warningStatus !== 0 || (stateChanges && /default/i.test(statement.text))) return undefined;
    const copy = Object.assign(Object.create(Object.getPrototypeOf(header)), header);
    if (stateChanges) copy.stateChanges = structuredClone(stateChanges);
    return [copy, undefined];
  }

  protected adopt(raw: Connection): void {
    let cause: Error | undefined;
    raw.once('error', (error) => {
      cause = error;
    });
    // mysql2 emits no error when it could give it to a statement.
    raw.stream.once('close', () =>
      this.sessions.owners.get(raw)?.connectionEnded(cause ?? new Error('the socket was closed')),
    );
  }
}

/** Whether the values may change what the statement does. `SET ?` takes the names of its settings from an object. */
function takesSql(sql: string, values: unknown): boolean {
  if (values === undefined) return false;
  return sql.includes('??') || holdsSql(values) || /^\s*set\b/i.test(sql);
}

/** Whether mysql2 would put any of this into the text unescaped. */
function holdsSql(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null || depth > 4 || ArrayBuffer.isView(value)) return false;
  if ('toSqlString' in value || value instanceof Map || value instanceof Set) return true;
  return (Array.isArray(value) ? value : Object.values(value)).some((item) => holdsSql(item, depth + 1));
}
