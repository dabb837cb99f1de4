import type { Cluster } from '../cluster.js';
import type { ConnectionPool } from '../pool/connection-pool.js';
import type { Lease } from '../pool/lease.js';
import type { Patience } from '../pool/waiting-line.js';
import { pickWeighted } from '../routing/choice.js';
import type { Route } from '../routing/route.js';

const STALL_MS = 20;

/** A read that waits for one pool alone. */
interface Wait {
  readonly route: Route;
  alsoAt(pool: ConnectionPool | undefined): void;
}

/** A place in a pool's line, which its holder can give up. */
class Place implements Patience {
  leave: ((reason?: unknown) => void) | undefined;

  watch(leave: ((reason: unknown) => void) | undefined): void {
    this.leave = leave;
  }
}

/**
 * Slow statements can tie up all the connections to one slave while another has some to spare. The reads that wait
 * for the first then queue at the other too, and take whichever serves them first.
 */
export class Spillover {
  readonly #cluster: Cluster;
  readonly #waits = new Map<ConnectionPool, Set<Wait>>();
  #timer: NodeJS.Timeout | undefined;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** As `pool.acquire`, but the connection may be another slave's. Only `pool` can fail it. */
  acquire(pool: ConnectionPool, route: Route): Promise<Lease> {
    const { deadline } = route.call;
    route.pool = pool;
    if (pool.role !== 'slave' || !pool.exhausted || this.#cluster.readers.length < 2) return pool.acquire(deadline);
    const waits = this.#waitsFor(pool);
    return new Promise((resolve, reject) => {
      const [first, second] = [new Place(), new Place()];
      let over = false;
      const end = (): void => {
        over = true;
        waits.delete(wait);
        first.leave?.();
        second.leave?.();
      };
      const take = (lease: Lease): void => {
        // Both pools may have served it in the same moment.
        if (over) {
          lease.release();
          return;
        }
        route.pool = lease.pool;
        resolve(lease);
        end();
      };
      const fail = (error: unknown): void => {
        reject(error);
        end();
      };
      // The other pool's failure is its own callers' to deal with.
      const wait: Wait = { route, alsoAt: (other) => other?.acquire(second).then(take, () => undefined) };
      waits.add(wait);
      pool.acquire(first).then(take, fail);
      if (isStalled(pool)) this.#spill(pool, waits);
      deadline?.watch(fail);
    });
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #waitsFor(pool: ConnectionPool): Set<Wait> {
    const waits = this.#waits.get(pool) ?? new Set();
    this.#waits.set(pool, waits);
    this.#timer ??= setInterval(this.#look, STALL_MS / 2).unref();
    return waits;
  }

  readonly #look = (): void => {
    for (const [pool, waits] of this.#waits) {
      if (isStalled(pool)) this.#spill(pool, waits);
      if (waits.size === 0) this.#waits.delete(pool);
    }
    if (this.#waits.size === 0) this.stop();
  };

  #spill(pool: ConnectionPool, waits: Set<Wait>): void {
    for (const { route, alsoAt } of waits) alsoAt(this.#insteadOf(pool, route));
    waits.clear();
  }

  /** Never a slave of less weight, which may not be able to bear the load. */
  #insteadOf({ server }: ConnectionPool, route: Route): ConnectionPool | undefined {
    const others = this.#cluster.readers.filter(
      (slave) => slave !== server && slave.weight >= server.weight && route.accepts(slave),
    );
    const free = others.filter((slave) => !slave.pool('slave').exhausted);
    return pickWeighted(free.length > 0 ? free : others)?.pool('slave');
  }
}

/** Half of its connections have been out for a while. A pool that is only busy keeps its share of the reads. */
function isStalled({ leases }: ConnectionPool): boolean {
  const since = performance.now() - STALL_MS;
  const tiedUp = leases.filter(({ lent, lentAt }) => lent && lentAt < since).length;
  return tiedUp > 0 && tiedUp * 2 >= leases.length;
}
