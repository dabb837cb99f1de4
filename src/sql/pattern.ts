import { Lexer, type Syntax } from './lexer.js';

/** A longer text is not searched for literals. */
export const LONGEST_SEARCHED = 4096;

/**
 * What is left of SQL without its literals, comments and spacing. Texts of one pattern differ as parameters would. A long
 * one has none.
 */
export function patternOf(sql: string, syntax: Syntax): string | undefined {
  if (sql.length > LONGEST_SEARCHED) return undefined;
  const lexer = new Lexer(sql, syntax);
  const tokens: string[] = [];
  for (let kind = lexer.next(); kind !== 'end'; kind = lexer.next()) {
    tokens.push(kind === 'string' || kind === 'number' ? '?' : lexer.text);
  }
  return tokens.join(' ');
}
