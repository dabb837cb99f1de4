import { Stopwatch } from './stopwatch.js';

const WINDOW_MS = 20;

/** How busy the event loop has been of late. */
export class Load {
  readonly #stopwatch = new Stopwatch();

  get busyShare(): number {
    return this.#stopwatch.busyShare;
  }

  /** Call often. */
  sample(): void {
    if (performance.now() - this.#stopwatch.lappedAt >= WINDOW_MS) this.#stopwatch.lap(0);
  }
}
