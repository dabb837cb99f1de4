import type { Dialect } from './dialect.js';
import { postgresRules } from './postgres/rules.js';
import { transactionModes } from './transaction-modes.js';

export const postgresDialect: Dialect = {
  name: 'postgres',
  syntax: {
    escapeStrings: true,
    dollarQuotes: true,
    numberedPlaceholders: true,
    nestedComments: true,
    returnEndsComment: true,
  },
  rules: postgresRules,
  maxParameters: 65_535,

  begin(options) {
    const { level, access, extra } = transactionModes(options, ['DEFERRABLE', 'NOT DEFERRABLE']);
    return [['BEGIN', level && `ISOLATION LEVEL ${level}`, access, extra].filter(Boolean).join(' ')];
  },
};
