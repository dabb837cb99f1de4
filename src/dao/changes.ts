import { SplitPoolError } from '../errors.js';
import { isRecord } from '../sql/placeholders.js';
import type { Executor } from './executor.js';
import { invalid } from './invalid.js';
import { type Term, writeTerm } from './query/select.js';
import { Raw } from './raw.js';
import { type BuiltSql, SqlWriter, SubQuery } from './sql-writer.js';

/** Columns and their values. A value is bound, unless it is `raw()` or a sub-query. */
// biome-ignore lint/suspicious/noExplicitAny: a value of an interface type fits no other index signature
export type Values = Readonly<Record<string, any>>;

/** Keeps a statement well under MySQL's smallest default packet limit, 4 MB. */
const MAX_BATCH_BYTES = 2 * 1024 * 1024;

export function writeInsert(writer: SqlWriter, table: string, values: Values): string {
  const into = `INSERT INTO ${writer.names.table(table).sql}`;
  const entries = entriesOf(values);
  if (entries.length === 0) return `${into} ${writer.dialect.queries.defaultRow}`;
  const columns = entries.map(([column]) => writer.names.single(column));
  const cells = entries.map(([column, value]) => writer.value(value, column));
  return `${into} (${columns.join(', ')}) VALUES (${cells.join(', ')})`;
}

export function writeUpdate(writer: SqlWriter, table: string, values: Values, where: Term | undefined): string {
  return writer.nested(() => {
    const assignments = writeAssignments(writer, values);
    if (assignments.length === 0) throw new SplitPoolError('QUERY_INVALID', 'update() needs at least one column.');
    return `UPDATE ${writer.names.table(table).sql} SET ${assignments.join(', ')}${writeWhere(writer, where)}`;
  }, where?.values);
}

export function writeDelete(writer: SqlWriter, table: string, where: Term | undefined): string {
  return `DELETE FROM ${writer.names.table(table).sql}${writeWhere(writer, where)}`;
}

/** With no `key` there is nothing to conflict on, and the statement is a plain INSERT. */
export function writeUpsert(
  writer: SqlWriter,
  table: string,
  values: Values,
  update: Values | boolean,
  key: readonly string[],
): string {
  const { queries } = writer.dialect;
  const quote = (column: string) => writer.names.single(column);
  const insert = writeInsert(writer, table, values);
  const offered = Object.keys(values).filter((column) => update === true && !key.includes(column));
  const assignments =
    typeof update === 'boolean'
      ? offered.map((column) => `${quote(column)} = ${queries.offered(quote(column))}`)
      : writeAssignments(writer, update);
  return key.length > 0 ? `${insert} ${queries.onConflict(key.map(quote), assignments)}` : insert;
}

/** As many statements as the engine's limits call for; none for no rows. */
export function writeBatchInsert(
  executor: Executor,
  table: string,
  columns: readonly string[],
  rows: Iterable<readonly unknown[] | Values>,
): BuiltSql[] {
  if (!Array.isArray(columns) || columns.length === 0) throw invalid('batchInsert() needs a list of columns', columns);
  if (typeof rows !== 'object' || !rows?.[Symbol.iterator]) throw invalid('batchInsert() needs a list of rows', rows);
  let writer = new SqlWriter(executor, 'positional');
  const { names } = writer;
  const head = `INSERT INTO ${names.table(table).sql} (${columns.map((it) => names.single(it)).join(', ')}) VALUES `;
  const statements: BuiltSql[] = [];
  let tuples: string[] = [];
  let bytes = 0;
  const flush = () => {
    if (tuples.length > 0) statements.push(writer.finish(head + tuples.join(', ')));
    writer = new SqlWriter(executor, 'positional');
    tuples = [];
    bytes = 0;
  };
  const write = (target: SqlWriter, cells: readonly unknown[]) =>
    `(${columns.map((column, index) => target.value(cells[index], column)).join(', ')})`;

  for (const row of rows) {
    const cells = isRecord(row) ? columns.map((column) => (row as Values)[column]) : row;
    if (!Array.isArray(cells) || cells.length !== columns.length) {
      throw invalid(`Each row of batchInsert() must be an object or a list of ${columns.length} values`, row);
    }
    let count = cells.length;
    if (cells.some((cell) => cell instanceof Raw || cell instanceof SubQuery)) {
      // An expression may bind any number of values.
      const trial = new SqlWriter(executor, 'positional');
      write(trial, cells);
      count = trial.count;
    }
    const size = cells.reduce<number>((sum, cell) => sum + sizeOf(cell), 0);
    if (writer.count + count > executor.dialect.maxParameters || bytes + size > MAX_BATCH_BYTES) flush();
    tuples.push(write(writer, cells));
    bytes += size;
  }
  flush();
  return statements;
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return Buffer.byteLength(value) + 8;
  if (value instanceof Uint8Array) return value.length + 8;
  if (value instanceof Raw) return value.sql.length;
  return Array.isArray(value) || isRecord(value) ? sizeOfJson(value) : 16;
}

function sizeOfJson(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? String(item) : item)));
}

function writeAssignments(writer: SqlWriter, values: Values): string[] {
  return entriesOf(values).map(([column, value]) => `${writer.names.single(column)} = ${writer.value(value, column)}`);
}

function writeWhere(writer: SqlWriter, where: Term | undefined): string {
  if (!where) return '';
  const sql = writeTerm(writer, where);
  if (sql) return ` WHERE ${sql}`;
  throw new SplitPoolError('QUERY_INVALID', 'The condition is empty. To change every row, pass no condition.');
}

function entriesOf(values: Values): [string, unknown][] {
  if (!isRecord(values) || values instanceof Raw || values instanceof SubQuery) {
    throw invalid('Columns and their values must be in a plain object', values);
  }
  return Object.entries(values);
}
