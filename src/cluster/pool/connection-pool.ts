import type { Role } from '../../drivers/driver.js';
import { messageOf, SplitPoolError } from '../../errors.js';
import type { SessionSettings } from '../../sql/session-settings.js';
import { AttemptFailure } from '../attempt-failure.js';
import { connect } from '../connect.js';
import type { Context } from '../context.js';
import type { Login } from '../settings.js';
import { lifetime } from '../timing.js';
import { FIT } from './applied-settings.js';
import { initialise } from './initialise.js';
import { type Lender, PooledConnection, type PoolOwner } from './pooled-connection.js';
import { type Cancellation, WaitingLine } from './waiting-line.js';

const PAUSE_AFTER_REFUSAL_MS = 250;

/** The state that a borrower wants its connection in. */
export interface Mode {
  readonly readOnly: boolean;
  readonly settings: SessionSettings;
}

interface Dial {
  readonly abort: AbortController;
  busySince: number;
}

/**
 * The connections to one server in one role. General pools will not do: a caller must be able to leave the line, at
 * its deadline or for another server, and to choose among the idle connections.
 */
export class ConnectionPool<S extends PoolOwner> implements Lender<S> {
  readonly server: S;
  readonly role: Role;
  readonly login: Login;

  readonly #context: Context;
  readonly #size: number;
  readonly #line = new WaitingLine<PooledConnection<S>>();
  readonly #leases = new Set<PooledConnection<S>>();
  /** Those of `#leases` that do not count towards its size. */
  readonly #setAside = new Set<PooledConnection<S>>();
  /** Longest idle first. */
  readonly #idle: PooledConnection<S>[] = [];
  readonly #dials = new Set<Dial>();
  readonly #closing = new Set<Promise<unknown>>();
  #refusal: { readonly cause: unknown; readonly until: number } | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(context: Context, server: S, role: Role) {
    const { login, poolSize } = server.settings.as[role];
    this.#context = context;
    this.#size = poolSize;
    this.server = server;
    this.role = role;
    this.login = login;
  }

  get leases(): PooledConnection<S>[] {
    return [...this.#leases];
  }

  get counts(): { idle: number; busy: number; waiting: number } {
    const idle = this.#idle.length;
    return { idle, busy: this.#leases.size - idle, waiting: this.#line.length };
  }

  get exhausted(): boolean {
    return this.#idle.length === 0 && !this.#mayGrow();
  }

  get inUse(): boolean {
    return this.#leases.size + this.#dials.size > this.#idle.length;
  }

  /** The statements and the connection attempts that have been unanswered since before `time`. */
  busyBefore(time: number): { readonly busySince: number }[] {
    return [...this.#leases, ...this.#dials].filter(({ busySince }) => busySince > 0 && busySince < time);
  }

  /** Whether a connection with these settings is idle. */
  hasIdle(settings: SessionSettings): boolean {
    return this.#idle.some((lease) => lease.settings.current.key === settings.key);
  }

  /**
   * Gives the connection that comes closest to `mode`. Fails with an AttemptFailure, POOL_TIMEOUT or the reason that
   * `cancellation` gives.
   */
  acquire(
    mode: Mode,
    cancellation?: Cancellation,
    ms = this.#context.settings.poolTimeoutMs,
  ): Promise<PooledConnection<S>> {
    if (this.#closed) return Promise.reject(new AttemptFailure('unreachable', new Error('the server was removed')));
    const idle = this.acquireIdle(mode);
    if (idle) return Promise.resolve(idle);
    const lease = this.#line.join(cancellation, { ms, error: () => this.timeoutError() });
    this.grow();
    return lease;
  }

  /** The same, if there is no need to wait. */
  acquireIdle(mode: Mode): PooledConnection<S> | undefined {
    return this.#idle.length > 0 && !this.#closed ? this.#lend(this.#takeIdle(mode), 0) : undefined;
  }

  /** Gives a new connection for one whose settings cannot be undone. Fails with an AttemptFailure. */
  async replace(lease: PooledConnection<S>): Promise<PooledConnection<S>> {
    const hasRoom = this.#mayGrow();
    const opening = this.#context.detached(() => this.#open(hasRoom ? undefined : lease.connection.close()));
    if (!hasRoom) lease.retire();
    this.release(lease);
    try {
      return this.#lend(await opening, 0);
    } finally {
      this.grow();
    }
  }

  release(lease: PooledConnection<S>): void {
    if (!lease.lent) throw new Error('A connection was released twice');
    lease.markReturned();
    this.#setAside.delete(lease);
    if (lease.reusable && this.#leases.size - this.#setAside.size <= this.#size) this.#offer(lease);
    else this.#discard(lease);
  }

  setAside(lease: PooledConnection<S>, aside: boolean): void {
    if (aside === this.#setAside.has(lease)) return;
    if (aside) this.#setAside.add(lease);
    else this.#setAside.delete(lease);
    this.grow();
  }

  /** Sends away all who wait, to try elsewhere. */
  turnAway(cause: unknown): void {
    this.#line.rejectAll(new AttemptFailure('unreachable', cause));
  }

  /** Closes the idle connections now, and the others when they are released. */
  retireAll(): void {
    for (const lease of this.#leases) lease.retire();
    for (const lease of [...this.#idle]) this.#discard(lease);
  }

  destroyAll(reason: Error): void {
    this.turnAway(reason);
    for (const { abort } of this.#dials) abort.abort(reason);
    for (const { connection } of this.#leases) connection.destroy(reason);
  }

  async close(reason: Error): Promise<void> {
    this.#closed = true;
    this.#line.rejectAll(reason);
    clearTimeout(this.#idleTimer);
    for (const { abort } of this.#dials) abort.abort(reason);
    await Promise.all(this.leases.map(({ cancelling }) => cancelling));
    for (const lease of this.#leases) this.#discard(lease);
    await Promise.all(this.#closing);
  }

  timeoutError(): SplitPoolError {
    const { busy, waiting } = this.counts;
    const cause = this.#refusal?.cause;
    return new SplitPoolError(
      'POOL_TIMEOUT',
      `No connection to ${this.server.name} came free within ${this.#context.settings.poolTimeoutMs} ms ` +
        `(${busy} of ${this.#size} in use, ${this.#dials.size} opening, ${waiting} waiting` +
        `${cause ? `; a new one was refused: ${messageOf(cause)}` : ''}). ` +
        'Look for slow statements and unfinished transactions, or raise poolSize.',
      cause,
    );
  }

  /** The newest that fits exactly, so that the others can age out. Failing that, the oldest of the best. */
  #takeIdle({ readOnly, settings }: Mode): PooledConnection<S> {
    const idle = this.#idle;
    let [best, bestFit] = [0, -1];
    for (let at = idle.length - 1; at >= 0; at--) {
      const lease = idle[at] as PooledConnection<S>;
      const fit = lease.settings.fitFor(settings);
      const exact = fit === FIT.exact && (lease.connection.readOnly === readOnly || this.role === 'slave');
      if (exact || fit >= bestFit) [best, bestFit] = [at, fit];
      if (exact) break;
    }
    return (best === idle.length - 1 ? idle.pop() : idle.splice(best, 1)[0]) as PooledConnection<S>;
  }

  grow(): void {
    // A socket's events come in the async context that opened it, and it outlives that caller's transaction.
    while (this.#line.length > this.#dials.size && this.#mayGrow()) void this.#context.detached(() => this.#add());
    if (this.#line.length <= this.#dials.size) return;
    // Its release comes back here.
    for (const lease of this.#leases) if (lease.takeBack()) return;
  }

  /** A server that has turned one connection away is not asked again at once, if others can serve. */
  #mayGrow(): boolean {
    if (this.#closed || this.#leases.size - this.#setAside.size + this.#dials.size >= this.#size) return false;
    if (!this.#refusal) return true;
    return this.#dials.size === 0 && (this.#leases.size === 0 || performance.now() > this.#refusal.until);
  }

  #add(): Promise<void> {
    const added = (lease: PooledConnection<S>): void => {
      if (lease.connection.closed) this.#discard(lease);
      else this.#offer(lease);
      this.grow();
    };
    return this.#open().then(added, (error) => this.#failed(error));
  }

  /** Takes a place in the pool at once, and dials when `room` has been made on the server. */
  async #open(room?: Promise<void>): Promise<PooledConnection<S>> {
    const context = this.#context;
    const dial: Dial = { abort: new AbortController(), busySince: 0 };
    const { signal } = dial.abort;
    let lease: PooledConnection<S> | undefined;
    this.#dials.add(dial);
    try {
      if (room) await room;
      const connection = await connect(context, {
        login: this.login,
        readOnly: this.role === 'slave',
        signal,
        onDial: () => {
          dial.busySince = performance.now();
        },
        onClose: () => lease && !lease.lent && this.#discard(lease),
      });
      lease = new PooledConnection(
        this,
        connection,
        lifetime(context.settings.maxLifetimeMs),
        context.driver.dialect.session,
      );
      await initialise(context, lease, signal);
      this.#leases.add(lease);
      this.#refusal = undefined;
      return lease;
    } finally {
      this.#dials.delete(dial);
    }
  }

  #failed(error: unknown): void {
    // When the server has room for only some connections, the callers can share those.
    if (error instanceof AttemptFailure && error.kind === 'refused' && this.#leases.size + this.#dials.size > 0) {
      this.#refusal = { cause: error.cause, until: performance.now() + PAUSE_AFTER_REFUSAL_MS };
      setTimeout(() => this.grow(), PAUSE_AFTER_REFUSAL_MS + 1).unref();
      return;
    }
    this.#line.rejectAll(error);
    this.server.monitor.renew();
  }

  #offer(lease: PooledConnection<S>): void {
    const waitedMs = this.#line.serve(lease);
    if (waitedMs !== undefined) this.#lend(lease, waitedMs);
    else if (this.#closed) this.#discard(lease);
    else {
      this.#idle.push(lease);
      this.#idleTimer ??= setTimeout(this.#closeIdle, this.#context.settings.idleTimeoutMs).unref();
    }
  }

  #lend(lease: PooledConnection<S>, waitedMs: number): PooledConnection<S> {
    lease.markLent();
    this.#context.events.emit('poolWait', this.server.name, this.role, waitedMs);
    return lease;
  }

  readonly #closeIdle = (): void => {
    const cutoff = performance.now() - this.#context.settings.idleTimeoutMs;
    for (const lease of this.#idle.filter(({ movedAt }) => movedAt <= cutoff)) this.#discard(lease);
    const [oldest] = this.#idle;
    this.#idleTimer = oldest && setTimeout(this.#closeIdle, Math.ceil(oldest.movedAt - cutoff)).unref();
  };

  #discard(lease: PooledConnection<S>): void {
    if (!this.#leases.delete(lease)) return;
    const at = this.#idle.indexOf(lease);
    if (at >= 0) this.#idle.splice(at, 1);
    const closing: Promise<unknown> = lease.connection.close().then(() => this.#closing.delete(closing));
    this.#closing.add(closing);
    this.grow();
  }
}
