import type { Login, ServerSettings } from '../../cluster/settings.js';
import type { Role } from '../../drivers/driver.js';
import type { DriverName, Engine } from '../../drivers/engines.js';
import { type Check, checkOptions, integer, invalid, isObject, OBJECT, STRING } from './checks.js';
import type {
  ConnectionManagerOptions,
  ServerEntry,
  ServerFields,
  ServerOptions,
  SharedServerOptions,
} from './options.js';
import { parseUrl } from './url.js';

const SHARED: Readonly<Record<keyof SharedServerOptions, Check>> = {
  username: STRING,
  password: ['a string or a function', (value) => typeof value === 'string' || typeof value === 'function'],
  weight: ['a number above 0', (value) => Number.isFinite(value) && (value as number) > 0],
  poolSize: integer(1),
  ssl: ['true, false or an object', (value) => typeof value === 'boolean' || isObject(value)],
  driverOptions: OBJECT,
};
const SERVER: Readonly<Record<keyof ServerOptions | 'dsn', Check>> = {
  url: STRING,
  dsn: STRING,
  name: ['a string that is not empty', (value) => typeof value === 'string' && value.trim() !== ''],
  ...SHARED,
};

/** They would send a connection somewhere else than the server's name and marks say, or be overridden unseen. */
const NOT_DRIVER_OPTIONS = [
  'host',
  'port',
  'socketPath',
  'connectionString',
  'uri',
  'database',
  'user',
  'password',
  'ssl',
];

interface Entry {
  readonly where: string;
  readonly engine: Engine;
  readonly listedAs: Role;
  readonly address: string;
  readonly name: string | undefined;
  readonly weight: number;
  readonly poolSize: number;
  readonly behindPooler: boolean | undefined;
  readonly login: Login;
}

export interface ResolvedServers {
  readonly engine: Engine;
  readonly servers: ServerSettings[];
  readonly behindPooler: boolean;
}

/** Masters first. A server's own fields outrank its URL, which outranks the shared ones. */
export function resolveServers(options: ConnectionManagerOptions, native: boolean): ResolvedServers {
  const entries = [
    ...resolveList(options.masters, 'master', options.driverName, options.masterConfig),
    ...resolveList(options.slaves ?? [], 'slave', options.driverName, options.slaveConfig),
  ];
  const first = entries[0] as Entry;
  const stranger = entries.find(({ engine }) => engine !== first.engine);
  if (stranger) {
    const mix = `${first.where} is ${first.engine.name} and ${stranger.where} is ${stranger.engine.name}`;
    throw invalid(`${mix}. All the servers of one manager must run the same engine.`);
  }
  const { engine } = first;
  const needsRoles = (['followPromotion', 'heartbeatTable'] as const).find((name) => options[name]);
  if (engine.hidesRoles && needsRoles) throw invalid(`${needsRoles} needs driverName 'pgsql' or 'mysql'.`);
  const behindPooler = options.behindPooler ?? entries.some((entry) => entry.behindPooler);
  const loginOf = ({ login }: Entry): Login => ({
    ...login,
    ...engine.url?.complete(login, { master: first.login, behindPooler, native }),
  });
  const servers: ServerSettings[] = [];
  for (const entry of entries) {
    const { listedAs, address, weight, poolSize } = entry;
    const login = loginOf(entry);
    const own = { login, poolSize };
    const master = listedAs === 'master' ? own : { login: promoted(login, loginOf(first)), poolSize: first.poolSize };
    servers.push({ name: nameOf(entry, address, servers), address, listedAs, weight, as: { master, slave: own } });
  }
  return { engine, servers, behindPooler };
}

function resolveList(
  list: ConnectionManagerOptions['masters'],
  listedAs: Role,
  driverName: DriverName | undefined,
  shared: SharedServerOptions = {},
): Entry[] {
  checkOptions(shared, SHARED, `${listedAs}Config`, `${listedAs}Config.`);
  return Array.from(list, (given, index) => {
    const where = `${listedAs}s[${index}]`;
    if (typeof given !== 'string' && !isObject(given)) {
      const hint = given === undefined ? ' It is undefined: is an environment variable missing?' : '';
      throw invalid(`${where} must be a URL, a DSN or an object with a url.${hint}`);
    }
    if (typeof given !== 'string') checkOptions(given, SERVER, where, `${where}.`);
    const own = fieldsOf(given as ServerEntry);
    if (own.dsn !== undefined) throw invalid(`${where} has both a url and a dsn. Give one.`);
    const text = own.url;
    if (text === undefined) throw invalid(`${where} has no url.`);
    const { engine, address, login: url, behindPooler, ...parsed } = parseUrl(text, where, driverName);
    if (engine.schemes.includes('odbc') && (own.ssl ?? shared.ssl)) {
      throw invalid(`${where} is an ODBC DSN, which cannot use ssl. Set its driver's own TLS attributes in the DSN.`);
    }

    const driverOptions = Object.freeze({ ...shared.driverOptions, ...url.driverOptions, ...own.driverOptions });
    const misplaced = NOT_DRIVER_OPTIONS.find((key) => key in driverOptions);
    if (misplaced)
      throw invalid(`driverOptions of ${where} may not set "${misplaced}". Put it in the URL, or beside it.`);
    const login: Login = {
      ...url,
      ...chooseTls(own, url, shared),
      username: own.username ?? url.username ?? shared.username,
      password: own.password ?? url.password ?? shared.password,
      driverOptions,
    };
    const weight = own.weight ?? shared.weight ?? 1;
    const poolSize = own.poolSize ?? parsed.poolSize ?? shared.poolSize ?? 10;
    return { where, engine, address, listedAs, login, weight, name: own.name, poolSize, behindPooler };
  });
}

/** A URL that asks for TLS keeps the shared certificates. The certificate is checked if either of the two asks for it. */
function chooseTls(
  own: SharedServerOptions,
  url: Login,
  shared: SharedServerOptions,
): Pick<Login, 'ssl' | 'sslOptional'> {
  if (own.ssl !== undefined) return { ssl: own.ssl, sslOptional: false };
  if (typeof url.ssl !== 'object' || !shared.ssl) return { ssl: url.ssl ?? shared.ssl };
  const { rejectUnauthorized: urlVerifies = true, ...fromUrl } = url.ssl;
  const ssl = { ...(shared.ssl === true ? {} : shared.ssl), ...fromUrl };
  return { ssl: urlVerifies ? { ...ssl, rejectUnauthorized: true } : ssl, sslOptional: false };
}

function promoted(slave: Login, { username, password, driverOptions }: Login): Login {
  const { stream: _, ...portable } = driverOptions;
  const { stream } = slave.driverOptions;
  return { ...slave, username, password, driverOptions: stream ? { ...portable, stream } : portable };
}

/** One server may be listed in both roles under one name. Within a role, names differ. */
function nameOf({ name, listedAs, where }: Entry, address: string, earlier: readonly ServerSettings[]): string {
  const taken = (candidate: string): boolean =>
    earlier.some((other) => other.name === candidate && (other.listedAs === listedAs || other.address !== address));
  if (name !== undefined && taken(name)) throw invalid(`${where} has the name "${name}", which another server has.`);
  let unique = name ?? address;
  for (let count = 2; taken(unique); count++) unique = `${address}#${count}`;
  return unique;
}

/** An entry of a server list, as an object with a `url`. A `dsn` is left only if the entry has both. */
export function fieldsOf(entry: ServerEntry): ServerFields {
  if (typeof entry === 'string') return { url: entry };
  if (entry.url !== undefined) return entry;
  const { dsn, ...fields } = entry;
  return { ...fields, url: dsn };
}
