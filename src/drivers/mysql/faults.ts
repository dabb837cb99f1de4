import { codeOf } from '../../errors.js';
import type { Fault } from '../driver.js';
import { isNetworkError } from '../network-errors.js';

const UNKNOWN_COMMAND = 1047;
const SERVER_SHUTDOWN = 1053;
const ERROR_DURING_COMMIT = 1180;
const CONNECTION_KILLED = 1927;
const SESSION_WAS_KILLED = 3169;
const CLIENT_INTERACTION_TIMEOUT = 4031;
export const TOO_MANY_PREPARED = 1461;

/** After an error during commit the outcome is as unknown as after a hang-up. */
const HANGS_UP = new Set([
  SERVER_SHUTDOWN,
  ERROR_DURING_COMMIT,
  CONNECTION_KILLED,
  SESSION_WAS_KILLED,
  CLIENT_INTERACTION_TIMEOUT,
]);

const FAULTS: ReadonlyMap<number, Fault> = new Map([
  [1290, 'read-only'], // ER_OPTION_PREVENTS_STATEMENT
  [1792, 'read-only'], // ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION
  [1836, 'read-only'], // ER_READ_ONLY_MODE
  [1213, 'conflict'], // ER_LOCK_DEADLOCK
  [1020, 'conflict'], // ER_CHECKREAD: MariaDB's serialization failure
  [3101, 'conflict'], // ER_TRANSACTION_ROLLBACK_DURING_COMMIT: another member of the group wrote first
  [1317, 'cancelled'], // ER_QUERY_INTERRUPTED
  [1028, 'cancelled'], // ER_FILSORT_ABORT
]);

/** Of the server, of the user as the server sets it, and of the account. */
const CONNECTION_LIMITS = new Set([1040, 1203, 1226]);

/** Text that may hold several statements, of which the first ones may have run. */
const COMPOUND = /;\s*\S|\b(call|execute)\b/i;

export function errnoOf(error: unknown): number {
  return (error as { errno?: number } | null | undefined)?.errno ?? 0;
}

export function isUnreachable(error: unknown): boolean {
  return isNetworkError(error) || codeOf(error) === 'PROTOCOL_CONNECTION_LOST' || HANGS_UP.has(errnoOf(error));
}

export function isConnectionLimit(error: unknown): boolean {
  return CONNECTION_LIMITS.has(errnoOf(error));
}

export function endsSession(error: unknown): boolean {
  return (error as { fatal?: boolean }).fatal === true || HANGS_UP.has(errnoOf(error)) || isOutOfQuorum(error);
}

export function faultOf(error: unknown): Fault {
  // The server sends this only while it waits for a command.
  if (errnoOf(error) === CLIENT_INTERACTION_TIMEOUT) return 'unsent';
  if (isOutOfQuorum(error) && !COMPOUND.test((error as { sql?: string }).sql ?? 'CALL')) return 'unsent';
  return FAULTS.get(errnoOf(error)) ?? 'other';
}

/** A Galera node's answer to each statement while it is apart from its cluster. It has no code of its own. */
function isOutOfQuorum(error: unknown): boolean {
  return errnoOf(error) === UNKNOWN_COMMAND && (error as Error).message.includes('WSREP');
}
