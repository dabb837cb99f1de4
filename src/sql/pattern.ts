import { Lexer, type Syntax } from './lexer.js';

/** What is left of SQL without its literals, comments and spacing. Texts of one pattern differ as parameters would. */
export function patternOf(sql: string, syntax: Syntax): string {
  const lexer = new Lexer(sql, syntax);
  const tokens: string[] = [];
  for (let kind = lexer.next(); kind !== 'end'; kind = lexer.next()) {
    tokens.push(kind === 'string' || kind === 'number' ? '?' : lexer.text);
  }
  return tokens.join(' ');
}
