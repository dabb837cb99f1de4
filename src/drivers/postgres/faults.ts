import { codeOf } from '../../errors.js';
import type { Fault } from '../driver.js';
import { isNetworkError } from '../network-errors.js';

/** Shutdown, crash, start-up, a dropped database and the idle timeouts: the server hangs up after each. */
const HANGS_UP = new Set(['57P01', '57P02', '57P03', '57P04', '57P05', '25P03', '25P04']);

/** What a standby says of an unlogged table, and of a function that is barred during recovery. */
const NOT_ON_A_STANDBY = new Set(['0A000', '55000']);

export function isUnreachable(error: unknown): boolean {
  return isNetworkError(error) || ['57P01', '57P02', '57P03'].includes(codeOf(error));
}

/** PgBouncer gives all its errors one code. */
export function isConnectionLimit(error: unknown): boolean {
  return (
    codeOf(error) === '53300' || (codeOf(error) === '08P01' && /^no more connections/.test((error as Error).message))
  );
}

/** Severity is translated, so the codes back it up. Class 08 is no sign: foreign tables raise it too. */
export function endsSession(error: unknown): boolean {
  const { severity } = error as { severity?: string };
  return severity === 'FATAL' || severity === 'PANIC' || (severity !== 'ERROR' && HANGS_UP.has(codeOf(error)));
}

export function faultOf(error: unknown, readOnly: boolean): Fault {
  const code = codeOf(error);
  if (isIdleNotice(error)) return 'unsent';
  if (code === '25006' || (readOnly && NOT_ON_A_STANDBY.has(code))) return 'read-only';
  if (code === '40001' || code === '40P01') return 'conflict';
  return code === '57014' ? 'cancelled' : 'other';
}

/** These timers run only while the server waits for a statement. A function can raise the codes too, but not fatally. */
function isIdleNotice(error: unknown): boolean {
  const code = codeOf(error);
  const byPgBouncer = code === '08P01' && (error as Error).message === 'client_idle_timeout';
  return (code === '57P05' || code === '25P03' || byPgBouncer) && (error as { severity?: string }).severity === 'FATAL';
}

/** Errors that may come of a statement having been prepared before its tables changed, or of its loss. */
export function mayBeStalePlan(error: unknown): boolean {
  return /^(0A000|26000|42...|22P02|2200[378])$/.test(codeOf(error));
}
