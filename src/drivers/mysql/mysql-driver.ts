import { mysqlDialect } from '../../sql/dialects/mysql.js';
import type { Driver } from '../driver.js';
import { isUnreachable } from './faults.js';
import { type Library, MysqlConnection } from './mysql-connection.js';

export function createMysqlDriver(): Driver {
  let library: Library;
  return {
    dialect: mysqlDialect,
    async load() {
      library = (await import('mysql2')).default;
    },
    connect: async (endpoint, options) => new MysqlConnection(library, endpoint, options).open(),
    isUnreachable,
  };
}
