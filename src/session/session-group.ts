import type { Caller } from '../caller.js';
import { nowhereToRun } from '../cluster/nowhere-to-run.js';
import type { Server } from '../cluster/server.js';
import type { Connection, Result } from '../drivers/driver.js';
import { SplitPoolError } from '../errors.js';
import { type ConnectionManager, dispatcherOf } from '../manager/connection-manager.js';
import type { Dispatcher } from '../manager/dispatcher.js';
import { NOT_BATCHED } from '../routing/call.js';
import type { SessionSql } from '../sql/dialects/session-sql.js';
import type { SessionSettings } from '../sql/session-settings.js';
import { type CopyAnswer, KnownSets } from './known-sets.js';
import type { SessionRequest } from './request.js';

/** Whoever has one of the client library's connections to itself. */
export interface Owner<Client> {
  readonly client: Client;
  /** Call when that connection has ended. */
  connectionEnded(cause: Error): void;
}

/** What the sessions of one manager share. `Client` is whatever stands for a session in its front end. */
export class SessionGroup<Client = unknown> {
  readonly dispatcher: Dispatcher;
  readonly sql: SessionSql;
  /** Its statements wait for a busy pool without a limit. */
  readonly patient: boolean;
  /** By the client library's own connection object. */
  readonly owners = new WeakMap<object, Owner<Client>>();
  readonly knownSets: KnownSets | undefined;

  /** Without `copyAnswer`, a server answers every SET. */
  constructor(manager: ConnectionManager, patient: boolean, copyAnswer?: CopyAnswer) {
    this.knownSets = copyAnswer && new KnownSets(copyAnswer);
    this.dispatcher = dispatcherOf(manager);
    this.patient = patient;
    const { name, session } = this.dispatcher.dialect;
    if (!session) throw new SplitPoolError('UNSUPPORTED', `Sessions cannot be split on ${name}.`);
    this.sql = session;
  }

  /** The caller is inside `manager.transaction`, and so already has its connection. */
  get inTransaction(): boolean {
    return this.dispatcher.ambient.current.transaction !== undefined;
  }

  /** A connection that has had no settings, if one is open. Only to be looked at. */
  get sample(): Connection | undefined {
    return this.dispatcher.cluster.servers.find(({ monitor }) => monitor.connection)?.monitor.connection;
  }

  /** `native` is the client library's own options for the call. */
  requestOf(text: string, values: readonly unknown[] = [], native?: object, prepare?: boolean): SessionRequest {
    const { parser, settings } = this.dispatcher;
    const parsed = parser.parse(text);
    const statement = {
      text,
      values,
      preparable: parsed.analysis.preparable,
      prepare: prepare ?? settings.prepare,
      native,
    };
    return { parsed, statement, execute: false };
  }

  /** Resolves once some server is up. If none is, fails with the driver's own error for the first master. */
  async reach(): Promise<void> {
    const { cluster, workload, ambient } = this.dispatcher;
    const isUp = ({ health }: Server): boolean => health === 'up';
    workload.enter(ambient.current.job);
    try {
      const since = performance.now();
      await cluster.open();
      while (!cluster.servers.some(isUp)) {
        for (const { monitor } of cluster.servers) ambient.detached(() => monitor.request(since));
        if (cluster.servers.every(({ checkedAt, health }) => checkedAt > since && health !== 'unknown')) {
          throw cluster.servers[0]?.monitor.error ?? nowhereToRun(cluster, 'master', undefined);
        }
        await cluster.changes.next();
      }
    } finally {
      workload.leave();
    }
  }

  /** Whether this is a quick read, which can do without a session. */
  canBatch({ parsed, statement, label, options }: SessionRequest): boolean {
    const { ambient, settings, router } = this.dispatcher;
    const { transaction, pin } = ambient.current;
    if (transaction || pin || label || options || settings.queryTimeoutMs !== undefined) return false;
    return router.isBatchable({ parsed, statement, deadline: undefined }) && !router.catalogue.update();
  }

  /**
   * Runs such a read in a batch on a slave. If it turns out slow there is no result: it has then done nothing, and keeps
   * no connection from the sessions.
   */
  runInBatch(request: SessionRequest, settings: SessionSettings, caller: Caller<Result | undefined>): void {
    const { dispatcher, patient } = this;
    const { workload, ambient, router } = dispatcher;
    const scope = ambient.current;
    try {
      workload.enter(scope.job);
    } catch (error) {
      caller.reject(error);
      return;
    }
    router.start(dispatcher.callOf(request, { settings, patient, batchOnly: true }, scope), {
      resolve(result) {
        workload.leave();
        caller.resolve(result);
      },
      reject(error) {
        workload.leave();
        if (error === NOT_BATCHED) caller.resolve(undefined);
        else caller.reject(error);
      },
    });
  }
}
