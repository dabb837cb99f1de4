import { codeOf } from '../../errors.js';
import { mysqlDialect } from '../../sql/dialects/mysql.js';
import type { Driver } from '../driver.js';
import { Logins } from '../logins.js';
import { isConnectionLimit, isUnreachable } from './faults.js';
import type { Library } from './library.js';

export function createMysqlDriver(): Driver {
  let library: Library;
  let MysqlConnection: typeof import('./mysql-connection.js').MysqlConnection;
  const logins = new Logins();
  return {
    dialect: mysqlDialect,
    async load() {
      ({ MysqlConnection } = await import('./mysql-connection.js'));
      library = await (await import('./library.js')).loadLibrary();
    },
    async connect(endpoint, options) {
      try {
        return await logins.open(new MysqlConnection(library, endpoint, options));
      } catch (error) {
        // An old server may offer only versions of TLS that Node refuses.
        if (!endpoint.sslOptional || codeOf(error) !== 'HANDSHAKE_SSL_ERROR') throw error;
        return logins.open(new MysqlConnection(library, { ...endpoint, ssl: false }, options));
      }
    },
    hasAnsweredSince: logins.hasAnsweredSince,
    isUnreachable,
    isConnectionLimit,
  };
}
