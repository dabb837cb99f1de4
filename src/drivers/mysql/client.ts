import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type mysql from 'mysql2';
import type { Fields } from './results.js';

export type Callback = (error: Error | null, answer: unknown, fields: Fields) => void;

/** mysql2's connection, with the members that its typings leave out or overload past use. */
export type Client = Omit<mysql.Connection, 'query' | 'execute' | 'prepare'> & {
  readonly stream: Socket;
  readonly serverStatus: number;
  readonly _statements: { readonly size: number; evict(count: number): void };
  query(options: string | mysql.QueryOptions, values: unknown, callback?: Callback): EventEmitter;
  execute(options: string | mysql.QueryOptions, values: unknown, callback?: Callback): EventEmitter;
  prepare(sql: string, callback: (error: Error | null, prepared: Prepared) => void): void;
};

export interface Prepared {
  execute(values: unknown[], callback: Callback): void;
  close(): void;
}
