import { userInfo } from 'node:os';
import { invalid } from '../manager/config/checks.js';
import type { ConnectionManagerOptions, ServerEntry, ServerOptions } from '../manager/config/options.js';
import { fieldsOf } from '../manager/config/servers.js';
import { resolveSettings } from '../manager/config/settings.js';
import { withDatabase } from '../manager/config/url.js';
import { type ListenerOptions, managerOptionsOf, usersOf } from './options.js';

/** A login that clients may use, and the options of the manager that acts as it. */
export interface Role {
  readonly username: string;
  readonly database: string;
  /** Empty if it has none. */
  readonly password: string;
  readonly options: ConnectionManagerOptions;
}

export const keyOf = (username: string, database: string): string => `${username}\0${database}`;

/** The master's own login, then those of `users`. It checks all that can be checked without a server. */
export function rolesOf(given: ListenerOptions): Role[] {
  const options = managerOptionsOf(given);
  const { engine, servers, behindPooler } = resolveSettings(options, false);
  if (engine.name !== 'PostgreSQL') {
    const advice = 'A Node.js program can split its reads with the library.';
    throw invalid(`serve speaks PostgreSQL's protocol only, and these servers are ${engine.name}. ${advice}`);
  }
  if (behindPooler)
    throw invalid('serve is a pooler, and cannot stand in front of another. List the servers themselves.');

  // What pg falls back on.
  const { PGUSER, PGPASSWORD, PGDATABASE } = process.env;
  const logins = servers.map(({ as, listedAs }) => as[listedAs].login);
  const username = logins[0]?.username ?? PGUSER ?? userInfo().username;
  const database = logins[0]?.database ?? PGDATABASE ?? username;
  const master = { username, database, password: (logins[0]?.password as string | undefined) ?? PGPASSWORD };

  const roles = new Map<string, Role>();
  for (const user of [master, ...usersOf(given)]) {
    const role = { username: user.username, database: user.database ?? database, password: user.password ?? '' };
    const key = keyOf(role.username, role.database);
    const earlier = roles.get(key);
    if (earlier && earlier.password !== role.password)
      throw invalid(`The user "${role.username}" of the database "${role.database}" is given with two passwords.`);
    const actAs = (server: ServerEntry, index: number): ServerOptions => {
      const { url = '', ...own } = fieldsOf(server);
      const login = logins[index];
      const keeps = user === master && login?.username === username;
      return {
        ...own,
        url: role.database === database && login?.database ? url : withDatabase(url.trim(), role.database),
        username: role.username,
        password: keeps ? (login.password ?? role.password) : role.password,
      };
    };
    const masters = options.masters.map(actAs);
    const slaves = (options.slaves ?? []).map((server, index) => actAs(server, masters.length + index));
    if (!earlier) roles.set(key, { ...role, options: { ...options, masters, slaves } });
  }
  return [...roles.values()];
}
