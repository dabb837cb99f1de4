import type { Connection, Role } from '../../drivers/driver.js';
import { covers, type Position } from '../../drivers/position.js';
import type { Server } from '../server.js';
import type { ConnectionPool } from './connection-pool.js';

/** A pooled connection. Whoever has it must release it, once. */
export class Lease {
  readonly pool: ConnectionPool;
  readonly connection: Connection;
  /** It is closed when next released after this moment. */
  expiresAt: number;
  /** When the statement now running was sent; 0 when none is. */
  busySince = 0;
  /** The running statement is a read that another server could answer. */
  movable = false;
  lent = false;
  lentAt = 0;
  /** A statement that its caller has left behind is being cancelled. */
  cancelling: Promise<unknown> | undefined;

  readonly #openedAt = performance.now();
  #applied: Position | undefined;

  constructor(pool: ConnectionPool, connection: Connection, lifetimeMs: number) {
    this.pool = pool;
    this.connection = connection;
    this.expiresAt = this.#openedAt + lifetimeMs;
  }

  get server(): Server {
    return this.pool.server;
  }

  get role(): Role {
    return this.pool.role;
  }

  release(): void {
    if (this.cancelling) void this.cancelling.then(() => this.pool.release(this));
    else this.pool.release(this);
  }

  /** Keeps it from its next borrower. */
  retire(): void {
    this.expiresAt = 0;
  }

  /** Puts work that is not a caller's statement under the watchdog's eye. */
  async watch<T>(work: Promise<T>, movable = false): Promise<T> {
    this.busySince = performance.now();
    this.movable = movable;
    try {
      return await work;
    } finally {
      this.busySince = 0;
    }
  }

  /**
   * Whether this very connection is known to see `position`. The probe speaks for it only if both reach the same
   * server, and if that server cannot have restarted, and fallen back, since the probe.
   */
  sees(position: Position): boolean {
    const probed = this.server.monitor.observation;
    if (probed?.applied && probed.instance === this.connection.instance && probed.askedAt > this.#openedAt) {
      if (covers(probed.applied, position)) return true;
    }
    return this.#applied !== undefined && covers(this.#applied, position);
  }

  /** Asks the connection itself. */
  async comesToSee(position: Position): Promise<boolean> {
    this.#applied = (await this.watch(this.connection.inspect(), true)).applied;
    return this.sees(position);
  }
}
