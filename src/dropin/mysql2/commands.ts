import type mysql from 'mysql2';
import type { Caller } from '../../caller.js';
import type { Command, Connection } from '../../drivers/mysql/library.js';
import type { NativeCall } from '../../drivers/mysql/mysql-connection.js';
import type { SocketConnection } from '../../drivers/socket-connection.js';
import { codeOf } from '../../errors.js';
import type { SessionRequest } from '../../session/request.js';
import { inCallerContext } from '../in-context.js';
import { library } from './classes.js';

// A caller gets one of mysql2's command objects, which is never sent: a read may take several attempts, each with a
// command of its own. The outcome is copied to the caller's.

export function isCommand(sql: unknown): sql is Command {
  return sql instanceof library.Query;
}

export function executeOptionsOf(sql: unknown, values: unknown): mysql.QueryOptions {
  const given = (typeof values === 'function' ? undefined : values) as mysql.QueryOptions['values'];
  if (typeof sql !== 'object') return { sql: sql as string, values: given };
  const options = sql as mysql.QueryOptions;
  return { ...options, sql: options.sql, values: options.values || given };
}

/**
 * Takes mysql2's `[rows, fields]`, or `[]` once the rows have been streamed. The order of the callback and `end` is
 * mysql2's, whose pool releases a connection at `end`.
 */
export function callerOf(command: Command, unheard: (error: Error) => void): Caller<unknown> {
  const hear = inCallerContext((native: unknown, error?: unknown) =>
    native ? succeed(command, native as unknown[]) : fail(command, error as Error, unheard),
  );
  return {
    resolve: (native) => process.nextTick(hear, native),
    reject: (error) => process.nextTick(hear, undefined, error),
  };
}

/** For a BEGIN, COMMIT or ROLLBACK that became a savepoint. */
export function acknowledge(): unknown[] {
  const header = {
    fieldCount: 0,
    affectedRows: 0,
    insertId: 0,
    info: '',
    serverStatus: 3,
    warningStatus: 0,
    changedRows: 0,
  };
  return [header, undefined];
}

function succeed(command: Command, [rows, fields]: unknown[]): void {
  if (rows && command.listenerCount('fields') + command.listenerCount('result') > 0) {
    // A script or a procedure has a list of results, and of their fields.
    const [first] = (fields ?? []) as unknown[];
    const several = fields !== undefined && (first === undefined || Array.isArray(first));
    const results = (several ? rows : [rows]) as unknown[];
    for (const [index, result] of results.entries()) {
      const columns = several ? (fields as unknown[])[index] : fields;
      command.emit('fields', columns);
      if (!columns) command.emit('result', result);
      // Rows go to the callback alone.
      else if (!command.onResult) for (const row of result as unknown[]) command.emit('result', row, index);
    }
  }
  command.emit('end');
  if (fields) command.onResult?.(null, rows, fields);
  else command.onResult?.(null, rows);
}

function fail(command: Command, error: Error, unheard: (error: Error) => void): void {
  try {
    if (command.onResult) command.onResult(error);
    else if (command.listenerCount('error') > 0) command.emit('error', error);
    else unheard(error);
  } finally {
    command.emit('end');
  }
}

/** Sends a statement that has no callback, and passes its rows on as they come. `flow` is told where from. */
export function streamInto(
  command: Command,
  request: SessionRequest,
  flow: (raw: Connection | undefined) => void,
): SessionRequest['send'] {
  const { method, options } = request.statement.native as NativeCall;
  const emit = inCallerContext((event: string, ...args: unknown[]) => command.emit(event, ...args));
  return async (connection, { began, ended }) => {
    const raw = connection.raw as Connection;
    flow(raw);
    try {
      await (connection as unknown as SocketConnection).request<void>((resolve, reject) => {
        let failure: Error | undefined;
        // Until the first row, the statement may yet fail here and be sent elsewhere.
        let heldBack: unknown[] | undefined;
        const begin = (): void => {
          began();
          if (heldBack) emit('fields', ...heldBack);
          heldBack = undefined;
        };
        raw[method](options)
          .on('fields', (...args) => {
            if (heldBack) begin();
            heldBack = args;
            if (!args[0]) ended();
          })
          .on('result', (...args) => {
            begin();
            emit('result', ...args);
          })
          .on('error', (error) => {
            if (heldBack && connection.faultOf(error) === 'other') begin();
            failure = error;
            if (codeOf(error) !== 'PROTOCOL_SEQUENCE_TIMEOUT') return;
            // mysql2 has given up, while the server works on.
            reject(error);
            connection.destroy(new Error('The driver abandoned a statement'));
          })
          .on('end', () => {
            if (failure) return reject(failure);
            begin();
            resolve();
          });
      });
    } finally {
      flow(undefined);
      // The reader may have paused at the last row.
      raw.resume();
    }
  };
}
