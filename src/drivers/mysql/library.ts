// All that we use of mysql2 and that it does not document: the types, and the checks that each member is still there.
import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { type Duplex, PassThrough } from 'node:stream';
import type mysql from 'mysql2';
import { inspectLibrary, warnOfSecondCopy } from '../client-library.js';
import type { Fields } from './results.js';

export interface Library {
  readonly mysql: typeof mysql;
  /** It can send a statement before the last has its answer. */
  readonly pipelines: boolean;
  /** It keeps the status that the server gives with each answer. */
  readonly tracksStatus: boolean;
}

export type Callback = (error: Error | null, answer: unknown, fields: Fields) => void;

export type Client = Omit<mysql.Connection, 'query' | 'execute' | 'prepare'> & {
  readonly config: { readonly clientFlags: number };
  readonly stream: Socket;
  readonly serverCapabilityFlags: number;
  readonly _statements: { readonly size: number; evict?(count: number): void; clear(): void };
  readonly _command: Command | null;
  readonly _paused: boolean;
  readonly _handshakePacket: { readonly serverVersion?: string } | null;
  serverStatus: number;
  /** Whether commands may be sent behind this one before it has its answer. */
  _isSessionNeutral?(command: Command): boolean;
  query(options: string | mysql.QueryOptions, values: unknown, callback?: Callback): Command;
  execute(options: string | mysql.QueryOptions, values: unknown, callback?: Callback): Command;
  prepare(sql: string, callback: (error: Error | null, prepared: Prepared) => void): void;
  handlePacket(packet: Packet | undefined): void;
  writePacket(packet: Packet): void;
};

export interface Command extends EventEmitter {
  sql: string;
  values: unknown;
  namedPlaceholders: boolean | undefined;
  onResult: Done | undefined;
  readonly _queryOptions: mysql.QueryOptions;
  _connection: unknown;
  /** The method that gets the next packet. */
  readonly next: unknown;
  readonly resultsetHeader?: unknown;
  readonly prepareHeader?: unknown;
  readonly parameters?: readonly unknown[];
}

export interface Packet {
  readonly buffer: Buffer;
  readonly offset: number;
  isEOF(): boolean;
  eofStatusFlags(): number;
}

export interface Prepared {
  execute(values: unknown[], callback: Callback): void;
  close(): void;
}

// The classes that the drop-in pools extend, without the members that their typings overload past overriding.

export type Done = (error: Error | null | undefined, ...answer: unknown[]) => void;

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

export declare class Connection extends (Object as unknown as typeof EventEmitter) {
  constructor(pool: unknown, options: { config: object });
  config: ConnectionConfig;
  stream: Duplex;
  authorized: boolean;
  readonly fatalError: Error | null;
  get threadId(): number;
  get serverStatus(): number;
  _closing: boolean;
  readonly _pool: unknown;
  _handshakePacket: unknown;
  addCommand(command: Command): Command;
  _addCommandClosedState(command: Command): void;
  _notifyError(error: Error): void;
  _handleFatalError(error: Error): void;
  connect(callback: Done): void;
  format(sql: string, values: unknown, namedPlaceholders?: boolean): string;
  query(sql: unknown, values?: unknown, callback?: unknown): Command;
  execute(sql: unknown, values?: unknown, callback?: unknown): Command;
  prepare(options: unknown, callback?: Done): unknown;
  changeUser(options: unknown, callback?: Done): unknown;
  ping(callback?: Done): unknown;
  reset(callback?: Done): unknown;
  pause(): void;
  resume(): void;
  close(): void;
  _removeFromPool(): void;
  _realEnd(callback?: Done): Command;
  unprepare(options: unknown): unknown;
  end(callback?: Done): unknown;
  promise(implementation?: PromiseConstructor): unknown;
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

export interface Classes {
  readonly Pool: typeof Pool;
  readonly PoolConnection: typeof Connection;
  readonly PromisePool: typeof PromisePool;
  readonly PromisePoolConnection: typeof PromisePoolConnection;
  readonly PromiseConnection: typeof PromisePoolConnection;
  readonly ConnectionConfig: new (options: mysql.ConnectionOptions) => ConnectionConfig;
  readonly Query: abstract new () => Command;
  /** The command that `end` sends. */
  readonly Quit: abstract new () => Command;
  createQuery(sql: unknown, values: unknown, callback: unknown, config: object): Command;
}

let loading: Promise<Library> | undefined;

export function loadLibrary(): Promise<Library> {
  loading ??= load();
  return loading;
}

async function load(): Promise<Library> {
  const { default: driver } = await import('mysql2');
  warnOfSecondCopy('mysql2', driver);
  let client!: Client;
  inspectLibrary('mysql2', (expect) => {
    client = driver.createConnection(unconnected()) as unknown as Client;
    expect.has('Connection', client, 'stream', 'serverCapabilityFlags', '_statements', 'addCommand');
    expect.has('Connection._statements', client._statements, 'size', 'clear');
    expect.has('Query', createQuery(driver, ''), 'onResult');
    if ('serverStatus' in client && driver.TypedParameter) return;
    // For old-versions.ts.
    expect.has('Connection', client, '_command', '_paused', '_handshakePacket', 'handlePacket', 'writePacket');
    expect.has('Query', createQuery(driver, ''), 'next', 'resultsetHeader');
  });
  // `addTypedParameters` takes each packet to be of the command at the head of the queue.
  const pipelines = 'pipelining' in client.config && driver.TypedParameter !== undefined;
  return { mysql: driver, pipelines, tracksStatus: 'serverStatus' in client };
}

/** `promised` is mysql2/promise. */
export function classesOf(driver: typeof mysql, promised: object): Classes {
  const classes = { ...promised, ...driver } as unknown as Classes;
  let query!: Command;
  let quit!: Command;
  inspectLibrary('mysql2', (expect) => {
    query = createQuery(driver, { sql: '', nestTables: true });
    expect.has('Query', query, 'sql', 'values', 'namedPlaceholders', 'onResult', '_connection');
    expect.that('Query._queryOptions', query._queryOptions?.nestTables === true);
    const pool = driver.createPool({}) as unknown as Pool;
    expect.has('Pool', pool, '_closed', '_allConnections', '_freeConnections', 'releaseConnection');
    expect.has('PoolConfig', pool.config, 'connectionConfig', 'connectionLimit', 'idleTimeout', 'waitForConnections');
    const connection = new classes.PoolConnection(pool, { config: new classes.ConnectionConfig(unconnected()) });
    expect.has('PoolConnection', connection, '_pool', '_removeFromPool', '_realEnd');
    expect.has('Connection', connection, 'stream', 'authorized', '_handshakePacket', 'addCommand');
    expect.has('Connection', connection, '_addCommandClosedState', '_notifyError', '_handleFatalError');
    expect.has('PromisePool', new classes.PromisePool(pool), 'pool', 'Promise');
    expect.has('PromisePoolConnection', new classes.PromisePoolConnection(connection), 'connection', 'Promise');
    quit = connection._realEnd.call({ config: {}, addCommand: (command: Command) => command });
    connection.close();
    expect.has('Connection', connection, '_closing');
  });
  return { ...classes, Query: query.constructor, Quit: quit.constructor } as Classes;
}

/** The options of a connection that has no socket. As a server, it waits for no greeting. */
function unconnected(): mysql.ConnectionOptions {
  return { stream: new PassThrough(), isServer: true, connectTimeout: 0 };
}

function createQuery(driver: typeof mysql, sql: unknown): Command {
  return (driver as unknown as { createQuery(...args: unknown[]): Command }).createQuery(sql, undefined, undefined, {});
}
