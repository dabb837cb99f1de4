/** What counts of the time in which our own event loop was busy. */
const BUSY_WEIGHT = 0.25;

/**
 * Estimates a server's time for a read. While our event loop is busy the answer may be lying in the socket, so that
 * time counts for less. In full, it would make quick reads look slow just when sharing them matters most. Not at all,
 * it would let a busy process overfill its batches.
 */
export class Stopwatch {
  #at = performance.now();
  #idleAt = performance.nodeTiming.idleTime;
  #busyShare = 0;

  get lappedAt(): number {
    return this.#at;
  }

  /** How much of the latest lap the event loop was at work. */
  get busyShare(): number {
    return this.#busyShare;
  }

  /** Since the start or the previous lap, less the network's time. */
  lap(roundTripMs: number): number {
    const now = performance.now();
    const { idleTime } = performance.nodeTiming;
    const elapsed = now - this.#at;
    this.#busyShare = elapsed > 0 ? 1 - (idleTime - this.#idleAt) / elapsed : 1;
    this.#at = now;
    this.#idleAt = idleTime;
    return Math.max(0, elapsed - roundTripMs) * (1 - this.#busyShare * (1 - BUSY_WEIGHT));
  }
}
