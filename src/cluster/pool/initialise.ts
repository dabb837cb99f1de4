import type { Result } from '../../drivers/driver.js';
import { SplitPoolError } from '../../errors.js';
import { checkJsonComparisons } from '../../sql/json-comparisons.js';
import type { Params } from '../../sql/placeholders.js';
import { AttemptFailure } from '../attempt-failure.js';
import type { Context } from '../context.js';
import type { OpeningConnection } from '../settings.js';
import type { PooledConnection, PoolOwner } from './pooled-connection.js';

type Lease = PooledConnection<PoolOwner>;

/** Checks a new connection's role and runs `afterOpen` on it. On failure it is closed, with an AttemptFailure. */
export async function initialise(context: Context, lease: Lease, signal: AbortSignal): Promise<void> {
  const { connection, server, role } = lease;
  const { afterOpen } = context.settings;
  const abort = (): void => connection.destroy(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    if (signal.aborted) abort();
    // The address may lead to another server than it did for the probe.
    if (role === 'master' && !connection.openedWritable) connection.destroy(new Error('the server is read-only'));
    if (afterOpen && !connection.closed) await afterOpen(toNewConnection(context, lease));
    if (connection.closed) throw new Error(`a new connection to ${server.name} was read-only, or ended at once`);
    if (connection.transactionStatus !== 'idle') {
      throw new SplitPoolError('CONFIG_INVALID', 'afterOpen left a transaction open, or turned autocommit off.');
    }
  } catch (error) {
    const kind = connection.closed ? 'unreachable' : 'refused';
    await connection.close();
    throw new AttemptFailure(kind, error);
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

function toNewConnection(
  { parser, settings, driver }: Context,
  { connection, server, role }: Lease,
): OpeningConnection {
  let last: Promise<unknown> = Promise.resolve();
  /** Gives what sends it. The values are taken now. */
  const senderOf = (sql: string, params?: Params, rowsAsArrays = false): (() => Promise<Result>) => {
    const parsed = parser.parse(sql);
    const bound = parsed.bind(params);
    const statement = {
      ...bound,
      rowsAsArrays,
      preparable: parsed.analysis.preparable,
      prepare: settings.prepare && !settings.behindPooler,
    };
    return async () => {
      if (bound.jsonComparisons)
        await checkJsonComparisons(bound, driver.dialect, async (...lookUp) => (await senderOf(...lookUp)()).rows);
      return connection.run(statement);
    };
  };
  const execute = async (sql: string, params?: Params, rowsAsArrays = false): Promise<Result> => {
    const send = senderOf(sql, params, rowsAsArrays);
    const result = last.then(send, send);
    last = result;
    return result;
  };
  return {
    server: server.name,
    role,
    raw: connection.raw,
    dialect: driver.dialect,
    run: execute,
    query: async <R>(sql: string, params?: Params) => (await execute(sql, params)).rows as R[],
    execute: async (sql, params) => ({ affectedRows: (await execute(sql, params)).affectedRows }),
  };
}
