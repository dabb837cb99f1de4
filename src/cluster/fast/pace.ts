const RUNS_UNTIL_HOT = 3;
const MAX_COST_MS = 10;
const OUTLIER_MS = 100;
const MAX_PENALTY_MS = 60_000;

/** How fast one SQL text has been. Only a read with a record of being quick is prepared, or shares a connection. */
export class Pace {
  /** The server's time for one run, on average. */
  costMs = 0;

  #runs = 0;
  #aloneUntil: number;

  constructor(mayShare: boolean) {
    this.#aloneUntil = mayShare ? 0 : Number.POSITIVE_INFINITY;
  }

  /** A slow read gains little from being prepared, and could lose much to a generic plan. */
  get hot(): boolean {
    return this.#runs >= RUNS_UNTIL_HOT && this.costMs < MAX_COST_MS;
  }

  get shareable(): boolean {
    if (this.#aloneUntil > 0 && performance.now() > this.#aloneUntil) this.#aloneUntil = 0;
    return this.#aloneUntil === 0 && this.hot;
  }

  record(durationMs: number): void {
    const sample = Math.max(0, Math.min(durationMs, MAX_COST_MS * 4));
    this.#runs++;
    this.costMs += (sample - this.costMs) / Math.min(this.#runs, 16);
    // The same text can be slow for some values. Others should not queue behind it while that goes on.
    if (durationMs > OUTLIER_MS) this.keepAlone(Math.min(durationMs * 20, MAX_PENALTY_MS));
  }

  keepAlone(ms: number): void {
    this.#aloneUntil = Math.max(this.#aloneUntil, performance.now() + ms);
  }
}
