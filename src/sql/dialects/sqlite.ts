import { SplitPoolError } from '../../errors.js';
import type { Dialect } from './dialect.js';
import { sqliteRules } from './sqlite/rules.js';
import { transactionModes } from './transaction-modes.js';

export const sqliteDialect: Dialect = {
  name: 'sqlite',
  syntax: { backtickNames: true, bracketNames: true },
  rules: sqliteRules,
  maxParameters: 32_766,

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
