import { ABANDONED, type Entry, type History, type Operation, PARTS, type Span } from './history.js';

export interface Violation {
  readonly rule: string;
  readonly detail: string;
  readonly operation?: Operation;
}

/** Longer than any fault lasts plus the wait for a master, so that only a call which is stuck can take it. */
export const HANG_MS = 15_000;

/** Everything in a history that breaks one of splitpool's promises. */
export function check({ operations, spans, tables, leftovers }: History): Violation[] {
  const stored = new Map<string, Entry[]>();
  for (const entry of tables[0].entries) stored.set(entry.op, [...(stored.get(entry.op) ?? []), entry]);

  const violations: Violation[] = [];
  for (const operation of operations) {
    const entries = stored.get(operation.id) ?? [];
    const broken = [
      ...checkCall(operation, spans),
      ...(operation.kind in PARTS ? checkWrite(operation, entries, spans) : checkRead(operation, spans)),
    ];
    for (const rule of broken) violations.push({ rule, detail: JSON.stringify({ ...operation, entries }), operation });
    stored.delete(operation.id);
  }
  for (const op of stored.keys()) violations.push({ rule: 'row from nowhere', detail: op });

  const contents = ({ entries }) => String(entries.map(({ op, part }) => `${op}/${part}`).sort());
  for (const table of tables.slice(1)) {
    if (contents(table) !== contents(tables[0])) violations.push({ rule: 'servers differ', detail: table.server });
  }
  for (const [what, count] of Object.entries(leftovers)) {
    if (count > 0) violations.push({ rule: 'leak', detail: `${count} ${what}` });
  }
  // Without this, a load that did nothing would pass.
  for (const kind of ['read', 'fresh-read', 'write', 'transaction']) {
    const worked = operations.some((each) => each.kind === kind && succeeded(each));
    if (!worked) violations.push({ rule: 'no progress', detail: kind });
  }
  return violations;
}

export const succeeded = ({ end, error }: Operation) => end !== undefined && !error;

function* checkCall(call: Operation, spans: readonly Span[]) {
  const { start, end, error, servers } = call;
  if (end === undefined || end - start > HANG_MS) yield 'hung';
  if (error && !error.code) yield 'error without a code';
  if (error?.code === 'SPLIT_BRAIN' && during(call, spans, 'ambiguous').length === 0) yield 'false split brain';
  if (end !== undefined && !error && servers.length === 0) yield 'no query event';
  const fenced = spans.filter((span) => span.kind === 'fenced' && span.from <= start && (end ?? start) <= span.to);
  if (fenced.some((span) => servers.includes(span.server))) yield 'fenced master used';
}

function* checkRead(read: Operation, spans: readonly Span[]) {
  const isFresh = read.kind === 'fresh-read';
  if (succeeded(read) && !read.found) yield isFresh ? 'stale read' : 'wrong answer';
  // Some server can always answer a plain read. Only a master can always prove that it is fresh.
  const excuse = { NO_MASTER: 'masterless', SPLIT_BRAIN: 'ambiguous' }[read.error?.code];
  const excused = isFresh && during(read, spans, excuse).length > 0;
  if (read.error && !excused) yield 'read failed';
}

function* checkWrite(write: Operation, entries: readonly Entry[], spans: readonly Span[]) {
  const parts = new Set(entries.map((entry) => entry.part)).size;
  const { error } = write;
  if (entries.length > parts) yield 'applied twice';
  if (parts > 0 && parts !== PARTS[write.kind]) yield 'transaction torn';
  if (new Set(entries.map((entry) => entry.origin)).size > 1) yield 'transaction on two servers';
  if (succeeded(write) && parts === 0) yield 'acknowledged but absent';
  if (error && error.code !== 'OUTCOME_UNKNOWN' && parts > 0) yield 'failed but present';
  if (error && error.code !== ABANDONED && during(write, spans, 'disturbed').length === 0) yield 'failed without cause';
  const writers = during(write, spans, 'writer').map((span) => span.server);
  if (entries.some((entry) => !writers.includes(entry.origin))) yield 'written on the wrong server';
}

function during({ start, end = Infinity }: Operation, spans: readonly Span[], kind: Span['kind']) {
  return spans.filter((span) => span.kind === kind && span.from <= end && start <= span.to);
}
