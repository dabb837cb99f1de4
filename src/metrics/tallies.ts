export type Labels = Readonly<Record<string, string | number>>;

/** One line of a scrape. */
export interface Sample {
  readonly labels: Labels;
  readonly value: number;
  /** For the parts of a histogram. */
  readonly suffix?: '_bucket' | '_sum' | '_count';
}

/** Plain numbers, since prom-client checks and hashes the labels of every single observation. */
export interface Tally {
  samples(): Sample[];
  reset(): void;
}

export class Count implements Tally {
  value = 0;
  readonly #labels: Labels;

  constructor(labels: Labels) {
    this.#labels = labels;
  }

  samples(): Sample[] {
    return [{ labels: this.#labels, value: this.value }];
  }

  reset(): void {
    this.value = 0;
  }
}

const BOUNDS_MS = [0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, Number.POSITIVE_INFINITY];

/** A histogram that takes milliseconds and gives seconds. */
export class Durations implements Tally {
  readonly #labels: Labels;
  readonly #buckets = new Float64Array(BOUNDS_MS.length);
  #sumMs = 0;

  constructor(labels: Labels) {
    this.#labels = labels;
  }

  add(ms: number): void {
    let index = 0;
    while (ms > (BOUNDS_MS[index] as number)) index++;
    (this.#buckets[index] as number)++;
    this.#sumMs += ms;
  }

  samples(): Sample[] {
    const labels = this.#labels;
    let count = 0;
    const buckets = BOUNDS_MS.map((bound, index): Sample => {
      count += this.#buckets[index] as number;
      const le = Number.isFinite(bound) ? bound / 1000 : '+Inf';
      return { suffix: '_bucket', labels: { ...labels, le }, value: count };
    });
    return [
      ...buckets,
      { suffix: '_sum', labels, value: this.#sumMs / 1000 },
      { suffix: '_count', labels, value: count },
    ];
  }

  reset(): void {
    this.#buckets.fill(0);
    this.#sumMs = 0;
  }
}

/** A count for each value of one label. All exist from the start, or `rate()` would miss the first of each. */
export function countsBy<V extends string>(label: string, values: readonly V[], labels: Labels = {}): Record<V, Count> {
  const entries = values.map((value) => [value, new Count({ ...labels, [label]: value })]);
  return Object.fromEntries(entries);
}
