import type { Role } from '../../drivers/driver.js';
import { messageOf, SplitPoolError } from '../../errors.js';
import { connect } from '../connect.js';
import type { Context } from '../context.js';
import type { Server } from '../server.js';
import { Setback } from '../setback.js';
import type { Login } from '../settings.js';
import { lifetime, MAX_TIMER_MS } from '../timing.js';
import { Inventory } from './inventory.js';
import { Lease } from './lease.js';
import { prepareLease } from './prepare-lease.js';
import { type Patience, WaitingLine } from './waiting-line.js';

const PAUSE_AFTER_REFUSAL_MS = 250;
const SPARE_MS = 100;

interface Dial {
  readonly abort: AbortController;
  busySince: number;
}

/**
 * The connections to one server in one role. Callers wait in our own line, in front of the inventory, because
 * they must be able to leave it: at their deadline, or for another server.
 */
export class ConnectionPool {
  readonly server: Server;
  readonly role: Role;
  readonly login: Login;

  readonly #context: Context;
  readonly #inventory: Inventory<Lease>;
  readonly #line: WaitingLine<Lease>;
  readonly #leases = new Set<Lease>();
  readonly #dials = new Set<Dial>();
  readonly #closing = new Set<Promise<unknown>>();
  /** Connections asked of the inventory and not yet received. */
  #claims = 0;
  #refusal: { readonly cause: unknown; readonly until: number } | undefined;
  /** The latest to be released, kept at hand: its next borrower is usually a moment away. */
  #spare: Lease | undefined;
  #shelving: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(context: Context, server: Server, role: Role) {
    const { login, poolSize } = server.settings.as[role];
    const { poolTimeoutMs, idleTimeoutMs } = context.settings;
    this.#context = context;
    this.server = server;
    this.role = role;
    this.login = login;
    this.#line = new WaitingLine(poolTimeoutMs, () => this.timeoutError());
    this.#inventory = new Inventory({
      min: 0,
      max: poolSize,
      idleTimeoutMillis: idleTimeoutMs,
      acquireTimeoutMillis: MAX_TIMER_MS,
      // A socket's events come in the async context that opened it, and it outlives that caller's transaction.
      create: () => context.detached(() => this.#open()),
      validate: (lease) => !lease.connection.closed,
      destroy: (lease) => this.#track(lease.connection.close()),
    });
  }

  get leases(): Lease[] {
    return [...this.#leases];
  }

  get counts(): { idle: number; busy: number; waiting: number } {
    const { available, using } = this.#inventory;
    const spare = this.#spare ? 1 : 0;
    return { idle: available + spare, busy: using - spare, waiting: this.#line.length };
  }

  get exhausted(): boolean {
    return !this.#spare && this.#inventory.available === 0 && !this.#mayGrow();
  }

  get inUse(): boolean {
    return this.#inventory.size > this.#inventory.available;
  }

  /** The statements and the connection attempts that have been unanswered since before `time`. */
  busyBefore(time: number): { readonly busySince: number }[] {
    return [...this.#leases, ...this.#dials].filter(({ busySince }) => busySince > 0 && busySince < time);
  }

  /** Fails with a Setback, POOL_TIMEOUT or the reason that `patience` gives. */
  acquire(patience?: Patience): Promise<Lease> {
    const spare = this.#spare;
    if (spare) {
      this.#spare = undefined;
      return Promise.resolve(this.#lend(spare, 0));
    }
    const lease = this.#line.join(patience);
    this.#claim();
    return lease;
  }

  release(lease: Lease): void {
    if (!lease.lent) throw new Error('A connection was released twice');
    lease.lent = false;
    lease.busySince = 0;
    const { closed, transactionStatus } = lease.connection;
    if (closed || transactionStatus !== 'idle' || performance.now() > lease.expiresAt) this.#discard(lease);
    else this.#offer(lease);
  }

  /** Sends away all who wait, to try elsewhere. */
  turnAway(cause: unknown): void {
    this.#line.rejectAll(new Setback('unreachable', cause));
  }

  /** Closes the idle connections now, and the others when they are released. */
  retireAll(): void {
    for (const lease of this.#leases) {
      lease.retire();
      if (!lease.lent) void lease.connection.close();
    }
  }

  destroyAll(reason: Error): void {
    this.turnAway(reason);
    for (const { abort } of this.#dials) abort.abort(reason);
    for (const { connection } of this.#leases) connection.destroy(reason);
  }

  async close(reason: Error): Promise<void> {
    this.#closed = true;
    this.#line.rejectAll(reason);
    clearTimeout(this.#shelving);
    for (const { abort } of this.#dials) abort.abort(reason);
    await Promise.all(this.leases.map(({ cancelling }) => cancelling));
    for (const { connection } of this.#leases) void this.#track(connection.close());
    await this.#inventory.destroyAllNow();
    await Promise.all(this.#closing);
  }

  #claim(): void {
    while (this.#line.length > this.#claims && !this.exhausted) {
      this.#claims++;
      this.#inventory.acquire().then(this.#received, this.#failed);
    }
  }

  /** A server that has turned one connection away is not asked again at once, if others can serve. */
  #mayGrow(): boolean {
    if (this.#closed || this.#inventory.size >= this.#inventory.maxSize) return false;
    if (!this.#refusal) return true;
    return this.#dials.size === 0 && (this.#leases.size === 0 || performance.now() > this.#refusal.until);
  }

  readonly #received = (lease: Lease): void => {
    this.#claims--;
    if (lease.connection.closed) this.#discard(lease);
    else this.#offer(lease);
  };

  readonly #failed = (error: unknown): void => {
    this.#claims--;
    // When the server has room for only some connections, the callers can share those.
    if (error instanceof Setback && error.kind === 'refused' && this.#leases.size + this.#dials.size > 0) {
      this.#refusal = { cause: error.cause, until: performance.now() + PAUSE_AFTER_REFUSAL_MS };
      setTimeout(() => this.#claim(), PAUSE_AFTER_REFUSAL_MS + 1).unref();
      return;
    }
    this.#line.rejectAll(error);
    this.server.monitor.renew();
  };

  #offer(lease: Lease): void {
    const waitedMs = this.#line.serve(lease);
    if (waitedMs !== undefined) {
      this.#lend(lease, waitedMs);
    } else if (this.#spare || this.#claims > 0) {
      this.#inventory.release(lease);
    } else {
      this.#spare = lease;
      this.#shelving ??= setTimeout(this.#shelve, SPARE_MS).unref();
    }
  }

  #lend(lease: Lease, waitedMs: number): Lease {
    lease.lent = true;
    lease.lentAt = performance.now();
    this.#context.events.emit('poolWait', this.server.name, this.role, waitedMs);
    return lease;
  }

  readonly #shelve = (): void => {
    const spare = this.#spare;
    this.#spare = this.#shelving = undefined;
    if (spare) this.#inventory.release(spare);
  };

  #discard(lease: Lease): void {
    if (lease === this.#spare) this.#spare = undefined;
    this.#leases.delete(lease);
    void this.#inventory.destroy(lease);
    this.#claim();
  }

  async #open(): Promise<Lease> {
    const dial: Dial = { abort: new AbortController(), busySince: 0 };
    let lease: Lease | undefined;
    this.#dials.add(dial);
    try {
      const connection = await connect(this.#context, {
        login: this.login,
        readOnly: this.role === 'slave',
        signal: dial.abort.signal,
        onDial: () => {
          dial.busySince = performance.now();
        },
        onClose: () => lease && !lease.lent && this.#discard(lease),
      });
      const opened = new Lease(this, connection, lifetime(this.#context.settings.maxLifetimeMs));
      await prepareLease(this.#context, opened, dial.abort.signal);
      lease = opened;
      this.#leases.add(lease);
      this.#refusal = undefined;
      return lease;
    } finally {
      this.#dials.delete(dial);
      // The claim behind it may have been met by another connection, and a caller may have come since.
      setImmediate(() => this.#claim());
    }
  }

  async #track(closing: Promise<void>): Promise<void> {
    this.#closing.add(closing);
    await closing;
    this.#closing.delete(closing);
  }

  timeoutError(): SplitPoolError {
    const { busy, waiting } = this.counts;
    const cause = this.#refusal?.cause;
    return new SplitPoolError(
      'POOL_TIMEOUT',
      `No connection to ${this.server.name} came free within ${this.#context.settings.poolTimeoutMs} ms ` +
        `(${busy} of ${this.#inventory.maxSize} in use, ${this.#dials.size} opening, ${waiting} waiting` +
        `${cause ? `; a new one was refused: ${messageOf(cause)}` : ''}). ` +
        'Look for slow statements and unfinished transactions, or raise poolSize.',
      cause,
    );
  }
}
