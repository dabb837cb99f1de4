import { SplitPoolError } from '../../errors.js';
import type { Account } from '../account.js';
import { AccountMemory } from './account-memory.js';
import type { Executor, Job } from './executor.js';

const WAIT_TO_PARSE_MS = 50;

/** Ends a job that only parses, so that it can be answered without a server. */
export const PARSE_LATER = new Error('The statement is parsed when it is first used');

/**
 * Limits a job by `queryTimeoutMs`, or by less if it only parses statements that are known to be sound. A program may
 * drive many clients from one thread, and wait for one's Parse while the others' transactions have every connection.
 */
export function startTimer(
  account: Account,
  executor: Executor,
  { request, routed, scope }: Job,
  inTransaction: boolean,
): NodeJS.Timeout | undefined {
  const { queryTimeoutMs } = account;
  const isKnown =
    routed.own &&
    !inTransaction &&
    request.steps.every(
      (step) =>
        step.kind === 'sync' ||
        (step.kind === 'parse' && AccountMemory.of(account).parsed.has(step.statement.keyIn(scope))),
    );
  if (isKnown) return setTimeout(() => executor.waiting && executor.cancel(PARSE_LATER), WAIT_TO_PARSE_MS);
  if (queryTimeoutMs === undefined) return undefined;
  const text = `The statement was still waiting for a connection after ${queryTimeoutMs} ms, and was not sent.`;
  return setTimeout(() => executor.cancel(new SplitPoolError('QUERY_TIMEOUT', text)), queryTimeoutMs);
}

/** Call when a job that only parses has succeeded. */
export function noteParsed(account: Account, { request, scope }: Job): void {
  const { parsed } = AccountMemory.of(account);
  for (const step of request.steps) if (step.kind === 'parse') parsed.set(step.statement.keyIn(scope), true);
}
