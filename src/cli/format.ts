/** Lines up the cells of each column. The first row is the heading. */
export function toTable(rows: readonly (readonly string[])[]): string {
  const [heading = []] = rows;
  const widths = heading.map((_, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const line = (row: readonly string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

/** Control characters are escaped, so that stored data can neither break a row nor command the terminal. */
export function toCell(value: unknown): string {
  if (value === null || value === undefined) return 'NULL';
  const plain = value instanceof Date ? value.toJSON() : forJson(value);
  const text = typeof plain === 'object' ? toJson(plain) : String(plain);
  return text.replace(/\p{Cc}/gu, (control) =>
    control === '\n' ? '\\n' : `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

export function toJson(data: unknown): string {
  return JSON.stringify(data, function (this: Record<string, unknown>, key, value) {
    // A Buffer has already been through its own toJSON.
    return forJson(Buffer.isBuffer(this[key]) ? this[key] : value);
  });
}

export function toDuration(ms: number | null): string {
  if (ms === null) return '-';
  return ms < 1000 ? `${Number(ms.toFixed(1))} ms` : `${(ms / 1000).toFixed(1)} s`;
}

function forJson(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return `0x${value.toString('hex')}`;
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
}
