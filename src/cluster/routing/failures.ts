import type { Role } from '../../drivers/driver.js';
import { messageOf, SplitPoolError } from '../../errors.js';
import type { Cluster } from '../cluster.js';
import type { Server } from '../server.js';
import { describe } from '../status.js';

export function nowhereToRun(
  { servers, slaves, leadership, context }: Cluster,
  role: Role,
  lastError: unknown,
): SplitPoolError {
  if (role === 'slave') {
    const why = slaves.length > 0 ? describe(slaves) : 'none is configured';
    const cause = lastError ?? errorOf(slaves);
    return new SplitPoolError('NO_SLAVE', `No slave can run the statement, and the master may not: ${why}.`, cause);
  }
  if (leadership.rivals.length > 0) {
    const names = leadership.rivals.map(({ name }) => name).join(' and ');
    return new SplitPoolError(
      'SPLIT_BRAIN',
      `${names} are writable, and the newer cannot be told. The statement was not sent. Make all but one read-only.`,
    );
  }
  const masters = servers.filter((server) => server.listedAs === 'master' || server.role === 'master');
  const promoted = slaves.filter(({ report, role }) => role === 'slave' && report?.writable).map(({ name }) => name);
  const advice =
    promoted.length > 0 && !context.settings.followPromotion
      ? `If ${promoted.join(' or ')} has been promoted, list it in masters or set followPromotion.`
      : 'Bring a master back, or promote a slave.';
  return new SplitPoolError(
    'NO_MASTER',
    `No writable master: ${describe(masters)}. Nothing was written. ${advice}`,
    errorOf(masters) ?? lastError,
  );
}

export function outcomeUnknown(server: Server, what: string, cause: unknown): SplitPoolError {
  return new SplitPoolError(
    'OUTCOME_UNKNOWN',
    `${what} was sent to ${server.name}, and no answer came (${messageOf(cause)}). ` +
      'It may or may not have taken effect: check before you repeat it.',
    cause,
  );
}

export function connectionLost(server: Server, cause: unknown): SplitPoolError {
  const message = `The connection to ${server.name} was lost (${messageOf(cause)}). Nothing was written; try again.`;
  return new SplitPoolError('CONNECTION_LOST', message, cause);
}

export function transactionAborted(server: Server, cause: unknown): SplitPoolError {
  const why = cause === undefined ? '' : ` (${messageOf(cause)})`;
  const message = `The transaction on ${server.name} was aborted${why}, and none of it is kept. Run it again from the start.`;
  return new SplitPoolError('TRANSACTION_ABORTED', message, cause);
}

export function transactionLeftOpen(server: Server): SplitPoolError {
  return new SplitPoolError(
    'TRANSACTION_ABORTED',
    `The statement left a transaction open on a pooled connection to ${server.name}, so it was rolled back. ` +
      'Use transaction() or beginTransaction(), or a connection that you have checked out.',
  );
}

function errorOf(servers: readonly Server[]): unknown {
  return servers.find(({ monitor }) => monitor.error !== undefined)?.monitor.error;
}
