/** The stable codes of splitpool's own errors. docs/errors.md says what to do about each. */
export type ErrorCode =
  | 'CONFIG_INVALID'
  | 'PARAMETER_MISMATCH'
  | 'QUERY_INVALID'
  | 'UNSUPPORTED'
  | 'LIMIT_EXCEEDED'
  | 'NO_MASTER'
  | 'NO_SLAVE'
  | 'SPLIT_BRAIN'
  | 'POOL_TIMEOUT'
  | 'QUERY_TIMEOUT'
  | 'CONNECTION_LOST'
  | 'OUTCOME_UNKNOWN'
  | 'TRANSACTION_CLOSED'
  | 'TRANSACTION_ABORTED'
  | 'TOKEN_INVALID'
  | 'CLOSED';

/** An error raised by splitpool itself. A server's SQL error is never wrapped in one. */
export class SplitPoolError extends Error {
  override readonly name: string = 'SplitPoolError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
  }
}

/** Errors are made where a socket is read. This gives one the stack of whoever awaits the function that calls it. */
export function withCallersStack(error: unknown): unknown {
  if (error instanceof Error) Error.captureStackTrace(error, withCallersStack);
  return error;
}

/** Empty if it has none. */
export function codeOf(error: unknown): string {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : '';
}

export function messageOf(error: unknown): string {
  // A refused connection to a host with several addresses is an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
