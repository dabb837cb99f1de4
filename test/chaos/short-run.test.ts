import t from 'tap';
import { CHOSEN_ENGINES } from '../support/cluster.js';
import { explain, runChaos } from './run.js';

const seed = Number(process.env.CHAOS_SEED ?? 1);
const faults = [
  'kill-slave',
  'freeze-slave',
  'drop-slave',
  'pause-slaves',
  'kill-master',
  'cut-commit-answer',
  'cut-write-answer',
  'demote',
  'fail-over',
];

for (const engine of CHOSEN_ENGINES) {
  t.test(`${engine} keeps its promises through the faults of seed ${seed}`, async (t) => {
    const result = await runChaos({ engine, seed, faults, maxHoldMs: 900, options: { healthCheckIntervalMs: 250 } });
    if (result.violations.length > 0) t.fail(`seed ${seed}`, { report: explain(result, engine, seed) });
    t.equal(result.played.length, faults.length, 'every fault was played');
    const unknown = result.operations.filter(({ error }) => error?.code === 'OUTCOME_UNKNOWN');
    t.ok(unknown.length >= 3, 'the lost answers to COMMIT reached their callers');
  });
}
