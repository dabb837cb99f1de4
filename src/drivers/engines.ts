import type { Driver } from './driver.js';
import { createMysqlDriver } from './mysql/mysql-driver.js';
import { createPostgresDriver } from './postgres/postgres-driver.js';
import { createSqliteDriver } from './sqlite/sqlite-driver.js';

export interface Engine {
  readonly name: string;
  /** The URL schemes and DSN prefixes that select it. */
  readonly schemes: readonly string[];
  /** Absent for an engine whose address is a file. */
  readonly defaultPort?: number;
  /** The client library's options that a URL may carry. */
  readonly urlOptions: readonly string[];
  /** Gives a row on a slave that knows that it has stopped replicating. Open to an ordinary user. */
  readonly replicationHaltedSql?: string;
  createDriver(): Driver;
}

export const ENGINES: readonly Engine[] = [
  {
    name: 'PostgreSQL',
    schemes: ['postgres', 'postgresql', 'pgsql'],
    defaultPort: 5432,
    urlOptions: [
      'application_name',
      'fallback_application_name',
      'options',
      'client_encoding',
      'statement_timeout',
      'lock_timeout',
      'idle_in_transaction_session_timeout',
      'sslnegotiation',
      'channel_binding',
      'connect_timeout',
    ],
    replicationHaltedSql: `SELECT 1 WHERE CASE WHEN pg_is_in_recovery()
      THEN pg_is_wal_replay_paused() OR NOT EXISTS (SELECT FROM pg_stat_wal_receiver) END`,
    createDriver: createPostgresDriver,
  },
  {
    name: 'MySQL',
    schemes: ['mysql', 'mariadb', 'mysql2'],
    defaultPort: 3306,
    urlOptions: [
      'charset',
      'timezone',
      'dateStrings',
      'jsonStrings',
      'decimalNumbers',
      'supportBigNumbers',
      'bigNumberStrings',
      'multipleStatements',
      'compress',
      'allowPublicKeyRetrieval',
      'enableCleartextPlugin',
      'connectTimeout',
    ],
    // MariaDB's. MySQL tells only a privileged user.
    replicationHaltedSql: "SHOW GLOBAL STATUS WHERE Variable_name = 'Slaves_running' AND Value = '0'",
    createDriver: createMysqlDriver,
  },
  { name: 'SQLite', schemes: ['sqlite', 'sqlite3'], urlOptions: [], createDriver: createSqliteDriver },
];

/** Engines that Yii has and that we have no driver for, by DSN prefix. */
export const MISSING_ENGINES: ReadonlyMap<string, string> = new Map([
  ['sqlsrv', 'SQL Server'],
  ['mssql', 'SQL Server'],
  ['sqlserver', 'SQL Server'],
  ['dblib', 'SQL Server'],
  ['oci', 'Oracle'],
  ['oracle', 'Oracle'],
  ['cubrid', 'CUBRID'],
  ['odbc', 'ODBC'],
]);
