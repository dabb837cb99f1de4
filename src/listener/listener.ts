import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../errors.js';
import { invalid } from '../manager/config/checks.js';
import type { SharedServerOptions } from '../manager/config/options.js';
import type { ConnectionManager } from '../manager/connection-manager.js';
import { writableMasters } from '../metrics/catalogue.js';
import { Registry } from '../metrics/registry.js';
import { Account } from './account.js';
import { ListenerMetrics } from './metrics.js';
import { type Limits, type ListenerOptions, limitsOf, managerOptionsOf, type Tls, tlsOf } from './options.js';
import { postgresProtocol } from './postgres/postgres-protocol.js';
import type { Client, Host, Refusal } from './protocol.js';
import { keyOf, type Role, rolesOf } from './roles.js';
import { withSharedBuffer } from './shared-buffer.js';

/** Sockets beyond `maxClients`, for cancel requests and for clients that are to be told that there is no room. */
const SPARE_SOCKETS = 1000;
const BACKLOG = 4096;
const KEEP_ALIVE_MS = 60_000;
const OBSERVE_MS = 1000;

/** Accepts clients, and gives each a session as the role that it logs in with. */
export class Listener implements Host {
  readonly registry: Registry = new Registry();
  readonly #accounts = new Map<string, Account>();
  readonly #clients = new Set<Client>();
  readonly #admitted = new Set<Client>();
  readonly #metrics = new ListenerMetrics(this.registry, this.#clients);
  readonly #server: Server;
  readonly #started: ListenerOptions;
  readonly #observer: NodeJS.Timeout;
  #first: Account;
  #limits: Limits;
  #tls: Tls | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: ListenerOptions) {
    const roles = rolesOf(options);
    this.#started = options;
    this.#limits = limitsOf(options);
    this.#tls = tlsOf(options);
    this.#first = roles.map((role) => this.#open(role))[0] as Account;
    const accept = postgresProtocol(this);
    const manner = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS, pauseOnConnect: true };
    this.#server = createServer(manner, (socket) => {
      const client = accept(withSharedBuffer(socket));
      this.#clients.add(client);
      void client.done.then(() => {
        this.#clients.delete(client);
        this.#admitted.delete(client);
      });
    });
    this.#server.maxConnections = this.#limits.maxClients + SPARE_SOCKETS;
    // A manager that nobody uses stops probing, and would miss a promotion.
    this.#observer = setInterval(() => {
      for (const { manager, closed } of this.#accounts.values()) if (!closed) manager.status();
    }, OBSERVE_MS).unref();
  }

  get limits(): Limits {
    return this.#limits;
  }

  get tls(): Tls | undefined {
    return this.#tls;
  }

  /** That of the master's own login. */
  get manager(): ConnectionManager {
    return this.#first.manager;
  }

  /** Gives the port, which tells what 0 became. */
  async listen(port: number, host: string): Promise<number> {
    try {
      await once(this.#server.listen({ port, host, backlog: BACKLOG }), 'listening');
    } catch (error) {
      throw invalid(
        `Cannot listen on port ${port} of ${host} (${messageOf(error)}). Choose another port or host.`,
        error,
      );
    }
    // With no file descriptor left, one client is not accepted. The others go on.
    this.#server.on('error', () => this.noteRefusal('full')).on('drop', () => this.noteRefusal('full'));
    return (this.#server.address() as AddressInfo).port;
  }

  /** Why a balancer should send its clients elsewhere. Undefined while all is well. */
  async trouble(): Promise<string | undefined> {
    if (this.#closing) return 'shutting down';
    const { cluster } = this.#first.sessions.dispatcher;
    await cluster.open();
    return writableMasters(cluster) > 0 ? undefined : 'no writable master';
  }

  /**
   * Takes new servers, users, TLS and limits, and drops no client. If it throws, nothing has changed. Gives the names of
   * the options that differ and take a restart.
   */
  reload(given: ListenerOptions): string[] {
    rolesOf(given);
    const { masters, slaves, users } = given;
    const withLogin = (name: 'masterConfig' | 'slaveConfig'): SharedServerOptions => ({
      ...this.#started[name],
      username: given[name]?.username,
      password: given[name]?.password,
    });
    const shared = { masterConfig: withLogin('masterConfig'), slaveConfig: withLogin('slaveConfig') };
    const options = { ...this.#started, masters, slaves, users, ...shared };
    const [roles, limits, tls] = [rolesOf(options), limitsOf(given), tlsOf(given)];

    this.#limits = limits;
    this.#tls = tls;
    this.#server.maxConnections = limits.maxClients + SPARE_SOCKETS;
    const kept = roles.map((role) => this.#open(role));
    this.#first = kept[0] as Account;
    for (const [key, account] of this.#accounts) {
      if (!kept.includes(account)) account.retire();
      if (account.closed) this.#accounts.delete(key);
    }
    return differences(managerOptionsOf(options), managerOptionsOf(given));
  }

  /** Takes no more clients, and lets open transactions finish for up to `shutdownTimeoutMs`. */
  close(): Promise<void> {
    this.#closing ??= this.#drain();
    return this.#closing;
  }

  accountsOf(username: string): Account[] {
    return [...this.#accounts.values()].filter(({ role, retired }) => role.username === username && !retired);
  }

  admit(client: Client): boolean {
    if (this.#admitted.size >= this.#limits.maxClients) return false;
    this.#admitted.add(client);
    return true;
  }

  noteLogin(): void {
    this.#metrics.noteLogin();
  }

  noteRefusal(reason: Refusal): void {
    this.#metrics.noteRefusal(reason);
  }

  noteReload(outcome: 'ok' | 'error'): void {
    this.#metrics.noteReload(outcome);
  }

  #open(role: Role): Account {
    const key = keyOf(role.username, role.database);
    const known = this.#accounts.get(key);
    if (known && !known.closed) {
      // The lists have been checked, so it fails only if the manager closes meanwhile.
      known.update(role).catch(() => undefined);
      return known;
    }
    const account = new Account(role, this.registry);
    this.#accounts.set(key, account);
    return account;
  }

  async #drain(): Promise<void> {
    this.#server.close();
    const gone = Promise.all([...this.#clients].map(({ done }) => done));
    for (const client of this.#clients) client.stop(false);
    const timer = setTimeout(() => {
      for (const client of this.#clients) client.stop(true);
    }, this.#limits.shutdownTimeoutMs);
    await gone;
    clearTimeout(timer);
    clearInterval(this.#observer);
    await Promise.all([...this.#accounts.values()].map(({ manager }) => manager.close()));
  }
}

function differences(a: object, b: object): string[] {
  const [before, after] = [a, b].map((options) => JSON.parse(JSON.stringify(options)));
  return Object.keys({ ...before, ...after }).filter(
    (name) => !isDeepStrictEqual(before[name] ?? {}, after[name] ?? {}),
  );
}
