import { isRecord } from '../../sql/placeholders.js';
import { invalid } from '../invalid.js';
import { Raw } from '../raw.js';
import { type SqlWriter, SubQuery } from '../sql-writer.js';

interface Operator {
  /** The operands, for messages. */
  readonly takes: readonly string[];
  readonly optional?: number;
  write(writer: SqlWriter, operands: readonly unknown[]): string;
}

const NOTHING = '0 = 1';
const EVERYTHING = '1 = 1';

const comparison = (sign: string): Operator => ({
  takes: ['column', 'value'],
  write: (writer, [column, value]) => writeComparison(writer, sign, column, value),
});

const between = (keyword: string): Operator => ({
  takes: ['column', 'from', 'to'],
  write(writer, [column, from, to]) {
    const left = operand(writer, column);
    return `${left} ${keyword} ${scalar(writer, from, left)} AND ${scalar(writer, to, left)}`;
  },
});

const inList = (negated: boolean): Operator => ({
  takes: ['column', 'values'],
  write: (writer, [column, values]) => writeIn(writer, negated, column, values),
});

const like = (keyword: string, glue: string): Operator => ({
  takes: ['column', 'text', 'escapes (optional)'],
  optional: 1,
  write(writer, [column, texts, escapes]) {
    const left = operand(writer, column);
    const toPattern = patternMaker(escapes);
    const parts = (Array.isArray(texts) ? Array.from(texts) : [texts]).map((text) => {
      const isText = typeof text === 'string' || typeof text === 'number' || typeof text === 'bigint';
      if (!isText && text !== undefined && !(text instanceof Raw)) throw invalid(`${left} LIKE takes text`, text);
      const pattern = scalar(writer, isText ? toPattern(String(text)) : text, left);
      return `${left} ${keyword} ${pattern}${writer.dialect.queries.likeEscape}`;
    });
    return parts.join(` ${glue} `) || (keyword === 'LIKE' ? NOTHING : EVERYTHING);
  },
});

const exists = (keyword: string): Operator => ({
  takes: ['sub-query'],
  write(writer, [query]) {
    if (!(query instanceof SubQuery || query instanceof Raw)) throw invalid(`${keyword} takes a sub-query`, query);
    return `${keyword} ${bracketed(writer, query)}`;
  },
});

export const OPERATORS: ReadonlyMap<string, Operator> = new Map([
  ...['=', '<>', '<', '<=', '>', '>='].map((sign) => [sign, comparison(sign)] as const),
  ['!=', comparison('<>')],
  ['is', comparison('=')],
  ['is not', comparison('<>')],
  ['between', between('BETWEEN')],
  ['not between', between('NOT BETWEEN')],
  ['in', inList(false)],
  ['not in', inList(true)],
  ['like', like('LIKE', 'AND')],
  ['or like', like('LIKE', 'OR')],
  ['not like', like('NOT LIKE', 'AND')],
  ['or not like', like('NOT LIKE', 'OR')],
  ['exists', exists('EXISTS')],
  ['not exists', exists('NOT EXISTS')],
]);

export function writeComparison(writer: SqlWriter, sign: string, column: unknown, value: unknown): string {
  const left = operand(writer, column);
  if (value === null && sign === '=') return `${left} IS NULL`;
  if (value === null && sign === '<>') return `${left} IS NOT NULL`;
  return `${left} ${sign} ${scalar(writer, value, left)}`;
}

/** `columns` is one column, or a list of them with a list or a hash for each value. */
export function writeIn(writer: SqlWriter, negated: boolean, columns: unknown, values: unknown): string {
  const composite = Array.isArray(columns);
  const lefts = composite ? columns.map((column) => operand(writer, column)) : [operand(writer, columns)];
  if (lefts.length === 0) throw invalid('IN takes at least one column', columns);
  const left = composite ? `(${lefts.join(', ')})` : (lefts[0] as string);
  const keyword = negated ? 'NOT IN' : 'IN';
  if (values instanceof SubQuery || values instanceof Raw) return `${left} ${keyword} ${bracketed(writer, values)}`;

  let list = '';
  // IN never matches NULL, and NOT IN matches nothing once its list has one.
  let withNulls: Set<string> | undefined;
  for (const item of Array.isArray(values) || values instanceof Set ? values : [values]) {
    const tuple = composite ? tupleOf(item, columns) : [item];
    const cells = tuple.map((value) => (value === null ? null : scalar(writer, value, left)));
    if (cells.includes(null)) {
      withNulls ??= new Set();
      withNulls.add(cells.map((cell, at) => `${lefts[at]} ${cell ? `= ${cell}` : 'IS NULL'}`).join(' AND '));
    } else list += `${list && ', '}${composite ? `(${cells.join(', ')})` : cells[0]}`;
  }
  if (!withNulls) return list ? `${left} ${keyword} (${list})` : negated ? EVERYTHING : NOTHING;
  const matches = `${list && `${left} IN (${list}) OR `}${[...withNulls].join(' OR ')}`;
  return negated ? `NOT (${matches})` : matches;
}

function tupleOf(item: unknown, columns: readonly unknown[]): unknown[] {
  if (Array.isArray(item) && item.length === columns.length) return Array.from(item);
  if (isRecord(item)) return columns.map((column) => item[String(column)]);
  throw invalid(`Each value of this IN must be an object, or a list of ${columns.length} values`, item);
}

function bracketed(writer: SqlWriter, query: SubQuery | Raw): string {
  const sql = writer.expression(query) as string;
  return query instanceof Raw ? `(${sql})` : sql;
}

function operand(writer: SqlWriter, column: unknown): string {
  return writer.expression(column) ?? writer.names.reference(column as string);
}

/** Drivers give arrays and objects meanings of their own, which a value from a request must not be able to choose. */
function scalar(writer: SqlWriter, value: unknown, column: string): string {
  const structured = typeof value === 'object' && value !== null;
  if (structured && ![Date, Uint8Array, Raw, SubQuery].some((type) => value instanceof type)) {
    throw invalid(`${column} must be compared with a single value`, value);
  }
  return writer.value(value, column);
}

function patternMaker(escapes: unknown): (text: string) => string {
  if (escapes === undefined || escapes === true) return (text) => `%${text.replace(/[\\%_]/g, '\\$&')}%`;
  if (escapes !== false && !isRecord(escapes) && !(Array.isArray(escapes) && escapes.length === 0)) {
    throw invalid('The escapes of LIKE must be false or an object', escapes);
  }
  const table = new Map<string, unknown>(Object.entries(escapes));
  if (table.size === 0) return (text) => text;
  return (text) => `%${Array.from(text, (character) => table.get(character) ?? character).join('')}%`;
}
