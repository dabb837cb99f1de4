import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import mysql from 'mysql2';
import promised from 'mysql2/promise';

// The parts of mysql2's classes that its typings leave out, or overload past overriding.

export type Callback = (error: Error | null | undefined, ...answer: unknown[]) => void;

export interface ConnectionConfig extends mysql.ConnectionOptions {
  host: string;
  port: number;
  clientFlags: number;
}

export interface PoolConfig {
  readonly connectionConfig: ConnectionConfig;
  readonly connectionLimit: number;
  readonly maxIdle: number;
  readonly idleTimeout: number;
  readonly queueLimit: number;
  readonly waitForConnections: boolean;
}

export interface Command extends EventEmitter {
  sql: string;
  values: unknown;
  namedPlaceholders: boolean | undefined;
  onResult: Callback | undefined;
  readonly _queryOptions: mysql.QueryOptions;
  _connection: unknown;
}

export declare class Connection extends (Object as unknown as typeof EventEmitter) {
  constructor(pool: unknown, options: { config: object });
  config: ConnectionConfig;
  stream: Duplex;
  authorized: boolean;
  connectTimeout: NodeJS.Timeout | null;
  get threadId(): number;
  get serverStatus(): number;
  _closing: boolean;
  readonly _pool: unknown;
  _handshakePacket: unknown;
  addCommand(command: Command): Command;
  _addCommandClosedState(command: Command): void;
  _notifyError(error: Error): void;
  _handleFatalError(error: Error): void;
  connect(callback: Callback): void;
  format(sql: string, values: unknown, namedPlaceholders?: boolean): string;
  query(sql: unknown, values?: unknown, callback?: unknown): Command;
  execute(sql: unknown, values?: unknown, callback?: unknown): Command;
  prepare(options: unknown, callback?: Callback): unknown;
  changeUser(options: unknown, callback?: Callback): unknown;
  ping(callback?: Callback): unknown;
  reset(callback?: Callback): unknown;
  pause(): void;
  resume(): void;
  close(): void;
  _removeFromPool(): void;
  _realEnd(): void;
}

interface Queue<T> {
  readonly length: number;
  push(item: T): void;
}

export declare class Pool extends (Object as unknown as typeof EventEmitter) {
  constructor(options: { config: PoolConfig });
  config: PoolConfig;
  _closed: boolean;
  readonly _allConnections: Queue<Connection>;
  readonly _freeConnections: Queue<Connection>;
  _createConnectionConfig(): ConnectionConfig;
  getConnection(callback: unknown): void;
  releaseConnection(connection: Connection): void;
  query(sql: unknown, values?: unknown, callback?: unknown): Command;
  execute(sql: unknown, values?: unknown, callback?: unknown): void;
  end(callback?: (error?: Error) => void): void;
}

export declare class PromisePool extends (Object as unknown as typeof EventEmitter) {
  constructor(pool: Pool, promise?: PromiseConstructor);
  readonly pool: Pool;
  readonly Promise: PromiseConstructor;
  getConnection(): unknown;
  end(): unknown;
}

export declare class PromisePoolConnection extends (Object as unknown as typeof EventEmitter) {
  constructor(connection: Connection, promise?: PromiseConstructor);
  readonly connection: Connection;
  readonly Promise: PromiseConstructor;
}

const promiseLibrary = promised as unknown as {
  PromisePool: typeof PromisePool;
  PromisePoolConnection: typeof PromisePoolConnection;
};

export const library = {
  ...(mysql as unknown as {
    Pool: typeof Pool;
    PoolConnection: typeof Connection;
    createQuery(sql: unknown, values: unknown, callback: unknown, config: object): Command;
  }),
  PromisePool: promiseLibrary.PromisePool,
  PromisePoolConnection: promiseLibrary.PromisePoolConnection,
};
