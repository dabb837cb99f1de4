import type { Syntax } from '../../lexer.js';

export const postgresSyntax: Syntax = {
  escapeStrings: true,
  dollarQuotes: true,
  numberedPlaceholders: true,
  nestedComments: true,
  returnEndsComment: true,
};
