import { codeOf } from '../../../errors.js';
import { words } from '../../effects.js';
import { isName, nameOf, type Tokens, verbOf } from '../../statements.js';
import type { Hold, SessionSql, StatementChanges } from '../session-sql.js';

// Names of our own, for what is not a variable or has two names.
const DATABASE = 'database';
const ROLE = 'role';
const ISOLATION = 'tx_isolation';
const READ_ONLY = 'tx_read_only';

const CHARACTER_SETS = ['character_set_client', 'character_set_results', 'collation_connection'];
/** SET NAMES gives results a collation too, which their fields report and no variable shows. */
const RESULTS = `CONCAT(@@character_set_results,
  IF(@@character_set_results = @@character_set_connection, CONCAT(' COLLATE ', @@collation_connection), ''))`;
/** Put after SET NAMES, it leaves all but the results as they were: a SET reads its values before it assigns any. */
const ONLY_RESULTS = 'character_set_client = @@character_set_client, collation_connection = @@collation_connection';
const ALIASES: ReadonlyMap<string, readonly string[]> = new Map([
  ['names', CHARACTER_SETS],
  ['charset', CHARACTER_SETS],
  ['character', CHARACTER_SETS],
  ['character_set_connection', ['collation_connection']],
  ['transaction_isolation', [ISOLATION]],
  ['transaction_read_only', [READ_ONLY]],
  // The connection's status tells of it.
  ['autocommit', []],
]);
const FOR_THE_SERVER = words('global persist persist_only');
const NOT_SETTINGS = words('password default statement');
/** They steer the next statement, or cannot be read back as they were set. */
const UNREADABLE = /^(timestamp|identity|(last_)?insert_id|rand_seed\d|(gtid|pseudo|wsrep)_\w+|profiling|resource)$/;
const JUDGED_BY_VALUE = words(`${READ_ONLY} sql_log_bin`);
const TABLE_LOCKS: Hold = 'table locks';
const NO_SUCH_SETTING = words('ER_UNKNOWN_SYSTEM_VARIABLE ER_INCORRECT_GLOBAL_LOCAL_VAR');

export const mysqlSession: SessionSql = {
  scripts: false,
  isolation: ISOLATION,
  enableAutocommit: 'SET autocommit = 1',
  clearDiagnostics: 'SELECT 1 FROM information_schema.engines LIMIT 0',
  plain: words(`
    time_zone max_execution_time max_statement_time lock_wait_timeout innodb_lock_wait_timeout group_concat_max_len`),
  isSyntaxError: (error) => codeOf(error) === 'ER_PARSE_ERROR',
  isUnknownSetting: (error) => NO_SUCH_SETTING.has(codeOf(error)),

  changesOf(tokens) {
    const verb = verbOf(tokens);
    if (verb === 'use') return { settings: [DATABASE], constant: true };
    const own = verb === 'set' ? changesOfSet(tokens) : changesOfVerb(verb, tokens);
    const calls = (name: string): Hold[] =>
      tokens.filter((token, at) => token === name && tokens[at + 1] === '(').map(() => 'lock');
    const assigned = tokens.filter(
      (token, at) => isUserVariable(token) && (tokens[at + 1] === ':=' || tokens[at - 1] === 'into'),
    );
    return {
      ...own,
      holds: [...(own.holds ?? []), ...calls('get_lock'), ...assigned.map((name): Hold => `variable ${name}`)],
      frees: [...(own.frees ?? []), ...calls('release_lock'), ...calls('release_all_locks')],
    };
  },

  read(setting) {
    if (setting === DATABASE) return 'DATABASE()';
    if (setting === ROLE) return 'CURRENT_ROLE()';
    if (setting === 'character_set_results') return RESULTS;
    if (setting !== ISOLATION && setting !== READ_ONLY) return `CONCAT(@@session.${setting})`;
    // MySQL has dropped the short names, and MariaDB 10 lacks the long ones.
    return `CONCAT('' /*!50720 , @@session.transaction${setting.slice(2)} */ /*M! , @@session.${setting} */)`;
  },

  assign(setting, value) {
    const name = value === null ? undefined : `\`${value.replaceAll('`', '``')}\``;
    if (setting === DATABASE) return name && `USE ${name}`;
    // MySQL gives a list of quoted accounts, and MariaDB a bare name.
    if (setting === ROLE) return `SET ROLE ${value === 'NONE' || value?.includes('`@`') ? value : (name ?? 'NONE')}`;
    if (setting === 'character_set_results' && value?.includes(' ')) return `SET NAMES ${value}, ${ONLY_RESULTS}`;
    if (setting === ISOLATION) return `SET SESSION TRANSACTION ISOLATION LEVEL ${value?.replace('-', ' ')}`;
    // Read-only mode is ours to switch, and what is not logged never reaches a slave.
    const off = value === '0' || value === 'OFF';
    if (JUDGED_BY_VALUE.has(setting)) return off === (setting === READ_ONLY) ? '' : undefined;
    if (value === null || /^-?\d+(\.\d+)?$/.test(value)) return `SET SESSION ${setting} = ${value}`;
    // These would be read by the connection's character set and SQL mode.
    return /^[ -[\]-~]*$/.test(value) ? `SET SESSION ${setting} = '${value.replaceAll("'", "''")}'` : undefined;
  },

  isCustom: () => false,
};

function changesOfVerb(verb: string, tokens: Tokens): StatementChanges {
  const temporary = tokens.slice(1, 4).includes('temporary');
  switch (verb) {
    case 'create':
      return temporary ? { holds: tablesOf(tokens).slice(0, 1) } : {};
    case 'drop':
      return { frees: tokens[1] === 'prepare' ? [`statement ${tokens[2]}`] : tablesOf(tokens) };
    case 'lock':
    case 'flush':
    case 'backup':
      return verb === 'lock' || tokens.includes('lock') || tokens.includes('export') ? { holds: [TABLE_LOCKS] } : {};
    case 'unlock':
      return { frees: [TABLE_LOCKS] };
    case 'prepare':
      return { holds: [`statement ${tokens[1]}`] };
    case 'deallocate':
      return { frees: [`statement ${tokens[2]}`] };
    case 'handler':
    case 'xa':
    case 'load':
    case 'get':
      return { opaque: true };
    default:
      return {};
  }
}

/** The names that follow TABLE or SEQUENCE, with their databases if given. */
function tablesOf(tokens: Tokens): Hold[] {
  const from = tokens.findIndex((token) => token === 'table' || token === 'tables' || token === 'sequence');
  if (from === -1) return [];
  return splitAtCommas(tokens.slice(tokens[from + 1] === 'if' ? tokens.indexOf('exists') + 1 : from + 1)).map(
    (name): Hold =>
      `table ${name
        .slice(0, name[1] === '.' ? 3 : 1)
        .map(nameOf)
        .join('')}`,
  );
}

function changesOfSet(tokens: Tokens): StatementChanges {
  const [, first = '', second] = tokens;
  if (NOT_SETTINGS.has(first) || first === 'transaction' || (FOR_THE_SERVER.has(first) && second === 'transaction'))
    return {};
  if (second === 'transaction') {
    const access = tokens.includes('only') || tokens.includes('write');
    return { settings: [...(tokens.includes('isolation') ? [ISOLATION] : []), ...(access ? [READ_ONLY] : [])] };
  }
  if (first === 'role') return { settings: [ROLE] };

  const settings: string[] = [];
  const holds: Hold[] = [];
  const frees: Hold[] = [];
  let opaque = false;
  let global = false;
  const assignments = splitAtCommas(tokens.slice(1));
  for (const [head = '', ...rest] of assignments) {
    const scoped = FOR_THE_SERVER.has(head) || head === 'session' || head === 'local';
    // A scope that is spelt out holds for the assignments after it too.
    if (scoped) global = FOR_THE_SERVER.has(head);
    const target = scoped ? (rest.shift() ?? '') : head;
    if (isUserVariable(target)) {
      (rest.length === 2 && rest[1] === 'null' ? frees : holds).push(`variable ${target}`);
      continue;
    }
    const [, prefix, scope, name] = /^(@@(?:(\w+)\.)?)?(\w+)$/.exec(nameOf(target)) ?? [];
    if (prefix ? FOR_THE_SERVER.has(scope ?? '') : global) continue;
    const names = name === undefined ? [] : (ALIASES.get(name) ?? [name]);
    // With `@@` and no scope, a mode is for the next transaction only.
    const forOneTransaction = prefix && !scope && (names[0] === ISOLATION || names[0] === READ_ONLY);
    if (name === undefined || UNREADABLE.test(name) || forOneTransaction) opaque = true;
    else settings.push(...names);
  }
  const [equals, value = ''] = tokens.slice(-2);
  const literal = equals === '=' && (/^['\d]/.test(value) || (isName(value) && !/^(current|utc|local)/.test(value)));
  const constant = literal && assignments.length === 1 && tokens.length <= 5 && settings.length === 1;
  return { settings, holds, frees, opaque, constant: constant && !JUDGED_BY_VALUE.has(settings[0] as string) };
}

function isUserVariable(token: string): boolean {
  return token.startsWith('@') && !token.startsWith('@@');
}

function splitAtCommas(tokens: Tokens): string[][] {
  const parts: string[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    if (token === '(') depth++;
    else if (token === ')') depth--;
    if (token === ',' && depth === 0) parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts;
}
