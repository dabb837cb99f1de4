import { EventEmitter } from 'node:events';
import { Cluster } from '../cluster/cluster.js';
import type { ClusterEvents, RouteReason } from '../cluster/events.js';
import type { QueryOptions } from '../dao/executor.js';
import type { Result, Role, Statement } from '../drivers/driver.js';
import { withCallersStack } from '../errors.js';
import type { Call } from '../routing/call.js';
import { Deadline, within } from '../routing/deadline.js';
import { Router } from '../routing/router.js';
import type { Dialect } from '../sql/dialects/dialect.js';
import { checkJsonComparisons } from '../sql/json-comparisons.js';
import type { Bound, Params } from '../sql/placeholders.js';
import { SessionSettings } from '../sql/session-settings.js';
import { type ParsedSql, SqlParser } from '../sql/sql-parser.js';
import { BOOLEAN, type Check, checkOptions, milliseconds, oneOf } from './config/checks.js';
import type { Settings } from './config/settings.js';
import { Ambient, type Scope } from './scope.js';
import type { Level, LevelHost, Prelude } from './transactions/level.js';
import { type Job, Workload } from './workload.js';

/** A statement as its caller gave it. */
export interface Request extends Pick<Bound, 'jsonComparisons'> {
  readonly parsed: ParsedSql;
  readonly statement: Statement;
  /** It came through `execute()`, and goes to a master whatever its text. */
  readonly execute: boolean;
  readonly options?: QueryOptions | undefined;
}

/** What the object that a statement was called on adds: `db.master`, `db.slave`, a transaction or a session. */
export interface Binding extends Partial<Pick<Call, 'settings' | 'patient' | 'batchOnly'>> {
  readonly route?: Role;
  readonly level?: Level;
}

const QUERY_OPTIONS: Readonly<Record<keyof QueryOptions, Check>> = {
  timeoutMs: milliseconds(1),
  signal: ['an AbortSignal', (value) => typeof (value as AbortSignal | null)?.throwIfAborted === 'function'],
  prepare: BOOLEAN,
  consistency: oneOf('eventual', 'own-writes', 'strong'),
};

/** The one door for statements from the API, the DAO and the drop-in pools. It applies the scope around them. */
export class Dispatcher implements LevelHost {
  readonly settings: Settings;
  readonly dialect: Dialect;
  readonly parser: SqlParser;
  readonly events: ClusterEvents = new EventEmitter();
  readonly cluster: Cluster;
  readonly router: Router;
  readonly ambient: Ambient;
  readonly workload = new Workload();

  /** Told of a user's callback that threw where no caller can be. */
  readonly #onCallbackError: (error: unknown) => void;
  #sharedSettings = SessionSettings.NONE;

  constructor(settings: Settings, onCallbackError: (error: unknown) => void) {
    const driver = settings.engine.createDriver();
    const detached = <T>(fn: () => T): T => this.ambient.detached(fn);
    this.settings = settings;
    this.#onCallbackError = onCallbackError;
    this.dialect = driver.dialect;
    this.parser = new SqlParser(driver.dialect, settings.writeFunctions, settings.readFunctions);
    this.cluster = new Cluster({ settings, driver, parser: this.parser, events: this.events, detached });
    this.router = new Router(this.cluster);
    this.ambient = new Ambient(settings.consistency === 'eventual' ? [] : [this.cluster.watermark]);
  }

  request(sql: string, params: Params | undefined, execute: boolean, options?: QueryOptions): Request {
    if (options !== undefined) checkOptions(options, QUERY_OPTIONS, "the statement's options");
    const parsed = this.parser.parse(sql);
    const { text, values, jsonComparisons } = parsed.bind(params);
    const prepare = (options?.prepare ?? this.settings.prepare) && !this.settings.behindPooler;
    const statement = { text, values, preparable: parsed.analysis.preparable, prepare };
    return { parsed, statement, execute, options, jsonComparisons };
  }

  /** For a request that has `jsonComparisons`, outside a transaction. */
  checkColumns(request: Request, binding: Binding): Promise<void> {
    return this.#checkColumns(request, (lookUp) => this.run(lookUp, binding));
  }

  /** The same inside one, to be done in the statement's own turn. Undefined if the request has none. */
  columnCheckOf(request: Request, call: Call): Prelude | undefined {
    if (!request.jsonComparisons) return undefined;
    return (held) =>
      this.#checkColumns(request, ({ parsed, statement }) => held.run({ ...call, parsed, statement, writes: false }));
  }

  #checkColumns(
    { statement: { text }, jsonComparisons, options }: Request,
    run: (lookUp: Request) => Promise<Result>,
  ): Promise<void> {
    return checkJsonComparisons({ text, jsonComparisons }, this.dialect, async (sql, params) => {
      return (await run(this.request(sql, params, false, options))).rows;
    });
  }

  /** Undefined if the request can be routed as it stands. Otherwise the same request, once the catalogue is current. */
  judge(request: Request, deadline: Deadline | undefined): Promise<Request> | undefined {
    const { parsed, execute } = request;
    const updating = parsed.analysis.looksLikeRead && !execute ? this.router.catalogue.update() : undefined;
    return updating && within(deadline, updating).then(() => ({ ...request, parsed: this.parser.refresh(parsed) }));
  }

  async run(request: Request, binding: Binding): Promise<Result> {
    const scope = this.ambient.current;
    const level = this.levelOf(binding, scope);
    level?.checkOpen();
    this.workload.enter(level?.job ?? scope.job);
    let deadline: Deadline | undefined;
    try {
      deadline = this.deadlineOf(request);
      if (request.jsonComparisons && !level) await this.checkColumns(request, binding);
      const judging = level ? undefined : this.judge(request, deadline);
      const call = this.callOf(judging ? await judging : request, binding, scope, level, deadline);
      return await (level ? level.run(call, this.columnCheckOf(request, call)) : this.router.run(call));
    } catch (error) {
      throw error === request.options?.signal?.reason ? error : withCallersStack(error);
    } finally {
      deadline?.dispose();
      this.workload.leave();
    }
  }

  /** Gives the manager's own statements a setting that a drop-in pool's connect handler has made. The first value stays. */
  shareSetting(name: string, statement: string): void {
    if (!this.#sharedSettings.has(name)) this.#sharedSettings = this.#sharedSettings.with(name, statement);
  }

  async runHook(hook: () => unknown, transaction: Level | undefined, job: Job): Promise<void> {
    try {
      await this.ambient.run({ ...this.ambient.current, transaction, job }, hook);
    } catch (error) {
      this.#onCallbackError(error);
    }
  }

  /** The transaction that a statement joins, if any. A forced route leaves one that is on the other side. */
  levelOf({ route, level }: Binding, { transaction }: Scope): Level | undefined {
    // An outer `tx`, used inside a nested transaction, means the nested one: otherwise each would wait for the other.
    if (level) return transaction?.isOpen && transaction.isWithin(level) ? transaction : level;
    return route && transaction?.transaction.route !== route ? undefined : transaction;
  }

  deadlineOf({ options }: Request): Deadline | undefined {
    const timeoutMs = options?.timeoutMs ?? this.settings.queryTimeoutMs;
    const signal = options?.signal;
    return timeoutMs === undefined && !signal ? undefined : new Deadline(timeoutMs, signal);
  }

  callOf(request: Request, binding: Binding, scope: Scope, level?: Level, deadline?: Deadline): Call {
    const { route, settings = this.#sharedSettings, patient = false, batchOnly = false } = binding;
    const { parsed, statement, execute } = request;
    const { pin, watermarks } = scope;
    const read = parsed.analysis.read && !execute;
    const target = route ?? (read && !pin ? 'slave' : 'master');
    let reason: RouteReason = read ? 'read' : 'write';
    if (level) reason = 'transaction';
    else if (route === 'slave' || (read && target === 'master')) reason = 'forced';
    const writes = execute || parsed.analysis.mayWrite;
    return {
      parsed,
      statement,
      writes,
      target,
      reason,
      pin,
      consistency: request.options?.consistency ?? this.settings.consistency,
      watermarks,
      deadline,
      own: false,
      settings,
      patient,
      batchOnly,
    };
  }

  /** A statement of ours, such as BEGIN or COMMIT. */
  ownCall(text: string, { pin, watermarks }: Scope, target: Role = 'master'): Call {
    const parsed = this.parser.parse(text);
    const statement = { text, values: [], preparable: false };
    return {
      parsed,
      statement,
      writes: false,
      target,
      reason: 'transaction',
      pin,
      consistency: this.settings.consistency,
      watermarks,
      deadline: undefined,
      own: true,
      settings: this.#sharedSettings,
      patient: false,
      batchOnly: false,
    };
  }
}
