import { resolve } from 'node:path';
import type BetterSqlite from 'better-sqlite3';
import { messageOf, SplitPoolError } from '../../errors.js';
import { sqliteDialect } from '../../sql/dialects/sqlite.js';
import type { Driver } from '../driver.js';
import { SharedDatabase } from './shared-database.js';
import { SqliteConnection } from './sqlite-connection.js';

/** Each database stays open until `close`, so that one in memory outlives the pool's connections. */
export function createSqliteDriver(): Driver {
  const databases = new Map<string, SharedDatabase>();
  let Database: typeof BetterSqlite;

  function open(path: string, options: object): BetterSqlite.Database {
    try {
      return new Database(path, options);
    } catch (error) {
      throw new SplitPoolError('CONFIG_INVALID', `SQLite cannot open ${path}: ${messageOf(error)}.`, error);
    }
  }

  return {
    dialect: sqliteDialect,

    async load() {
      try {
        Database = (await import('better-sqlite3')).default;
        // The native part loads only with the first database.
        new Database(':memory:').close();
      } catch (error) {
        throw new SplitPoolError(
          'CONFIG_INVALID',
          `SQLite needs the better-sqlite3 package, which did not load. Run \`npm install better-sqlite3@12\`. ${messageOf(error)}`,
          error,
        );
      }
    },

    async connect({ database: name = ':memory:', driverOptions }, options) {
      const path = name === ':memory:' ? name : resolve(name);
      const database = databases.get(path) ?? new SharedDatabase(open(path, driverOptions));
      databases.set(path, database);
      return new SqliteConnection(database, options);
    },

    isUnreachable: () => false,

    close() {
      for (const database of databases.values()) database.close();
      databases.clear();
    },
  };
}
