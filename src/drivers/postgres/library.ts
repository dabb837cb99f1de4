import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type pg from 'pg';
import type PgCursor from 'pg-cursor';

export interface Library {
  readonly pg: typeof pg;
  readonly Cursor: typeof PgCursor;
  prepareValue(value: unknown): unknown;
}

/** The parts of pg's protocol connection that its typings leave out. */
export interface Wire extends EventEmitter {
  readonly stream: Socket;
  readonly parsedStatements: Record<string, string>;
  connect(portOrPath: number | string, host?: string): void;
  cancel(processId: number, secretKey: number): void;
  close(message: { type: 'S'; name: string }): void;
}

/** The same for its client. */
export type Client = Omit<pg.Client, 'connection' | 'pipeline'> & {
  readonly connection: Wire;
  readonly processID: number;
  readonly secretKey: number;
  readonly readyForQuery: boolean;
  pipeline: boolean;
};

export async function loadLibrary(): Promise<Library> {
  const [driver, cursor, utils] = await Promise.all([
    import('pg'),
    import('pg-cursor'),
    // @ts-expect-error pg exports this file, and has no typings for it.
    import('pg/lib/utils.js'),
  ]);
  return { pg: driver.default, Cursor: cursor.default, prepareValue: utils.default.prepareValue };
}
