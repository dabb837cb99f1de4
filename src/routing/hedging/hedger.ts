import type { Lease, Server } from '../../cluster/server.js';
import { Slots } from '../../slots.js';
import type { Attempt } from '../attempt.js';
import { Budget } from '../budget.js';
import { chooseMaster, chooseSlave } from '../choice.js';
import { pollThoseBehind } from '../freshness/catch-up.js';
import type { Positions } from '../freshness/freshness.js';
import type { Destination } from '../route.js';
import type { Ejections } from './ejections.js';
import { Stalls, TICK_MS } from './stalls.js';
import type { WatchedAttempt, WatchedRead } from './watched-read.js';

/** Before this a read is left alone, and its slave is asked nothing. */
const MIN_AGE_MS = 50;
/** A master's time is dearer than a slave's, so a slave gets this long to break its silence. */
const MASTER_AFTER_MS = 220;
const MAX_SERVERS = 3;
const LARGE_BYTES = 256 * 1024;
const MOVING_MS = 150;
const BUDGET = { atOnce: 10, perRead: 0.02, perSecond: 1 };

/** Why a read is sent to another server. The first three are the slave's fault, and cost no budget. */
type Cause = 'silent' | 'lagging' | 'ejected' | 'blocked' | 'late';

/** Watches the reads on slaves, and sends those that are held up to another server too. */
export class Hedger {
  readonly #positions: Positions;
  readonly #ejections: Ejections;
  readonly #stalls = new Stalls();
  readonly #budget = new Budget(BUDGET.atOnce);
  readonly #traffic = new WeakMap<Lease, { busySince: number; bytes: number; movedAt: number }>();
  readonly #reads = new Slots<WatchedRead>();
  #earnedAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(positions: Positions, ejections: Ejections) {
    this.#positions = positions;
    this.#ejections = ejections;
  }

  /** Gives the slot to pass to `unwatch`. */
  watch(read: WatchedRead): number {
    this.#budget.earn(BUDGET.perRead);
    this.#timer ??= this.#positions.cluster.context.detached(() => setInterval(this.#tick, TICK_MS).unref());
    return this.#reads.add(read);
  }

  unwatch(slot: number): void {
    this.#reads.remove(slot);
  }

  /** A hedge that wins by far has shown that the cluster is not overloaded, and gets its cost back. */
  noteOutcome(winner: Attempt, loser: Attempt): void {
    const { events } = this.#positions.cluster.context;
    if (!winner.isHedge || loser.since > winner.since) {
      if (loser.isHedge) events.emit('hedge', false);
      return;
    }
    if (!loser.isHedge) events.emit('hedge', true);
    if (performance.now() - winner.since > (performance.now() - loser.since) / 2) return;
    this.#budget.earn(1);
    if (loser.lease?.role === 'slave') this.#ejections.noteSlowRead(loser.server, loser.sentAt);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Timers run before sockets are read, and the answers may be waiting in those. */
  readonly #tick = (): void => {
    const now = performance.now();
    const isOld = ({ attempts }: WatchedRead): boolean => (attempts[0]?.since ?? now) < now - TICK_MS * 2;
    if (this.#reads.values.some(isOld)) setImmediate(this.#look, now);
    if (this.#reads.size === 0) this.stop();
  };

  readonly #look = (now: number): void => {
    const overdue = new Map<Server, WatchedAttempt[]>();
    this.#budget.earn(((now - this.#earnedAt) / 1000) * BUDGET.perSecond);
    this.#earnedAt = now;
    for (const read of this.#reads.values) {
      const attempt = read.attempts.findLast(({ unanswered }) => unanswered);
      if (!attempt || attempt.since > now - TICK_MS * 2) continue;
      const { server, lease, since } = attempt;
      attempt.checkGuess?.();
      if (server.role === 'master' || (lease && (!read.route.isMovable(lease) || this.#isTransferring(lease, now))))
        continue;
      if (since < now - MIN_AGE_MS) overdue.get(server)?.push(attempt) ?? overdue.set(server, [attempt]);
      if (read.attempts.length + read.route.serversTried < MAX_SERVERS) this.#consider(read, attempt, now - since);
    }
    for (const [server, attempts] of overdue) {
      this.#stalls.lookInto(server, attempts, now);
      if (this.#stalls.isSilent(server)) this.#ejections.noteSilence(server);
    }
  };

  /** A large statement or result is slow on any server. */
  #isTransferring(lease: Lease, now: number): boolean {
    const { connection, busySince } = lease;
    if ((connection.unansweredBytes ?? 0) > LARGE_BYTES) return true;
    const last = this.#traffic.get(lease);
    if (last?.busySince === busySince && last.bytes === connection.traffic) return last.movedAt > now - MOVING_MS;
    const movedAt = last?.busySince === busySince ? now : Number.NEGATIVE_INFINITY;
    this.#traffic.set(lease, { busySince, bytes: connection.traffic, movedAt });
    return movedAt === now;
  }

  #consider(read: WatchedRead, attempt: WatchedAttempt, ageMs: number): void {
    const cause = ageMs < MIN_AGE_MS ? undefined : this.#causeOf(read, attempt, ageMs);
    const charged = cause === 'late' || cause === 'blocked';
    if (!cause || (charged && !this.#budget.available)) return;
    const destination = this.#choose(read, cause, ageMs);
    if (!destination) return;
    if (charged) this.#budget.spend();
    read.sendTo(destination);
  }

  #causeOf(read: WatchedRead, { server, lease }: WatchedAttempt, ageMs: number): Cause | undefined {
    const { profile, canRunTwice, attempts } = read;
    const mayBeBrokenOff = canRunTwice || !lease || ageMs >= MASTER_AFTER_MS;
    if (mayBeBrokenOff && this.#stalls.isSilent(server)) return 'silent';
    if (mayBeBrokenOff && server.lag.lagging) return 'lagging';
    const late = lease !== undefined && profile !== undefined && ageMs > profile.lateAfterMs;
    if ((late || !lease) && this.#ejections.has(server)) return 'ejected';
    if (lease && this.#stalls.isBlocked(lease)) return 'blocked';
    // Late on two servers is the read's own doing.
    return late && attempts.length === 1 ? 'late' : undefined;
  }

  #choose({ route, attempts, profile }: WatchedRead, cause: Cause, ageMs: number): Destination | undefined {
    const isUntried = (slave: Server): boolean => !attempts.some(({ server }) => server === slave);
    // Even a slow slave is better than one that gives no answer at all.
    const slaves = cause === 'late' || cause === 'ejected' ? route.slaves : route.untried(route.cluster.readers);
    const others = slaves.filter((slave) => isUntried(slave) && !this.#stalls.isSilent(slave));
    const preferred = others.filter((slave) => !this.#ejections.has(slave));
    const slave = chooseSlave(route, preferred) ?? chooseSlave(route, others);
    if (slave) return slave;
    pollThoseBehind(this.#positions, route.freshness, others);
    if (cause === 'late' || cause === 'ejected' || ageMs < MASTER_AFTER_MS || !route.mayFallBack) return undefined;
    // Where slow answers are nothing new, the silence has to last until the slave is suspect.
    if (cause === 'silent' && !(profile && ageMs > profile.lateAfterMs)) return undefined;
    const master = chooseMaster(route, others.length > 0 ? 'not-fresh' : 'no-slave');
    if (!master || !isUntried(master.pool.server)) return undefined;
    const { busy, waiting } = master.pool.counts;
    const { poolSize } = master.pool.server.settings.as.master;
    // The caller may hold the only connection itself.
    if (cause !== 'blocked') return poolSize > 1 || busy === 0 ? master : undefined;
    // The lock may be the master's too, and reads that wait for it there must leave room for writes.
    return busy + waiting + 1 <= poolSize / 2 ? master : undefined;
  }
}
