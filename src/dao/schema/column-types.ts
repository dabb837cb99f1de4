import type { Dialect } from '../../sql/dialects/dialect.js';
import type { AbstractType } from '../../sql/dialects/generated-sql.js';
import { words } from '../../sql/effects.js';
import { invalid } from '../invalid.js';

/** With a size, any other name is the engine's own type, as MySQL's `binary(16)` is. */
const SIZED = words('string decimal money datetime timestamp time');

/** Replaces an abstract type at the start of a column's definition, and keeps the rest. */
export function physicalType({ schema }: Dialect, definition: string): string {
  if (typeof definition !== 'string') throw invalid("A column's type must be a string", definition);
  const [head = '', name = '', size] = /^\s*(\w+)(?:\s*(\([^)]*\)))?/.exec(definition) ?? [];
  if (!Object.hasOwn(schema.types, name) || (size && !SIZED.has(name))) return definition;
  const type = schema.types[name as AbstractType];
  return (size ? type.replace(/\(.*/, '') + size : type) + definition.slice(head.length);
}

export type ColumnType = Exclude<AbstractType, 'pk' | 'bigpk'> | 'bigint' | 'json' | 'other';

/** Whole words only: `int8range` is no integer, and a user's `chart_kind` no string. */
const KINDS: readonly (readonly [RegExp, ColumnType])[] = [
  [/\]$/, 'other'],
  [/^(bool(ean)?\b|tinyint\(1\))/, 'boolean'],
  [/^(bigint|int8)\b/, 'bigint'],
  [/^(tiny|small|medium)?int(eger|\d)?\b/, 'integer'],
  [/^(float\d?|double|real)\b/, 'float'],
  [/^(money\b|(decimal|numeric)\(19, ?4\))/, 'money'],
  [/^(decimal|numeric)\b/, 'decimal'],
  [/^datetime\b/, 'datetime'],
  [/^timestamp(tz)?\b/, 'timestamp'],
  [/^time\b/, 'time'],
  [/^date$/, 'date'],
  [/^(n?(var)?char(acter|2)?\b|enum\()/, 'string'],
  [/^((tiny|medium|long)?text|clob)\b/, 'text'],
  [/^((tiny|medium|long)?blob|bytea|(var)?binary)\b/, 'binary'],
  [/^jsonb?\b/, 'json'],
];

export function abstractType(dbType: string): ColumnType {
  return KINDS.find(([pattern]) => pattern.test(dbType.toLowerCase()))?.[1] ?? 'other';
}
