import type mysql from 'mysql2';
import type { Statement } from '../../drivers/driver.js';
import type { NativeCall } from '../../drivers/mysql/mysql-connection.js';
import { ParsedSql } from '../../sql/sql-parser.js';
import { Backend } from '../backend.js';
import { type SplitOptions, toManagerOptions } from '../options.js';
import type { Work } from '../work.js';
import { settingsOf } from './config.js';
import type { Command, Connection, PoolConfig } from './internals.js';

/** Out of a transaction, with autocommit on. */
const IDLE_STATUS = 2;
const NO_BACKSLASH_ESCAPES = 512;

export class MysqlBackend extends Backend<Connection> {
  /** What the real connections were opened with. */
  readonly #namedByDefault: boolean;
  readonly #rowsAsArray: boolean;

  constructor(ours: SplitOptions, config: PoolConfig, options: mysql.PoolOptions) {
    const settings = settingsOf(config, options);
    super(toManagerOptions(ours, settings), settings.limit);
    this.#namedByDefault = Boolean(config.connectionConfig.namedPlaceholders);
    this.#rowsAsArray = Boolean((config.connectionConfig as mysql.ConnectionOptions).rowsAsArray);
  }

  /** The status of a connection that has had the pool's setup and nothing else. mysql2 escapes strings by it. */
  get serverStatus(): number {
    const { setup, dispatcher } = this;
    const probed = (): unknown =>
      dispatcher.cluster.servers.find(({ monitor }) => monitor.connection)?.monitor.connection?.raw;
    const status = ((setup.sample ?? probed()) as Connection | undefined)?.serverStatus ?? 0;
    return IDLE_STATUS | (status & NO_BACKSLASH_ESCAPES);
  }

  /**
   * The real connection fills in the placeholders, since escaping depends on its SQL mode, and the text without values
   * is what recurs. A statement whose values may be SQL themselves is routed by what `sender` makes of it.
   */
  queryOf(command: Command, sender: Connection, asSetting = false): Work {
    // Programs set these two on a connection that they have been lent.
    const { queryFormat, namedPlaceholders: byDefault } = sender.config;
    const { sql, namedPlaceholders = byDefault } = command;
    const found = { sql: asSetting || sql.includes('??') || typeof queryFormat === 'function' };
    const values = copyOf(command.values, found);
    if (!found.sql && this.#isBare(command._queryOptions, namedPlaceholders)) {
      return this.workFor(sql, [], { method: 'query', options: { sql, values }, bare: true });
    }
    const options = { ...command._queryOptions, sql, values, namedPlaceholders } as mysql.QueryOptions;
    const native: NativeCall = { method: 'query', options };
    if (!found.sql) return this.workFor(sql, [], native);

    const text = sender.format(sql, values ?? [], namedPlaceholders);
    if (typeof queryFormat === 'function') Object.assign(options, { sql: text, values: [], namedPlaceholders: false });
    const work = this.workFor(text, [], native);
    // Events must not show the values.
    return { ...work, parsed: new ParsedSql(sql, work.parsed.analysis, this.dispatcher.dialect) };
  }

  executionOf(options: mysql.QueryOptions, sender: Connection): Work {
    const { sql, namedPlaceholders = sender.config.namedPlaceholders } = options;
    const values = copyOf(options.values, { sql: false }) as mysql.QueryOptions['values'];
    const native: NativeCall = this.#isBare(options, namedPlaceholders)
      ? { method: 'execute', options: { sql, values }, bare: true }
      : { method: 'execute', options: { ...options, values, namedPlaceholders } };
    return this.workFor(sql, [values], native);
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

  protected send(raw: Connection, { native }: Statement): Promise<unknown> {
    const { method, options } = native as NativeCall;
    return new Promise((resolve, reject) => {
      raw[method](options, (error: Error | null) => (error ? reject(error) : resolve(undefined)));
    });
  }

  protected adopt(raw: Connection): void {
    let cause: Error | undefined;
    raw.once('error', (error) => {
      cause = error;
    });
    // mysql2 emits no error when it could give it to a statement.
    raw.stream.once('close', () => this.holds.get(raw)?.lose(cause ?? new Error('the socket was closed')));
  }
}

/** mysql2 would have read the values by the time that its caller can change them. */
function copyOf(value: unknown, found: { sql: boolean }, depth = 0): unknown {
  if (typeof value !== 'object' || value === null || depth > 4) return value;
  if (Array.isArray(value)) return value.map((item) => copyOf(item, found, depth + 1));
  if ('toSqlString' in value || value instanceof Map || value instanceof Set) found.sql = true;
  if (Object.getPrototypeOf(value) !== Object.prototype) return value;
  const copy: Record<string, unknown> = { ...value };
  for (const key of Object.keys(copy)) copy[key] = copyOf(copy[key], found, depth + 1);
  return copy;
}
