const WINDOW_MS = 20;

/** How busy the event loop has been of late. */
export class Load {
  #at = performance.now();
  #idleAt = performance.nodeTiming.idleTime;
  #busyShare = 0;

  get busyShare(): number {
    return this.#busyShare;
  }

  /** Call often. */
  sample(): void {
    const now = performance.now();
    if (now - this.#at < WINDOW_MS) return;
    const { idleTime } = performance.nodeTiming;
    this.#busyShare = 1 - (idleTime - this.#idleAt) / (now - this.#at);
    this.#at = now;
    this.#idleAt = idleTime;
  }
}
