import { codeOf } from '../errors.js';

/** Local trouble, such as EMFILE or a failing resolver, is left out: it says nothing about the server. */
const UNREACHABLE = new Set([
  'ECONNREFUSED',
  'ECONNRESET',
  'ECONNABORTED',
  'EPIPE',
  'ETIMEDOUT',
  'EHOSTUNREACH',
  'EHOSTDOWN',
  'ENETUNREACH',
  'ENOTFOUND',
  'ENOENT',
]);

export function isNetworkError(error: unknown): boolean {
  return UNREACHABLE.has(codeOf(error));
}
