import { checkOptions, isObject, MAX_TIMER_MS } from '../manager/config/checks.js';
import type { ConnectionManagerOptions, ServerEntry, SharedServerOptions } from '../manager/config/options.js';
import { fieldsOf } from '../manager/config/servers.js';
import { OPTIONS } from '../manager/config/settings.js';
import { type ParsedUrl, parseUrl, withDatabase } from '../manager/config/url.js';
import type { ServerLists } from '../manager/server-lists.js';
import { warnIfMisspelt } from './misspelt-options.js';

/** The manager's options, as a drop-in pool takes them beside its driver's. */
export type SplitOptions = Partial<ConnectionManagerOptions>;

/** What one statement may carry beside its driver's options. */
export type StatementOptions = Pick<SplitOptions, 'consistency'>;

/** What the driver's own options say of the master, and of any server that says nothing else. */
export interface DriverSettings {
  readonly scheme: string;
  readonly host: string;
  readonly port: number;
  readonly database: string | undefined;
  readonly username: string | undefined;
  readonly ssl: SharedServerOptions['ssl'];
  readonly driverOptions: Readonly<Record<string, unknown>>;
  /** How many clients may be checked out. */
  readonly limit: number;
  readonly connectTimeoutMs: number | undefined;
  readonly idleTimeoutMs: number | undefined;
  readonly maxLifetimeMs?: number | undefined;
  passwordFor(server: ParsedUrl['login']): SharedServerOptions['password'];
}

const MIN_TIMER_MS = 1000;

/** A copy of the argument of `withOptions`, which takes none of the driver's. */
export function checkedDefaults(defaults: SplitOptions): SplitOptions {
  checkOptions(defaults, OPTIONS, "withOptions()'s options");
  return { ...defaults };
}

export function separate<T extends SplitOptions>(
  given: T,
  defaults: SplitOptions = {},
): [ours: SplitOptions, theirs: Omit<T, keyof SplitOptions>] {
  const ours: Record<string, unknown> = { ...defaults };
  const theirs: Record<string, unknown> = {};
  // pg and some ORMs make a password non-enumerable.
  for (const key of Object.getOwnPropertyNames(given)) {
    const value = given[key as keyof T];
    if (!Object.hasOwn(OPTIONS, key)) {
      warnIfMisspelt(key);
      theirs[key] = value;
    } else if (value !== undefined) {
      ours[key] = value;
    }
  }
  return [ours, theirs as Omit<T, keyof SplitOptions>];
}

export function toManagerOptions(ours: SplitOptions, driver: DriverSettings): ConnectionManagerOptions {
  const { scheme, host, port, limit } = driver;
  const { masters = [`${scheme}://?host=${encodeURIComponent(host)}&port=${port}`], slaves = [] } = ours;
  // A cloud connector's stream leads to the master, whatever address it is asked for.
  const { stream: _, ...forSlaves } = driver.driverOptions;
  return {
    ...ours,
    consistency: ours.consistency ?? (ours.readYourWrites === undefined ? 'strong' : undefined),
    prepare: ours.prepare ?? false,
    connectTimeoutMs: ours.connectTimeoutMs ?? toTimer(driver.connectTimeoutMs),
    idleTimeoutMs: ours.idleTimeoutMs ?? toTimer(driver.idleTimeoutMs),
    maxLifetimeMs: ours.maxLifetimeMs ?? toTimer(driver.maxLifetimeMs),
    masters: completeAll(masters, 'masters', ours.masterConfig, driver),
    slaves: completeAll(slaves, 'slaves', ours.slaveConfig, driver),
    // Each client may keep a master connection. One more lets `pool.manager` work when all of them do.
    masterConfig: inherit(ours.masterConfig, driver, limit + 1),
    slaveConfig: inherit(ours.slaveConfig, { ...driver, driverOptions: forSlaves }, limit),
  };
}

/** Servers that are listed later take the driver's database and password as the first ones did. */
export function completeLists(lists: ServerLists, ours: SplitOptions, driver: DriverSettings): ServerLists {
  if (!isObject(lists as unknown)) return lists;
  const { masters, slaves } = lists;
  return {
    ...lists,
    ...(masters && { masters: completeAll(masters, 'masters', ours.masterConfig, driver) }),
    ...(slaves && { slaves: completeAll(slaves, 'slaves', ours.slaveConfig, driver) }),
  };
}

/** The probes share these limits, and a few milliseconds would have them find every server dead. */
function toTimer(ms: number | undefined): number | undefined {
  return ms && ms > 0 ? Math.min(Math.max(ms, MIN_TIMER_MS), MAX_TIMER_MS) : undefined;
}

function inherit(shared: SharedServerOptions = {}, driver: DriverSettings, poolSize: number): SharedServerOptions {
  if (!isObject(shared as unknown)) return shared;
  return {
    ...shared,
    username: shared.username ?? driver.username,
    ssl: shared.ssl ?? driver.ssl,
    poolSize: shared.poolSize ?? Math.min(Math.ceil(poolSize), Number.MAX_SAFE_INTEGER),
    driverOptions: { ...driver.driverOptions, ...shared.driverOptions },
  };
}

/** Fills in the database and the password. What is malformed is left for the manager to report. */
function completeAll(
  servers: ConnectionManagerOptions['masters'],
  list: string,
  shared: SharedServerOptions | undefined,
  driver: DriverSettings,
): ConnectionManagerOptions['masters'] {
  if (!Array.isArray(servers)) return servers;
  return servers.map((given: ServerEntry, index) => {
    const server = fieldsOf(given ?? {});
    if (typeof server.url !== 'string' || server.dsn !== undefined) return given;
    const { login } = parseUrl(server.url, `${list}[${index}]`);
    const username = server.username ?? login.username ?? shared?.username ?? driver.username;
    return {
      ...server,
      url: login.database || !driver.database ? server.url : withDatabase(server.url.trim(), driver.database),
      password: server.password ?? login.password ?? shared?.password ?? driver.passwordFor({ ...login, username }),
    };
  });
}
