import { codeOf } from '../../../errors.js';
import { words } from '../../effects.js';
import { isName, nameOf, type Tokens, verbOf } from '../../statements.js';
import type { SessionSql, StatementChanges } from '../session-sql.js';

const ISOLATION = 'default_transaction_isolation';
const READ_ONLY = 'default_transaction_read_only';

/** The settings that have a syntax of their own, by its first word. */
const SPELT_OUT: ReadonlyMap<string, readonly string[]> = new Map([
  ['time', ['timezone']],
  ['schema', ['search_path']],
  ['names', ['client_encoding']],
  ['xml', ['xmloption']],
  ['authorization', ['session_authorization', 'role']],
  ['session_authorization', ['session_authorization', 'role']],
  ['transaction', []],
  ['constraints', []],
]);
/** What SET SESSION CHARACTERISTICS sets, by the words that it has. */
const CHARACTERISTICS: ReadonlyMap<string, string> = new Map([
  ['isolation', ISOLATION],
  ['only', READ_ONLY],
  ['write', READ_ONLY],
  ['deferrable', 'default_transaction_deferrable'],
]);
/** Whether these can move depends on their value. */
const JUDGED_BY_VALUE = words(`${ISOLATION} ${READ_ONLY} client_encoding`);
const OF_ONE_TRANSACTION = words('transaction_isolation transaction_read_only transaction_deferrable');
const KEEP_NO_HOLDS = words(`
  select with values table insert update delete merge explain show fetch move execute begin start commit end rollback abort
  savepoint release`);

export const postgresSession: SessionSql = {
  scripts: true,
  isolation: 'transaction_isolation',
  plain: words(`
    application_name search_path timezone statement_timeout lock_timeout idle_in_transaction_session_timeout work_mem`),
  isSyntaxError: (error) => codeOf(error) === '42601',

  changesOf(tokens) {
    const verb = verbOf(tokens);
    if (verb === 'set' || verb === 'reset') return changesOfSet(tokens);
    if (verb === 'discard' && tokens[1] === 'all') return { resets: 'all' };
    const holds =
      !KEEP_NO_HOLDS.has(verb) || tokens.some((token) => /^"?pg_(try_)?advisory_|^temp(orary)?$|^pg_temp$/.test(token));
    return { ...changesOfSetConfig(tokens), changesHolds: holds };
  },

  read: (setting) => `pg_catalog.current_setting(${literal(setting)}, true)`,

  assign(setting, value) {
    // A standby cannot be serializable. Read-only mode is ours to switch, and pg reads every answer as UTF-8.
    if (setting === READ_ONLY) return value === 'off' ? '' : undefined;
    if (value === null) return postgresSession.isCustom(setting) ? undefined : '';
    if (setting === ISOLATION && value === 'serializable') return undefined;
    if (setting === 'client_encoding' && value !== 'UTF8') return undefined;
    return `SELECT pg_catalog.set_config(${literal(setting)}, ${literal(value)}, false)`;
  },

  isCustom: (setting) => setting.includes('.'),

  holdsQuery: `
    SELECT 'table' AS hold WHERE EXISTS (SELECT FROM pg_catalog.pg_depend
      WHERE refclassid = 'pg_catalog.pg_namespace'::regclass AND refobjid = pg_catalog.pg_my_temp_schema())
    UNION ALL SELECT 'lock' WHERE EXISTS (SELECT FROM pg_catalog.pg_locks
      WHERE locktype = 'advisory' AND pid = pg_catalog.pg_backend_pid())
    UNION ALL SELECT 'channel' WHERE EXISTS (SELECT pg_catalog.pg_listening_channels())
    UNION ALL SELECT 'cursor' WHERE EXISTS (SELECT FROM pg_catalog.pg_cursors WHERE is_holdable)
    UNION ALL SELECT 'statement' WHERE EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE from_sql)`,
};

function changesOfSet(tokens: Tokens): StatementChanges {
  const scope = (tokens[1] === 'local' || tokens[1] === 'session') && tokens[2] !== '.' ? tokens[1] : undefined;
  let at = scope ? 2 : 1;
  if (tokens[at] === 'session' && tokens[at + 1] !== '.') at++;
  const parts = [tokens[at]];
  for (; tokens[at + 1] === '.'; at += 2) parts.push(tokens[at + 2]);
  if (!parts.every(isName)) return {};

  const name = parts.map(nameOf).join('.');
  if (name === 'characteristics') return { settings: tokens.flatMap((token) => CHARACTERISTICS.get(token) ?? []) };
  if (name === 'all') return { resets: 'settings' };
  const changes = changesOfSettings(SPELT_OUT.get(name) ?? [name], scope === 'local');
  const [only, other] = changes.settings ?? [];
  // DateStyle has two parts, and a SET keeps the one that it does not name.
  const whole = only !== undefined && only !== 'datestyle';
  const constant = whole && !other && !JUDGED_BY_VALUE.has(only) && tokens.at(-1) !== 'current';
  return { ...changes, constant };
}

function changesOfSetConfig(tokens: Tokens): StatementChanges {
  const calls = tokens.flatMap((token, at) => {
    if (nameOf(token) !== 'set_config' || tokens[at + 1] !== '(') return [];
    const close = closingBracket(tokens, at + 1);
    const local = tokens[close - 1] === 'true' && tokens[close - 2] === ',';
    const alone = tokens[at + 3] === ',' || (tokens[at + 3] === '::' && tokens[at + 5] === ',');
    const [, literal, parameter] = (alone && /^''([\w.$]+)'$|^(\$\d+)$/.exec(tokens[at + 2] ?? '')) || [];
    const name = literal?.toLowerCase() ?? parameter;
    return [name === undefined ? { opaque: !local } : changesOfSettings([name], local)];
  });
  return {
    settings: calls.flatMap((call) => call.settings ?? []),
    localSettings: calls.flatMap((call) => call.localSettings ?? []),
    opaque: calls.some((call) => call.opaque),
  };
}

function changesOfSettings(names: readonly string[], local: boolean): StatementChanges {
  if (names.includes('seed')) return { opaque: true };
  const lasting = names.filter((name) => !OF_ONE_TRANSACTION.has(name));
  return local ? { localSettings: lasting } : { settings: lasting };
}

function closingBracket(tokens: Tokens, open: number): number {
  let at = open;
  for (let depth = 0; at < tokens.length; at++) {
    if (tokens[at] === '(') depth++;
    else if (tokens[at] === ')' && --depth === 0) break;
  }
  return at;
}

/** It means the same whatever standard_conforming_strings is. */
function literal(text: string): string {
  return `E'${text.replace(/['\\]/g, '$&$&')}'`;
}
