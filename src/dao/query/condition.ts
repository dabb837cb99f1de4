import { isRecord } from '../../sql/placeholders.js';
import { invalid, refused } from '../invalid.js';
import { Raw } from '../raw.js';
import { mismatch, type SqlWriter, SubQuery } from '../sql-writer.js';
import { OPERATORS, writeComparison, writeIn } from './operators.js';

/** SQL in a string or in `raw()`; a hash of columns and values; or `[operator, ...operands]`. */
// biome-ignore lint/suspicious/noExplicitAny: a value of an interface type fits no other index signature
export type Condition = string | Raw | readonly unknown[] | Readonly<Record<string, any>>;

/** Gives an empty string for a condition that has nothing in it. */
export function writeCondition(writer: SqlWriter, condition: unknown): string {
  if (typeof condition === 'string') return condition.trim() && writer.fragment(condition);
  if (Array.isArray(condition)) return condition.length > 0 ? writeOperator(writer, condition) : '';
  if (condition instanceof Raw || condition instanceof SubQuery) return writer.expression(condition) as string;
  if (condition === undefined) throw mismatch('A condition is undefined. Leave it out, or use filterWhere().');
  if (!isRecord(condition)) throw invalid('A condition must be a string, an object, an array or raw()', condition);
  const parts = Object.entries(condition).map(([column, value]) =>
    Array.isArray(value) || value instanceof SubQuery
      ? writeIn(writer, false, column, value)
      : writeComparison(writer, '=', column, value),
  );
  return joinConditions('AND', parts);
}

export function joinConditions(glue: string, conditions: readonly string[]): string {
  let first = '';
  let rest = '';
  for (const condition of conditions) {
    if (first && condition) rest += ` ${glue} (${condition})`;
    else first ||= condition;
  }
  return rest ? `(${first})${rest}` : first;
}

export function operatorOf(condition: readonly unknown[]): string {
  const [operator] = condition;
  if (typeof operator !== 'string') throw invalid('An array condition must start with its operator', operator);
  if (OPERATORS.has(operator)) return operator;
  return operator.trim().toLowerCase().replace(/\s+/g, ' ');
}

function writeOperator(writer: SqlWriter, condition: readonly unknown[]): string {
  const name = operatorOf(condition);
  const operands = Array.from(condition.slice(1));
  if (name === 'and' || name === 'or') {
    // An empty list of alternatives matches nothing, as an empty `in` does.
    if (name === 'or' && operands.length === 0) return '0 = 1';
    return writer.nested(() =>
      joinConditions(
        name.toUpperCase(),
        operands.map((it) => writeCondition(writer, it)),
      ),
    );
  }
  if (name === 'not') {
    if (operands.length !== 1) throw refused(name, 'takes one condition');
    const inner = writer.nested(() => writeCondition(writer, operands[0]));
    return inner && `NOT (${inner})`;
  }
  const operator = OPERATORS.get(name);
  if (!operator) throw refused(name, `is no operator. Use one of and, or, not, ${[...OPERATORS.keys()].join(', ')}`);
  const { takes, optional = 0, write } = operator;
  if (operands.length < takes.length - optional || operands.length > takes.length) {
    throw refused(name, `takes these operands: ${takes.join(', ')}`);
  }
  return write(writer, operands);
}
