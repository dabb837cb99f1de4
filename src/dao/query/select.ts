import { SplitPoolError } from '../../errors.js';
import { isRecord, type Params } from '../../sql/placeholders.js';
import { invalid, keyword, refused } from '../invalid.js';
import { needsRaw } from '../names.js';
import { Raw } from '../raw.js';
import { type NamedValues, namedValues, type SqlWriter, SubQuery } from '../sql-writer.js';
import { joinConditions, writeCondition } from './condition.js';

/** A condition, with the values that came with it. */
export interface Term {
  readonly glue: 'AND' | 'OR';
  readonly condition: unknown;
  readonly values: NamedValues | undefined;
}

/** The clauses of a query as its caller gave them. The lists are replaced, never changed, so a copy can share them. */
export interface Select {
  distinct: boolean;
  columns: readonly unknown[];
  from: readonly unknown[];
  joins: readonly { readonly type: string; readonly table: unknown; readonly on: Term }[];
  where: readonly Term[];
  groupBy: readonly unknown[];
  having: readonly Term[];
  orderBy: readonly unknown[];
  limit: number | undefined;
  offset: number | undefined;
  unions: readonly { readonly query: unknown; readonly all: boolean }[];
  /** The values that any fragment of the query can name. */
  values: NamedValues;
}

const SIDES = ['', 'INNER ', 'LEFT ', 'LEFT OUTER ', 'RIGHT ', 'RIGHT OUTER ', 'FULL ', 'FULL OUTER '];
const JOINS = [...SIDES, 'CROSS ', 'NATURAL ', 'NATURAL LEFT ', 'NATURAL RIGHT '].map((side) => `${side}JOIN`);
const DIRECTIONS = ['ASC', 'DESC'];

export function emptySelect(): Select {
  return {
    distinct: false,
    columns: [],
    from: [],
    joins: [],
    where: [],
    groupBy: [],
    having: [],
    orderBy: [],
    limit: undefined,
    offset: undefined,
    unions: [],
    values: {},
  };
}

export function termOf(glue: Term['glue'], condition: unknown, params: Params | undefined): Term {
  if (params === undefined) return { glue, condition, values: undefined };
  if (!Array.isArray(params)) return { glue, condition, values: namedValues(params) };
  if (typeof condition === 'string') return { glue, condition: new Raw(condition, [...params]), values: undefined };
  if (params.length > 0) throw invalid('Only a string condition takes an array of parameters', condition);
  return { glue, condition, values: undefined };
}

export function writeTerm(writer: SqlWriter, { condition, values }: Term): string {
  return values ? writer.nested(() => writeCondition(writer, condition), values) : writeCondition(writer, condition);
}

/** `enclosed` is for a member of a union. */
export function writeSelect(writer: SqlWriter, select: Select, enclosed = false): string {
  return writer.nested(() => {
    const { queries } = writer.dialect;
    const paged = select.limit !== undefined || Boolean(select.offset);
    let sql = `SELECT ${select.distinct ? 'DISTINCT ' : ''}${writeList(writer, select.columns, writeColumn) || '*'}`;
    sql += clause('FROM', writeList(writer, select.from, writeTable));
    for (const join of select.joins) {
      sql += clause(joinType(writer, join.type), writeTable(writer, join.table));
      sql += clause('ON', writeTerm(writer, join.on));
    }
    sql += clause('WHERE', writeTerms(writer, select.where));
    sql += clause('GROUP BY', writeList(writer, select.groupBy, writeGroup));
    sql += clause('HAVING', writeTerms(writer, select.having));
    sql += clause('ORDER BY', writeList(writer, select.orderBy, writeOrder));
    if (paged) sql += ` ${queries.page(select.limit, select.offset)}`;

    const ordered = paged || select.orderBy.length > 0;
    if (select.unions.length === 0) return enclosed && ordered ? queries.unionMember(sql) : sql;
    if (ordered) sql = queries.unionMember(sql);
    for (const { query, all } of select.unions) sql += ` UNION ${all ? 'ALL ' : ''}${writeMember(writer, query)}`;
    return enclosed ? queries.unionMember(sql) : sql;
  }, select.values);
}

function clause(name: string, body: string): string {
  return body && ` ${name} ${body}`;
}

/** Each term joins all that came before it. A run of one operator stays flat, however long it is. */
function writeTerms(writer: SqlWriter, terms: readonly Term[]): string {
  let run: string[] = [];
  let glue = 'AND';
  for (const term of terms) {
    if (term.glue !== glue) run = [joinConditions(glue, run)];
    glue = term.glue;
    run.push(writeTerm(writer, term));
  }
  return joinConditions(glue, run);
}

/** Concatenates, which on the short lists of a query costs less than `map` and `join`. */
function writeList<T>(writer: SqlWriter, items: readonly T[], write: (writer: SqlWriter, item: T) => string): string {
  let list = '';
  for (const item of items) {
    const sql = write(writer, item);
    list = list && sql ? `${list}, ${sql}` : list || sql;
  }
  return list;
}

function writeColumn(writer: SqlWriter, item: unknown): string {
  return item === '1' ? item : writeSource(writer, item);
}

function writeTable(writer: SqlWriter, item: unknown): string {
  if (item instanceof SubQuery) throw invalid('A sub-query needs an alias: pass { alias: query }', item);
  return writeSource(writer, item);
}

function writeSource(writer: SqlWriter, item: unknown): string {
  if (typeof item === 'string') {
    const entry = writer.names.entry(item);
    if (!entry) throw needsRaw(item);
    const sql = writer.names.reference(entry[0]);
    return entry[1] ? `${sql} AS ${writer.names.single(entry[1])}` : sql;
  }
  const expression = writer.expression(item);
  if (expression !== undefined) return expression;
  if (!isRecord(item)) throw invalid('Columns and tables must be names, raw() or { alias: … }', item);
  return writeList(writer, Object.entries(item), writeAliased);
}

function writeAliased(writer: SqlWriter, [alias, source]: [string, unknown]): string {
  const sql = writer.expression(source) ?? writer.names.reference(withoutAlias(writer, source as string, alias));
  return `${sql} AS ${writer.names.single(alias)}`;
}

/** `{ u: 'user u' }` names its alias twice. */
function withoutAlias(writer: SqlWriter, source: string, alias: string): string {
  const entry = writer.names.entry(source);
  return entry?.[1] === alias ? entry[0] : source;
}

function joinType(writer: SqlWriter, text: string): string {
  const type = keyword(text, JOINS, 'type of join');
  // MySQL would read FULL as the alias of the table before it, and run an inner join.
  if (type.startsWith('FULL') && !writer.dialect.queries.fullJoin) {
    throw new SplitPoolError('UNSUPPORTED', `${writer.dialect.name} has no ${type}. Unite a left and a right join.`);
  }
  return type;
}

function writeGroup(writer: SqlWriter, item: unknown): string {
  return writer.expression(item) ?? writer.names.reference(item as string);
}

function writeOrder(writer: SqlWriter, item: unknown): string {
  if (typeof item === 'string') {
    const entry = writer.names.entry(item);
    if (!entry) throw refused(item, 'is not a column with an optional ASC or DESC. Wrap an expression in raw()');
    return writeSorted(writer, [entry[0], entry[1] ?? 'ASC']);
  }
  const expression = writer.expression(item);
  if (expression !== undefined) return expression;
  if (!isRecord(item)) throw invalid('An order must be a name, raw() or { column: direction }', item);
  return writeList(writer, Object.entries(item), writeSorted);
}

function writeSorted(writer: SqlWriter, [name, direction]: [string, unknown]): string {
  return `${writer.names.reference(name)} ${keyword(direction, DIRECTIONS, 'sort direction')}`;
}

function writeMember(writer: SqlWriter, query: unknown): string {
  if (query instanceof SubQuery) return query.write(writer, true);
  if (query instanceof Raw) return writer.dialect.queries.unionMember(writer.fragment(query.sql, query.params));
  throw invalid('union() takes a query or raw()', query);
}
