import type { Row } from '../../drivers/driver.js';
import { Command } from '../command.js';
import { readBatches } from '../data-reader.js';
import type { Executor, QueryOptions } from '../executor.js';
import { namesOf } from '../names.js';
import { Raw } from '../raw.js';
import { SqlWriter } from '../sql-writer.js';
import { checkUnique, columnNames, firstColumn, keyColumn, keyText } from './indexing.js';
import { QueryBuilder, rowCount } from './query-builder.js';
import { emptySelect, type Select, writeSelect } from './select.js';

type Key<R> = string | ((row: R) => unknown);
/** A list, or after `indexBy` an object. */
type Results<T, Indexed> = Indexed extends true ? Record<string, T> : T[];
/** A string where a number would lose digits; null when no row has a value. */
type Total = number | string | null;

const BATCH_SIZE = 100;
const KEY_COLUMN = 'splitpool_key';

/** A SELECT under construction, and the ways to run it. */
export class Query<R = Row, Indexed extends boolean = false> extends QueryBuilder {
  readonly #executor: Executor;
  #key: Key<R> | undefined;

  /** @internal */
  constructor(executor: Executor, clauses: Select = emptySelect()) {
    super(clauses);
    this.#executor = executor;
  }

  /** A copy that can be changed on its own. */
  clone(): Query<R, Indexed> {
    const copy = new Query<R, Indexed>(this.#executor, { ...this.clauses });
    copy.#key = this.#key;
    return copy;
  }

  /** Makes `all`, `column` and `batch` give objects, keyed by a column or by a function of the row. */
  indexBy(key: Key<R>): Query<R, true> {
    this.#key = key;
    return this as Query<R, boolean> as Query<R, true>;
  }

  createCommand(): Command {
    return this.#command((writer) => this.write(writer));
  }

  async all<T = R>(options?: QueryOptions): Promise<Results<T, Indexed>> {
    return this.#indexed(await this.createCommand().queryAll(options), (row) => row as T);
  }

  async one<T = R>(options?: QueryOptions): Promise<T | undefined> {
    return this.#firstRow().queryOne<T>(options);
  }

  async column<T = unknown>(options?: QueryOptions): Promise<Results<T, Indexed>> {
    const key = this.#key;
    if (key === undefined) return (await this.createCommand().queryColumn<T>(options)) as Results<T, Indexed>;
    const listed = this.#columnNames();
    if (typeof key === 'string' && listed.length === 1 && listed[0] !== key && this.clauses.unions.length === 0) {
      const keyed = this.clone().addSelect({ [KEY_COLUMN]: key });
      const { sql, params } = keyed.createCommand();
      const rows = await this.#executor.queryArrays(sql, params, options);
      return Object.fromEntries(rows.map((row) => [keyText(row.at(-1)), row[0]])) as Results<T, Indexed>;
    }
    const rows = await this.createCommand().queryAll(options);
    const first = rows[0] ? firstColumn(rows[0], listed[0]) : '';
    checkUnique(first, listed);
    return this.#indexed(rows, (row) => row[first] as T);
  }

  async scalar<T = unknown>(options?: QueryOptions): Promise<T | undefined> {
    return this.#firstRow().queryScalar<T>(options);
  }

  async exists(options?: QueryOptions): Promise<boolean> {
    const command = this.#command((writer) => `SELECT EXISTS (${this.write(writer)}) AS found`);
    return Number(await command.queryScalar(options)) === 1;
  }

  /** Like the other aggregates, it ignores the order, the limit and the offset. */
  async count(column: string | Raw = '*', options?: QueryOptions): Promise<number> {
    return Number(await this.#aggregate('COUNT', column, options));
  }

  sum(column: string | Raw, options?: QueryOptions): Promise<Total> {
    return this.#aggregate('SUM', column, options);
  }

  average(column: string | Raw, options?: QueryOptions): Promise<Total> {
    return this.#aggregate('AVG', column, options);
  }

  min<T = unknown>(column: string | Raw, options?: QueryOptions): Promise<T | null> {
    return this.#aggregate('MIN', column, options);
  }

  max<T = unknown>(column: string | Raw, options?: QueryOptions): Promise<T | null> {
    return this.#aggregate('MAX', column, options);
  }

  /** Reads the rows through a cursor, `size` at a time. Leaving the loop frees the connection. */
  async *batch<T = R>(size = BATCH_SIZE, options?: QueryOptions): AsyncGenerator<Results<T, Indexed>, void> {
    for await (const rows of this.#batches(size, options)) yield this.#indexed(rows, (row) => row as T);
  }

  /** As `batch`, but gives one row at a time. */
  async *each<T = R>(size = BATCH_SIZE, options?: QueryOptions): AsyncGenerator<T, void> {
    for await (const rows of this.#batches(size, options)) for (const row of rows) yield row as T;
  }

  async *#batches(size: number, options: QueryOptions | undefined): AsyncGenerator<Row[], void> {
    const count = rowCount(size, 'batch size', 1) ?? BATCH_SIZE;
    const { sql, params } = this.createCommand();
    yield* readBatches(await this.#executor.cursor(sql, params, options), count);
  }

  #command(write: (writer: SqlWriter) => string): Command {
    const writer = new SqlWriter(this.#executor);
    return new Command(this.#executor, writer.finish(write(writer)));
  }

  #firstRow(): Command {
    const { limit = 1, unions } = this.clauses;
    if (unions.length > 0) return this.createCommand();
    return this.#command((writer) => writeSelect(writer, { ...this.clauses, limit: Math.min(limit, 1) }));
  }

  async #aggregate<T>(name: string, column: string | Raw, options: QueryOptions | undefined): Promise<T> {
    const { distinct, groupBy, having, unions, values } = this.clauses;
    const rows = { ...this.clauses };
    // In a union, the order and the limit belong to the first member.
    if (unions.length === 0) Object.assign(rows, { orderBy: [], limit: undefined, offset: undefined });
    // Most engines refuse `SELECT *` of groups, and counting them needs no column.
    if (column === '*' && groupBy.length > 0 && rows.columns.length === 0 && !distinct) rows.columns = ['1'];
    const derived = distinct || groupBy.length + having.length + unions.length > 0;
    const command = this.#command((writer) => {
      const { names } = writer;
      const call =
        column instanceof Raw
          ? new Raw(`${name}(${column.sql})`, column.params)
          : new Raw(`${name}(${names.reference(derived ? names.last(column) : column)})`);
      const source = derived ? { ...emptySelect(), values, from: [{ c: new QueryBuilder(rows) }] } : rows;
      return writeSelect(writer, { ...source, columns: [call] });
    });
    return (await command.queryScalar(options)) as T;
  }

  #columnNames(): (string | undefined)[] {
    return columnNames(namesOf(this.#executor), this.clauses.columns);
  }

  #indexed<T>(rows: Row[], valueFor: (row: Row) => T): Results<T, Indexed> {
    const key = this.#key;
    if (key === undefined) return rows as Results<T, Indexed>;
    let keyOf = key as (row: Row) => unknown;
    if (typeof key !== 'function' && rows[0]) {
      const column = keyColumn(namesOf(this.#executor), rows[0], key);
      checkUnique(column, this.#columnNames());
      keyOf = (row) => row[column];
    }
    return Object.fromEntries(rows.map((row) => [keyText(keyOf(row)), valueFor(row)])) as Results<T, Indexed>;
  }
}
