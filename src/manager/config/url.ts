import type { Login } from '../../cluster/settings.js';
import { ENGINES, type Engine, MISSING_ENGINES } from '../../drivers/engines.js';
import { invalid, suggest } from './checks.js';
import { TLS_KEYS, tlsOf } from './tls.js';

export interface ParsedUrl {
  readonly engine: Engine;
  readonly login: Login & { readonly password?: string };
}

const ALIASES: Readonly<Record<string, string>> = {
  socket: 'host',
  socketPath: 'host',
  unix_socket: 'host',
  database: 'dbname',
  username: 'user',
  'ssl-mode': 'sslmode',
  sslMode: 'sslmode',
  'ssl-ca': 'sslrootcert',
  'ssl-cert': 'sslcert',
  'ssl-key': 'sslkey',
};
const OWN_KEYS = ['host', 'port', 'dbname', 'user', 'password', ...TLS_KEYS];
const ENCODE_ADVICE = 'If the password has any of / ? # in it, percent-encode it or give it as `password`.';

/** Reads a URL or a PDO-style DSN. `where` names it in errors, which never quote it. */
export function parseUrl(given: string, where: string): ParsedUrl {
  const [, scheme = '', rest = ''] = /^([a-z][a-z0-9+]*):(.*)$/is.exec(given.trim()) ?? [];
  const engine = engineOf(scheme.toLowerCase(), rest, where);
  if (engine.defaultPort === undefined) {
    const database = rest.replace(/^\/\//, '').trim();
    if (!database) throw invalid(`${where} names no file. Write ${scheme}:path or ${scheme}::memory:.`);
    return { engine, login: { host: '', port: 0, database, driverOptions: {} } };
  }

  const fields = new Map<string, string>();
  const driverOptions: Record<string, unknown> = {};
  for (const [name, value] of rest.startsWith('//') ? urlFields(rest.slice(2), where) : dsnFields(rest, where)) {
    const key = Object.hasOwn(ALIASES, name) ? (ALIASES[name] as string) : name;
    if (OWN_KEYS.includes(key)) {
      if (value) fields.set(key, value);
    } else if (engine.urlOptions.includes(key)) {
      driverOptions[key] = value === 'true' ? true : value === 'false' ? false : value;
    } else {
      const advice = suggest(key, [...OWN_KEYS, ...engine.urlOptions]);
      throw invalid(`${where} has an unknown parameter "${key}". ${advice} Other driver settings go in driverOptions.`);
    }
  }
  const login = { username: fields.get('user'), password: fields.get('password'), database: fields.get('dbname') };
  return {
    engine,
    login: { ...placeOf(fields, engine.defaultPort, where), ...login, ...tlsOf(fields, where), driverOptions },
  };
}

function engineOf(scheme: string, rest: string, where: string): Engine {
  const engine = ENGINES.find(({ schemes }) => schemes.includes(scheme));
  if (engine) return engine;
  const supported = ENGINES.map(({ schemes }) => `${schemes[0]}:`).join(', ');
  const missing = MISSING_ENGINES.get(scheme);
  if (missing)
    throw invalid(`${where} is for ${missing}, which is not supported yet. The supported engines are ${supported}.`);
  const problem = rest.startsWith('//') ? `has the unknown scheme "${scheme}"` : 'is not a URL or a DSN';
  throw invalid(`${where} ${problem}. It must start with one of ${supported}, as in postgres://user@host/database.`);
}

/** By hand, since WHATWG URLs allow no user without a host, as a socket's URL has. */
function urlFields(text: string, where: string): [string, string][] {
  const [, authority = '', path = '', query = ''] = /^([^/?#]*)\/?([^?]*)\??(.*)$/s.exec(text) ?? [];
  const pairs = query.split('&').filter(Boolean).map(splitPair);
  const at = authority.lastIndexOf('@');
  const cutInPassword = path.includes('@') || pairs.some(([key]) => /[^\w-]/.test(key));
  if (
    cutInPassword ||
    (at < 0 && authority.includes(':') && query.includes('@') && !text.startsWith(`${authority}/`))
  ) {
    throw invalid(`${where} cannot be read as a URL. ${ENCODE_ADVICE}`);
  }
  const [, user = '', password = ''] = /^([^:]*):?(.*)$/s.exec(authority.slice(0, Math.max(at, 0))) ?? [];
  const place = authority.slice(at + 1).trim();
  if (place.includes(',')) throw invalid(`${where} names several hosts. Give each server a URL of its own.`);
  const [, host, port = ''] = /^(\[[^\]]*\]|[^:]*)(?::([^:]*))?$/.exec(place) ?? [];
  if (host === undefined) throw invalid(`${where} has an invalid host. An IPv6 address goes in brackets: [::1]:5432.`);
  const parts = Object.entries({ user: user.trim(), password, host, port, dbname: path.trim() });
  return [...parts, ...pairs].map(([key, value]) => [key, decode(value)]);
}

function dsnFields(text: string, where: string): [string, string][] {
  // PDO takes spaces between the pairs too, for PostgreSQL.
  const pairs = text.split(text.includes(';') ? ';' : /\s+(?=\w+=)/).filter((pair) => pair.trim());
  if (pairs.length === 0 || pairs.some((pair) => !/^\s*[\w-]+\s*=/.test(pair))) {
    throw invalid(`${where} is neither a URL (scheme://host/database) nor a DSN (scheme:host=…;dbname=…).`);
  }
  return pairs.map(splitPair).flatMap(([key, value]): [string, string][] => {
    const [, host, port] = (key === 'host' && /^(\[.*\]|[^:/]+):(\d+)$/.exec(value)) || [];
    return host && port ? Object.entries({ host, port }) : [[key, value]];
  });
}

function splitPair(pair: string): [string, string] {
  const [, key = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(pair) ?? [];
  return [key.trim(), value.trim()];
}

/** A percent sign that starts no valid escape was meant as it stands. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function placeOf(
  fields: ReadonlyMap<string, string>,
  defaultPort: number,
  where: string,
): { host: string; port: number } {
  const given = (fields.get('host') ?? 'localhost').replace(/^\[(.*)\]$/, '$1');
  // PostgreSQL names a socket by its folder and a port, but people paste the whole path.
  const [, folder, socketPort] = /^(\/.*)\/\.s\.PGSQL\.(\d+)$/.exec(given) ?? [];
  const host = folder ?? (given.startsWith('/') ? given : given.toLowerCase());
  if (!host.startsWith('/') && !/^[\p{L}\p{N}_.:%-]+$/u.test(host)) throw invalid(`${where} has an invalid host name.`);
  const portText = (socketPort ?? fields.get('port') ?? String(defaultPort)).trim();
  const port = /^\d+$/.test(portText) ? Number(portText) : 0;
  if (port < 1 || port > 65_535) throw invalid(`${where} has a port that is not a number from 1 to 65535.`);
  return { host, port };
}
