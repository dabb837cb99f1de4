import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { Login } from '../../cluster/settings.js';
import { messageOf } from '../../errors.js';
import { invalid } from './checks.js';

export const TLS_KEYS = ['ssl', 'sslmode', 'sslrootcert', 'sslcert', 'sslkey'];

/** libpq's modes, and the words that MySQL and pg have for them. */
const MODES: Readonly<Record<string, readonly string[]>> = {
  disable: ['disabled', 'false', '0'],
  prefer: ['preferred', 'allow'],
  require: ['required', 'no-verify'],
  'verify-ca': [],
  'verify-full': ['verify-identity', 'true', '1'],
};

/** The TLS settings in a URL, with the meanings that libpq gives them. */
export function tlsOf(fields: ReadonlyMap<string, string>, where: string): Pick<Login, 'ssl' | 'sslOptional'> {
  if (!TLS_KEYS.some((key) => fields.has(key))) return {};
  const given = (fields.get('sslmode') ?? fields.get('ssl') ?? 'verify-full').toLowerCase().replace('_', '-');
  const mode = Object.keys(MODES).find((name) => name === given || MODES[name]?.includes(given));
  if (!mode) throw invalid(`${where} has an unknown sslmode. The choices are: ${Object.keys(MODES).join(', ')}.`);
  if (mode === 'disable') return { ssl: false };

  const ssl: ConnectionOptions = {};
  for (const [key, option] of [
    ['sslrootcert', 'ca'],
    ['sslcert', 'cert'],
    ['sslkey', 'key'],
  ] as const) {
    const path = fields.get(key);
    if (!path || (option === 'ca' && path === 'system')) continue;
    try {
      ssl[option] = readFileSync(path, 'utf8');
    } catch (error) {
      throw invalid(`The ${key} of ${where} cannot be read: ${messageOf(error)}`, error);
    }
  }
  if (mode === 'verify-ca' || (mode === 'require' && ssl.ca && given !== 'no-verify'))
    ssl.checkServerIdentity = () => undefined;
  else if (mode !== 'verify-full') ssl.rejectUnauthorized = false;
  return { ssl, sslOptional: mode === 'prefer' };
}
