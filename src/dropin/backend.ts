import type { Result } from '../drivers/driver.js';
import { withCallersStack } from '../errors.js';
import { type ConnectionManager, createNativeManager } from '../manager/connection-manager.js';
import type { SessionRequest } from '../session/request.js';
import { SessionGroup } from '../session/session-group.js';
import type { SessionSettings } from '../sql/session-settings.js';
import { ConnectHandlers } from './connect-handlers.js';
import { completeLists, type DriverSettings, type SplitOptions, toManagerOptions } from './options.js';

/** As many as one connection takes in a batch. */
const OVERFLOW_PER_CLIENT = 32;

/** What all the clients of one pool share. `Client` is the driver's stand-in for a connection. */
export abstract class Backend<Client = unknown> {
  readonly manager: ConnectionManager;
  readonly sessions: SessionGroup<Client>;
  readonly handlers: ConnectHandlers;
  /** How many clients may be checked out. */
  readonly limit: number;

  /** The settings that a read would get from the client that was released last, if a slave could answer it. */
  #idleSettings: SessionSettings | undefined;
  #overflowing = 0;

  constructor(ours: SplitOptions, driver: DriverSettings) {
    const options = toManagerOptions(ours, driver);
    this.limit = driver.limit;
    this.manager = createNativeManager({
      ...options,
      afterOpen: (connection) => {
        this.adopt(connection.raw);
        return options.afterOpen?.(connection);
      },
    });
    const setServers = this.manager.setServers.bind(this.manager);
    this.manager.setServers = async (lists) => setServers(completeLists(lists, ours, driver));
    // The drivers limit only the wait for a client, and their pools see to that.
    this.sessions = new SessionGroup(this.manager, options.poolTimeoutMs === undefined, (native, request) =>
      this.copyAnswer(native, request),
    );
    this.handlers = new ConnectHandlers((fn) => this.sessions.dispatcher.ambient.detached(fn));
  }

  /** Listens to one of the driver's real connections, which has just opened. */
  protected abstract adopt(raw: unknown): void;

  /** See `CopyAnswer`. */
  protected abstract copyAnswer(native: unknown, request: SessionRequest): unknown;

  /**
   * Resolves once some server is up. The driver's time limit is kept for a server's first answer. Loading our code and
   * probing every server come on top of what the driver limits, and would overrun a limit that suits it.
   */
  async reach(limitMs: number | undefined, timeoutError: () => Error): Promise<void> {
    if (!limitMs) return this.sessions.reach();
    const { driver } = this.sessions.dispatcher.cluster.context;
    await driver.load();
    const since = performance.now();
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      const judge = (): unknown => driver.hasAnsweredSince?.(since) || reject(timeoutError());
      // The dialling before the wait, and the reading after it, each get their turn of the event loop.
      timer = setTimeout(() => {
        timer = setTimeout(() => setImmediate(judge), limitMs);
      });
    });
    await Promise.race([this.sessions.reach(), silence]).finally(() => clearTimeout(timer));
  }

  /** A client has been released with these settings. Undefined when one has made state, or is released with some. */
  expectSettings(settings: SessionSettings | undefined): void {
    this.#idleSettings = settings;
  }

  /**
   * Runs a quick read with no client, for a pool that has none free, and gives the driver's result. Undefined, at once or
   * in the end, if it must wait for a client after all.
   */
  overflow(request: SessionRequest): Promise<unknown> | undefined {
    const { limit } = this;
    const settings = this.#idleSettings;
    // A pool of one runs its statements in order.
    if (!settings || limit === 1 || this.#overflowing >= limit * OVERFLOW_PER_CLIENT || this.handlers.busy)
      return undefined;
    if (!this.sessions.canBatch(request)) return undefined;
    this.#overflowing++;
    return new Promise<Result | undefined>((resolve, reject) =>
      this.sessions.runInBatch(request, settings, { resolve, reject }),
    ).then(
      (result) => {
        this.#overflowing--;
        return result?.native;
      },
      (error) => {
        this.#overflowing--;
        throw withCallersStack(error);
      },
    );
  }
}
