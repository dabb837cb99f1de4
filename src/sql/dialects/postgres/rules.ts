import {
  BEGINS,
  type Effects,
  ENDS,
  effectsTable,
  MAKES_STATE,
  NEEDS_MASTER,
  NOT_ATOMIC,
  PREPARABLE,
  READS,
  ROLLS_BACK,
  SAVEPOINT,
  UNKNOWN,
  USES_STATE,
  WRITES,
  words,
} from '../../effects.js';
import { nameOf, type Tokens, verbOf } from '../../statements.js';
import type { Rules } from '../dialect.js';
import { explainedEffects } from '../explained.js';
import { FUNCTION_FAMILIES, FUNCTIONS } from './functions.js';

const VERBS = effectsTable(
  [PREPARABLE, 'select with values table'],
  [WRITES | PREPARABLE, 'insert update delete merge'],
  [WRITES, 'truncate copy comment grant revoke reassign security import refresh notify lock analyze analyse'],
  [WRITES | NOT_ATOMIC, 'vacuum reindex cluster'],
  [NEEDS_MASTER, 'checkpoint'],
  [MAKES_STATE, 'reset discard listen unlisten deallocate declare load'],
  [USES_STATE, 'close'],
  // The query behind a cursor or a prepared statement is out of sight.
  [USES_STATE | WRITES, 'fetch move execute'],
  [BEGINS, 'begin start'],
  [SAVEPOINT, 'savepoint release'],
  [ENDS, 'end'],
  [ENDS | ROLLS_BACK, 'abort'],
);
const TEMPORARY = words('temp temporary');
const TRANSACTION_SETTINGS = words('local transaction constraints');
/** Any other setting may have been changed by the session, or may differ on a standby. */
const SERVER_SETTINGS = words(`
  server_version server_version_num server_encoding port cluster_name max_connections max_identifier_length
  block_size data_directory integer_datetimes lc_collate lc_ctype shared_buffers`);
const SESSION_VIEWS = words('pg_prepared_statements pg_cursors pg_settings pg_backend_memory_contexts');
/** Views of one server's own activity, which replication does not carry. */
const SERVER_VIEWS = /^pg_(stat_|statio_|locks$|replication_|prepared_xacts$)/;

export const postgresRules: Rules = {
  builtInSchema: 'pg_catalog',

  statement(tokens) {
    const verb = verbOf(tokens);
    const second = tokens[1] ?? '';
    switch (verb) {
      case 'explain':
        return explainedEffects(tokens, postgresRules) ?? UNKNOWN;
      case 'show':
        return SERVER_SETTINGS.has(second) ? READS : USES_STATE;
      case 'set':
        return TRANSACTION_SETTINGS.has(second) && tokens[2] !== '.' ? NEEDS_MASTER : MAKES_STATE;
      case 'prepare':
        return second === 'transaction' && tokens[2] === "'" ? ENDS | WRITES : MAKES_STATE;
      case 'commit':
      case 'rollback':
        if (second === 'prepared') return WRITES;
        if (tokens.includes('to')) return SAVEPOINT;
        return verb === 'rollback' ? ENDS | ROLLS_BACK : ENDS;
      case 'create':
      case 'alter':
      case 'drop':
        return WRITES | (tokens.includes('concurrently') ? NOT_ATOMIC : 0) | temporaryEffects(tokens);
      default:
        return VERBS.get(verb) ?? UNKNOWN;
    }
  },

  token(tokens, at) {
    const token = tokens[at] as string;
    if (token === 'into') {
      const scope = tokens[at + 1] === 'local' || tokens[at + 1] === 'global' ? at + 2 : at + 1;
      const temporary = TEMPORARY.has(tokens[scope] ?? '') || tokens[scope] === 'pg_temp';
      return temporary && tokens[at - 1] !== 'insert' ? MAKES_STATE : READS;
    }
    if (!token.startsWith('pg_') && !token.startsWith('"pg_')) return READS;
    const name = nameOf(token);
    if (name === 'pg_temp' || SESSION_VIEWS.has(name)) return USES_STATE;
    return SERVER_VIEWS.test(name) ? NEEDS_MASTER : READS;
  },

  call(name, tokens, close) {
    if (name === 'set_config') {
      return tokens[close - 1] === 'true' && tokens[close - 2] === ',' ? NEEDS_MASTER : MAKES_STATE;
    }
    return FUNCTIONS.get(name) ?? FUNCTION_FAMILIES.find(([pattern]) => pattern.test(name))?.[1];
  },
};

function temporaryEffects(tokens: Tokens): Effects {
  if (tokens[0] !== 'create') return READS;
  const modifier = tokens.slice(1, 5).find((token) => !['or', 'replace', 'global', 'local'].includes(token));
  if (!TEMPORARY.has(modifier ?? '') && !tokens.some((token) => nameOf(token) === 'pg_temp')) return READS;
  return tokens.some((token, at) => token === 'commit' && tokens[at + 1] === 'drop') ? READS : MAKES_STATE;
}
