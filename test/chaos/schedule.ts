import { FAULTS, REDIS_FAULTS } from './faults.js';
import { seeded } from './random.js';

export interface Episode {
  readonly fault: string;
  /** Which of the two slaves of the moment. */
  readonly slave: number;
  readonly holdMs: number;
  readonly redis?: string;
}

/** Endless rounds. Each has every fault once, in an order of its own; half of them come with a fault of Redis. */
export function* schedule(seed: number, faults = Object.keys(FAULTS), maxHoldMs = 3500): Generator<Episode> {
  const { below, shuffle } = seeded(seed);
  const redisFaults = Object.keys(REDIS_FAULTS);
  for (;;) {
    for (const fault of shuffle(faults)) {
      const redis = redisFaults[below(2 * redisFaults.length)];
      yield { fault, slave: below(2), holdMs: 100 + below(maxHoldMs - 100), redis };
    }
  }
}

export const describe = ({ fault, holdMs, redis }: Episode) =>
  `${fault}, ${holdMs} ms${redis ? `, Redis ${redis}` : ''}`;
