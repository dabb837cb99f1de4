import { clauseEffects, type WriteFunctions } from './clauses.js';
import type { Dialect } from './dialects/dialect.js';
import { BEGINS, type Effects, NEEDS_MASTER, NOT_ATOMIC, PREPARABLE, SAVEPOINT, UNKNOWN, WRITES } from './effects.js';
import { Lexer } from './lexer.js';
import { StatementReader } from './statements.js';

const MASTER_HINT = /\/\*\s*splitpool:master\s*\*\//i;
const OPENS = BEGINS | SAVEPOINT;

/** The combined effects of every statement in `sql`. */
export function classify(sql: string, { syntax, rules }: Dialect, writeFunctions: WriteFunctions): Effects {
  const lexer = new Lexer(sql, syntax);
  const reader = new StatementReader(lexer);
  let effects = 0;
  let count = 0;
  for (let tokens = reader.next(); tokens; tokens = reader.next()) {
    const own = rules.statement(tokens) | clauseEffects(tokens, rules, writeFunctions);
    // Only the first BEGIN or SAVEPOINT is reported.
    effects |= effects & OPENS ? own & ~OPENS : own;
    count++;
  }
  if (lexer.doubtful || reader.doubtful) return (effects | UNKNOWN) & ~PREPARABLE;
  if (count === 0) return NEEDS_MASTER;
  if (count > 1) effects = (effects | NOT_ATOMIC) & ~PREPARABLE;
  if (reader.conditional) effects = (effects | WRITES) & ~PREPARABLE;
  if (reader.firstTokenAt > 0 && MASTER_HINT.test(sql.slice(0, reader.firstTokenAt))) effects |= NEEDS_MASTER;
  return effects;
}

/** A bare name matches in any schema. A qualified one also matches a bare call, which may resolve to it. */
export function matchFunctions(names: readonly string[]): WriteFunctions {
  const schemas = new Map<string, (string | undefined)[]>();
  for (const listed of names) {
    const [name = '', schema] = listed
      .toLowerCase()
      .replace(/["`]|\(\)/g, '')
      .split('.')
      .map((part) => part.trim())
      .reverse();
    schemas.set(name, [...(schemas.get(name) ?? []), schema]);
  }
  return (name, schema) => schemas.get(name)?.some((listed) => !listed || !schema || listed === schema) ?? false;
}
