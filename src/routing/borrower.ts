import { AttemptFailure } from '../cluster/attempt-failure.js';
import type { Cluster } from '../cluster/cluster.js';
import { FIT } from '../cluster/pool/applied-settings.js';
import type { Mode } from '../cluster/pool/connection-pool.js';
import type { Lease, Pool } from '../cluster/server.js';
import { type Deadline, within } from './deadline.js';
import { mayRepeat } from './may-repeat.js';
import type { Route } from './route.js';
import { FailureOnConnection, failureOf } from './send.js';
import { Spillover } from './spillover.js';

export interface BorrowOptions {
  readonly deadline?: Deadline | undefined;
  readonly timeoutMs?: number;
  /** A batch can ask for the connection's position, and change plain settings, in the same breath as it reads. */
  readonly forBatch?: boolean;
}

/** Gets a connection for a call, and makes it fit: fresh enough, read-only or not, and with the call's settings. */
export class Borrower {
  readonly #spillover: Spillover;

  constructor(cluster: Cluster) {
    this.#spillover = new Spillover(cluster);
  }

  /**
   * At once, if one is idle and fit. Otherwise the connection may be another slave's than `pool`'s. Fails with an
   * AttemptFailure, or with the caller's error.
   */
  borrow(pool: Pool, route: Route, options: BorrowOptions): Lease | Promise<Lease> {
    const { mode } = route;
    const idle = pool.acquireIdle(mode);
    if (idle && isIn(mode, idle, options) && !needsPosition(idle, route, options)) return idle;
    return makeFit(idle ?? this.#spillover.acquire(pool, route, options.deadline, options.timeoutMs), route, options);
  }

  stop(): void {
    this.#spillover.stop();
  }
}

async function makeFit(acquiring: Lease | Promise<Lease>, route: Route, options: BorrowOptions): Promise<Lease> {
  const { mode } = route;
  let lease = await acquiring;
  if (lease.settings.fitFor(mode.settings) === FIT.impossible)
    lease = await lease.server.pool(lease.role).replace(lease);
  if (needsPosition(lease, route, options)) await checkPosition(lease, route, options.deadline);
  if (!isIn(mode, lease, options)) await putIn(mode, lease, options.deadline);
  return lease;
}

/** A slave was chosen on the word of its probe, which may not hold for this connection. */
function needsPosition(lease: Lease, route: Route, { forBatch }: BorrowOptions): boolean {
  const { freshness } = route;
  if (lease.role !== 'slave' || freshness.isTrivial) return false;
  if (forBatch && freshness.speculative && lease.connection.positionRead) return false;
  return mayNotGuess(lease, route) || !freshness.admitsOn(lease);
}

function mayNotGuess({ connection }: Lease, { freshness, call }: Route): boolean {
  return freshness.speculative && !mayRepeat('running', connection, call.parsed.analysis);
}

async function checkPosition(lease: Lease, route: Route, deadline: Deadline | undefined): Promise<void> {
  const { freshness } = route;
  const mustKnow = mayNotGuess(lease, route);
  await orDiscard(lease, within(deadline, Promise.all([lease.readPosition(), mustKnow && freshness.settle()])));
  if (freshness.admitsOn(lease) && (!mustKnow || freshness.position)) return;
  lease.release();
  throw new FailureOnConnection(lease, 'behind');
}

function isIn({ readOnly, settings }: Mode, lease: Lease, { forBatch }: BorrowOptions): boolean {
  if (needsSwitch(readOnly, lease)) return false;
  if (lease.settings.current.key === settings.key) return true;
  return forBatch === true && lease.settings.changeAhead(settings) !== undefined;
}

/** A slave's connections are always read-only. */
function needsSwitch(readOnly: boolean, { role, connection }: Lease): boolean {
  return role === 'master' && connection.readOnly !== readOnly && connection.setReadOnly !== undefined;
}

async function putIn({ readOnly, settings }: Mode, lease: Lease, deadline: Deadline | undefined): Promise<void> {
  const change = async (): Promise<void> => {
    if (lease.settings.current.key !== settings.key) await lease.settings.change(settings);
    if (needsSwitch(readOnly, lease)) await lease.connection.setReadOnly?.(readOnly);
  };
  try {
    await orDiscard(lease, within(deadline, lease.watch(change(), true)));
  } catch (error) {
    // This server may lack a role or a database that another has.
    throw error instanceof AttemptFailure || deadline?.expired
      ? error
      : new FailureOnConnection(lease, 'refused', error);
  }
}

/** Whatever goes wrong here, the caller's statement has not been sent. */
async function orDiscard<T>(lease: Lease, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    const lost = failureOf(lease, error) instanceof AttemptFailure && lease.connection.closed;
    lease.connection.destroy(new Error('A connection could not be made ready'));
    lease.release();
    throw lost ? new FailureOnConnection(lease, 'unreachable', error) : error;
  }
}
