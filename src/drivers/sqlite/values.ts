import type { Row } from '../driver.js';

/** SQLite stores only integers, reals, text, blobs and NULL. */
export function toParameter(value: unknown): unknown {
  // better-sqlite3 binds every number as a real, which a text column would store as "1.0".
  if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === 'boolean') return value ? 1n : 0n;
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  return value instanceof Date ? value.toISOString() : JSON.stringify(value);
}

export function fromInteger(value: number | bigint): number | string {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : String(value);
}

/** Integers are read as bigints, so that none is rounded on the way. */
export function toRow(read: unknown): Row {
  const row = read as Row;
  for (const column in row) {
    const value = row[column];
    if (typeof value === 'bigint') row[column] = fromInteger(value);
  }
  return row;
}
