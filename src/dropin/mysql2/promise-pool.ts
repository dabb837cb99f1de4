import type { Done, Pool } from '../../drivers/mysql/library.js';
import type { ConnectionManager } from '../../manager/connection-manager.js';
import { rethrowToCaller } from '../in-context.js';
import { library } from './classes.js';
import { VirtualConnection } from './connection.js';

export type Lent = (error: Error | null, connection?: VirtualConnection) => void;

interface Sender extends Partial<Pick<VirtualConnection, 'queryBare'>> {
  query(sql: unknown, values?: unknown, callback?: unknown): unknown;
  execute(sql: unknown, values?: unknown, callback?: unknown): unknown;
}

/** Given a callback, `getConnection` and `end` act as the callback pool's. TypeORM expects that of its `driver`. */
export class PromisePool extends library.PromisePool {
  /** mysql2 passes on the callback pool's events through here, and drops what an async listener returns. */
  override emit(event: string, ...args: unknown[]): boolean {
    const [connection] = args;
    if (event !== 'connection' || !(connection instanceof VirtualConnection)) return super.emit(event, ...args);
    return connection.announceTo(this);
  }

  get manager(): ConnectionManager {
    return (this.pool as Pool & { readonly manager: ConnectionManager }).manager;
  }

  query(sql: unknown, values?: unknown): Promise<unknown> {
    return promised(this.Promise, this.pool, 'query', sql, values);
  }

  execute(sql: unknown, values?: unknown): Promise<unknown> {
    return promised(this.Promise, this.pool, 'execute', sql, values);
  }

  override getConnection(callback?: Lent): unknown {
    if (callback) return this.pool.getConnection(callback);
    return new this.Promise((resolve, reject) => {
      const lent: Lent = (error, connection) =>
        connection ? resolve(new PromisePoolConnection(connection, this.Promise)) : reject(error);
      this.pool.getConnection(lent);
    });
  }

  override end(callback?: (error?: Error) => void): unknown {
    return callback ? this.pool.end(callback) : super.end();
  }
}

class PromisePoolConnection extends library.PromisePoolConnection {
  query(sql: unknown, values?: unknown): Promise<unknown> {
    return promised(this.Promise, this.connection, 'query', sql, values);
  }

  execute(sql: unknown, values?: unknown): Promise<unknown> {
    return promised(this.Promise, this.connection, 'execute', sql, values);
  }

  beginTransaction(): Promise<unknown> {
    return promised(this.Promise, this.connection, 'query', 'START TRANSACTION');
  }

  commit(): Promise<unknown> {
    return promised(this.Promise, this.connection, 'query', 'COMMIT');
  }
}

/** mysql2 captures the caller's stack before each call, which costs more than a read. This waits for an error. */
function promised(
  Implementation: PromiseConstructor,
  sender: Sender,
  method: 'query' | 'execute',
  sql: unknown,
  values?: unknown,
): Promise<unknown> {
  if (typeof values === 'function') throw new Error('Callback function is not available with promise clients.');
  const answer = new Implementation((resolve, reject) => {
    if (method === 'query' && sender.queryBare?.(sql, values, { resolve, reject })) return;
    const done: Done = (error, rows, fields) => (error ? reject(error) : resolve([rows, fields]));
    if (values === undefined) sender[method](sql, done);
    else sender[method](sql, values, done);
  });
  return answer.catch(rethrowToCaller);
}
