import { AsyncResource } from 'node:async_hooks';
import { withCallersStack } from '../errors.js';

/** The drivers call a waiter back in the async context of whoever released a client, and so in its transaction. */
export function inCallerContext<A extends unknown[]>(callback: (...args: A) => unknown): (...args: A) => void {
  // Several times faster than AsyncResource.bind.
  const caller = new AsyncResource('splitpool');
  return (...args) => void caller.runInAsyncScope(callback, undefined, ...args);
}

export function rethrowToCaller(error: unknown): never {
  throw withCallersStack(error);
}
