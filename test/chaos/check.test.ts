import t from 'tap';
import { check, HANG_MS } from './check.js';
import { ABANDONED } from './history.js';

// A is the master until it dies at 100. B takes over at 200. A is back, writable, from 300 to 400; Redis is lost at 350.
const spans = [
  { kind: 'writer', server: 'A', from: 0, to: 100 },
  { kind: 'masterless', from: 100, to: 200 },
  { kind: 'disturbed', from: 100, to: 450 },
  { kind: 'writer', server: 'B', from: 200, to: Infinity },
  { kind: 'fenced', server: 'A', from: 300, to: 400 },
  { kind: 'ambiguous', from: 350, to: 450 },
];
const call = (id, kind, rest = {}) => ({ id, kind, start: 10, end: 20, servers: ['A'], ...rest });
const rows = (op, parts, origin = 'A') => parts.map((part) => ({ op, part, origin }));
const failing = (code, start = 90) => ({ start, end: start + 20, error: { code, message: code } });

const sound = [
  call('r', 'read', { found: true }),
  call('f', 'fresh-read', { found: true }),
  call('w', 'write'),
  call('t', 'transaction'),
];
const soundRows = [...rows('w', [0]), ...rows('t', [0, 1, 2])];

function rulesBroken({ operations = sound, entries = soundRows, replica = entries, leftovers = { sockets: 0 } }) {
  const tables = [
    { server: 'B', entries },
    { server: 'A', entries: replica },
  ];
  return check({ operations, spans, tables, leftovers }).map(({ rule }) => rule);
}

const late = { start: 310, end: 320 };

// One more operation, the rows that it left, and the rules that it breaks.
const cases = [
  ['an unknown outcome that ran', 'write', failing('OUTCOME_UNKNOWN'), rows('x', [0])],
  ['an unknown outcome that did not', 'write', failing('OUTCOME_UNKNOWN'), []],
  ['a rollback on a calm day', 'transaction', failing(ABANDONED, 10), []],
  ['a write that waited for the promotion', 'write', { start: 150, end: 210, servers: ['B'] }, rows('x', [0], 'B')],
  ['a fresh read with no master', 'fresh-read', failing('NO_MASTER'), []],
  ['two writers and no record', 'fresh-read', { ...failing('SPLIT_BRAIN', 360), servers: [] }, []],
  ['the old master, rejoined', 'read', { start: 410, end: 420, found: true }, []],

  ['a plain read with no master', 'read', failing('NO_MASTER'), [], 'read failed'],
  ['a fresh read with a master', 'fresh-read', failing('NO_MASTER', 210), [], 'read failed'],
  ['a fresh read with a raw error', 'fresh-read', failing('ECONNRESET'), [], 'read failed'],
  ['two writers and a record', 'write', { ...failing('SPLIT_BRAIN', 310), servers: [] }, [], 'false split brain'],
  ['a missed write', 'fresh-read', { found: false }, [], 'stale read'],
  ["another query's rows", 'read', { found: false }, [], 'wrong answer'],
  ['a call that never settled', 'write', { end: undefined }, [], 'hung'],
  ['a call that settled too late', 'read', { end: HANG_MS + 11, found: true }, [], 'hung'],
  ['a bare error', 'write', failing(undefined), [], 'error without a code'],
  ['an answer from no server', 'read', { found: true, servers: [] }, [], 'no query event'],
  ['a retried write', 'write', {}, rows('x', [0, 0]), 'applied twice'],
  ['a retried unknown outcome', 'write', failing('OUTCOME_UNKNOWN'), rows('x', [0, 0]), 'applied twice'],
  ['a lost write', 'write', {}, [], 'acknowledged but absent'],
  ['a lost commit', 'transaction', {}, [], 'acknowledged but absent'],
  ['a false failure', 'write', failing('NO_MASTER'), rows('x', [0]), 'failed but present'],
  ['a false rollback', 'transaction', failing(ABANDONED), rows('x', [0, 1, 2]), 'failed but present'],
  ['half a transaction', 'transaction', failing('OUTCOME_UNKNOWN'), rows('x', [1, 2]), 'transaction torn'],
  [
    'a transaction that moved',
    'transaction',
    { end: 210 },
    [...rows('x', [0]), ...rows('x', [1, 2], 'B')],
    'transaction on two servers',
  ],
  ['a failure on a calm day', 'write', failing('OUTCOME_UNKNOWN', 500), [], 'failed without cause'],
  ['a write on a slave', 'write', {}, rows('x', [0], 'B'), 'written on the wrong server'],
  ['a read on the old master', 'read', { ...late, found: true }, [], 'fenced master used'],
  ['a write on the old master', 'write', late, rows('x', [0]), 'fenced master used', 'written on the wrong server'],
];

t.same(rulesBroken({}), [], 'a sound history passes');

for (const [name, kind, fields, left, ...rules] of cases) {
  const operations = [...sound, call('x', kind, fields)];
  t.same(rulesBroken({ operations, entries: [...soundRows, ...left] }), rules, `${name}: ${rules[0] ?? 'allowed'}`);
}

t.same(rulesBroken({ entries: [...soundRows, ...rows('x', [0])] }), ['row from nowhere'], 'a row that no call wrote');
t.same(rulesBroken({ replica: soundRows.slice(1) }), ['servers differ'], 'a slave that lacks a row');
t.same(rulesBroken({ replica: soundRows.toReversed() }), [], 'the order of rows does not matter');
t.same(rulesBroken({ leftovers: { sockets: 1 } }), ['leak'], 'a connection left open');
t.same(rulesBroken({ operations: [], entries: [] }), Array(4).fill('no progress'), 'an idle load');
