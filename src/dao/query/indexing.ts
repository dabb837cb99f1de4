import type { Row } from '../../drivers/driver.js';
import { isRecord } from '../../sql/placeholders.js';
import { refused } from '../invalid.js';
import type { Names } from '../names.js';
import { Raw } from '../raw.js';
import { SubQuery } from '../sql-writer.js';

/** The names that a select list gives its columns. Undefined stands for `*` or an expression with no alias of ours. */
export function columnNames(names: Names, columns: readonly unknown[]): (string | undefined)[] {
  return columns.flatMap((item) => {
    if (item instanceof Raw || item instanceof SubQuery) return undefined;
    if (isRecord(item)) return Object.keys(item);
    const [source, alias] = names.entry(item as string) ?? ['*'];
    const name = alias ?? names.last(source);
    return name === '*' ? undefined : name;
  });
}

/** The row's own name for the column that `indexBy` was given. */
export function keyColumn(names: Names, row: Row, key: string): string {
  const column = Object.hasOwn(row, key) ? key : names.last(key);
  if (!Object.hasOwn(row, column)) throw refused(key, 'is given to indexBy(), but is not among the columns');
  return column;
}

/** An object puts whole-number keys first, so its order does not always tell which column came first. */
export function firstColumn(row: Row, listed: string | undefined): string {
  if (listed !== undefined && Object.hasOwn(row, listed)) return listed;
  const [first = '', ...others] = Object.keys(row);
  if (others.length === 0 || !/^\d+$/.test(first)) return first;
  throw refused(first, 'is a number, so column() after indexBy() cannot tell which column is first. Give it an alias');
}

/** A row keeps only the last of the columns that share a name. */
export function checkUnique(column: string, listed: readonly (string | undefined)[]): void {
  if (listed.indexOf(column) === listed.lastIndexOf(column)) return;
  throw refused(column, 'is the name of two columns, so indexBy() cannot tell them apart. Give one an alias');
}

/** Different values give different keys, which a date's or a buffer's own text would not. */
export function keyText(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return value instanceof Uint8Array ? Buffer.from(value).toString('hex') : String(value);
}
