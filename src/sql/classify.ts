import { clauseEffects } from './clauses.js';
import type { Dialect } from './dialects/dialect.js';
import {
  BEGINS,
  CHANGES_CATALOGUE,
  CHANGES_SCHEMA,
  type Effects,
  HIDES_STATE,
  MAY_WRITE,
  NEEDS_MASTER,
  NOT_ATOMIC,
  PREPARABLE,
  READS,
  SAVEPOINT,
  UNKNOWN,
  UNLISTED,
  WRITES,
} from './effects.js';
import { Lexer } from './lexer.js';
import type { Names } from './names.js';
import { StatementReader } from './statements.js';

const MASTER_HINT = /\/\*\s*splitpool:master\s*\*\//i;
/** Looked for in the whole text, since a DO block has its DDL in a string. */
const CATALOGUED =
  /function|routine|aggregate|extension|view|sequence|serial|identity|logged|rename|schema|database|grant/i;
const OPENS = BEGINS | SAVEPOINT;

/** The combined effects of every statement in `sql`. */
export function classify(sql: string, dialect: Dialect, names: Names): Effects {
  return classifyTokens(sql, dialect, names) | literalEffects(sql, dialect);
}

/** Those that come of what its strings say. */
export function literalEffects(sql: string, { rules }: Dialect): Effects {
  return rules.literals?.(sql) ?? READS;
}

/** All the others. */
export function classifyTokens(sql: string, { syntax, rules }: Dialect, names: Names): Effects {
  const lexer = new Lexer(sql, syntax);
  const reader = new StatementReader(lexer);
  let effects = READS;
  let count = 0;
  for (let tokens = reader.next(); tokens; tokens = reader.next()) {
    const own = combine(rules.statement(tokens), clauseEffects(tokens, rules, names));
    // Only the first BEGIN or SAVEPOINT is reported.
    effects |= effects & OPENS ? own & ~OPENS : own;
    count++;
  }
  if (effects & CHANGES_SCHEMA && CATALOGUED.test(sql)) effects |= CHANGES_CATALOGUE;
  if (lexer.doubtful || reader.doubtful) return (effects | UNKNOWN) & ~PREPARABLE;
  if (count === 0) return NEEDS_MASTER;
  if (count > 1) effects = (effects | NOT_ATOMIC) & ~PREPARABLE;
  if (reader.conditional) effects = (effects | WRITES) & ~PREPARABLE;
  if (reader.firstTokenAt > 0 && MASTER_HINT.test(sql.slice(0, reader.firstTokenAt))) effects |= NEEDS_MASTER;
  return effects;
}

function combine(kind: Effects, clauses: Effects): Effects {
  // A definition names functions without running them. In other writes, an unlisted name before a bracket is a table's.
  if (kind & CHANGES_SCHEMA) return kind | (clauses & ~HIDES_STATE);
  return kind | clauses | (clauses & UNLISTED && !(kind & MAY_WRITE) ? HIDES_STATE : 0);
}
