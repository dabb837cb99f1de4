import { postgresDialect } from '../../sql/dialects/postgres.js';
import type { Driver } from '../driver.js';
import { isUnreachable } from './faults.js';
import { type Library, loadLibrary } from './library.js';
import { PostgresConnection } from './postgres-connection.js';

export function createPostgresDriver(): Driver {
  let library: Library;
  return {
    dialect: postgresDialect,
    async load() {
      library = await loadLibrary();
    },
    connect: async (endpoint, options) => new PostgresConnection(library, endpoint, options).open(),
    isUnreachable,
  };
}
