import {
  BEGINS,
  ENDS,
  effectsTable,
  MAKES_STATE,
  PREPARABLE,
  READS,
  ROLLS_BACK,
  SAVEPOINT,
  UNKNOWN,
  USES_STATE,
  WRITES,
} from '../../effects.js';
import { verbOf } from '../../statements.js';
import type { Rules } from '../dialect.js';
import { explainedEffects } from '../explained.js';

const VERBS = effectsTable(
  [PREPARABLE, 'select with values'],
  [WRITES | PREPARABLE, 'insert replace update delete'],
  [WRITES, 'alter drop analyze reindex vacuum'],
  [WRITES | MAKES_STATE, 'pragma attach detach'],
  [BEGINS, 'begin'],
  [SAVEPOINT, 'savepoint release'],
  [ENDS, 'commit end'],
);

const FUNCTIONS = effectsTable(
  [USES_STATE, 'last_insert_rowid changes total_changes'],
  [WRITES | MAKES_STATE, 'load_extension'],
  [
    READS,
    `count sum total avg min max group_concat string_agg row_number rank dense_rank percent_rank cume_dist ntile lag
    lead first_value last_value nth_value abs coalesce concat concat_ws format hex if ifnull iif instr length likelihood
    likely lower ltrim nullif octet_length printf quote random randomblob replace round rtrim sign soundex
    sqlite_version substr substring trim typeof unhex unicode unlikely upper zeroblob date julianday strftime timediff
    unixepoch acos asin atan atan2 ceil ceiling cos degrees exp floor ln log log2 log10 pi pow power radians sin sqrt
    tan trunc bm25 highlight snippet generate_series json jsonb json_array json_array_length json_each json_extract
    json_group_array json_group_object json_insert json_object json_patch json_quote json_remove json_replace json_set
    json_tree json_type json_valid pragma_table_info pragma_table_xinfo pragma_index_list pragma_index_info
    pragma_foreign_key_list`,
  ],
);

export const sqliteRules: Rules = {
  statement(tokens) {
    const verb = verbOf(tokens);
    if (verb === 'explain') return explainedEffects(tokens, sqliteRules) ?? UNKNOWN;
    if (verb === 'rollback') return tokens.includes('to') ? SAVEPOINT : ENDS | ROLLS_BACK;
    if (verb === 'create') return tokens[1] === 'temp' || tokens[1] === 'temporary' ? WRITES | MAKES_STATE : WRITES;
    return VERBS.get(verb) ?? UNKNOWN;
  },
  token: () => READS,
  call: (name) => FUNCTIONS.get(name),
};
