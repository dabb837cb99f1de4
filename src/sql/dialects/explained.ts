import { type Effects, PREPARABLE, words } from '../effects.js';
import type { Tokens } from '../statements.js';
import type { Rules } from './dialect.js';

const VERBS = words('select with values table insert replace update delete merge create declare execute refresh');

/** EXPLAIN goes where its statement would, since ANALYZE runs it. Undefined when there is no statement in it. */
export function explainedEffects(tokens: Tokens, rules: Rules): Effects | undefined {
  const at = tokens.findIndex((token) => VERBS.has(token));
  return at === -1 ? undefined : rules.statement(tokens.slice(at)) & ~PREPARABLE;
}
