import { SplitPoolError } from '../../errors.js';
import type { Dialect } from './dialect.js';
import { sqliteQueries } from './sqlite/queries.js';
import { sqliteRules } from './sqlite/rules.js';
import { sqliteSchema } from './sqlite/schema.js';
import { transactionModes } from './transaction-modes.js';

export const sqliteDialect: Dialect = {
  name: 'sqlite',
  syntax: { backtickNames: true, bracketNames: true },
  rules: sqliteRules,
  maxParameters: 32_766,
  // SQLite can be built to read an unknown name in double quotes as a string.
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  queries: sqliteQueries,
  schema: sqliteSchema,

  begin(options) {
    const { level, access, extra } = transactionModes(options, ['DEFERRED', 'IMMEDIATE', 'EXCLUSIVE']);
    if (level === 'READ COMMITTED' || level === 'REPEATABLE READ') {
      throw new SplitPoolError('UNSUPPORTED', `SQLite has no ${level} level. Use SERIALIZABLE or READ UNCOMMITTED.`);
    }
    // The driver turns query_only off again when the transaction ends.
    if (access === 'READ ONLY') return [`BEGIN ${extra ?? 'DEFERRED'}`, 'PRAGMA query_only = ON'];
    // A deferred transaction fails at its first write if another process has written since its first read.
    return [`BEGIN ${extra ?? 'IMMEDIATE'}`];
  },
};
