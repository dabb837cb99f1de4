import type { Test } from 'tap';
import { type ClusterOptions, type Engine, startCluster, startRedis, startRelay } from '../../deploy/local/index.js';

export const ENGINES = ['postgres', 'mariadb'] as const;
export const ALL_ENGINES = [...ENGINES, 'mysql'] as const;
/** For suites in which MySQL takes the same code as MariaDB. `npm run test:all` adds it. */
export const CHOSEN_ENGINES = process.env.TEST_ALL_ENGINES ? ALL_ENGINES : ENGINES;

/** Teardowns run newest first, so a manager that is made later closes before its servers stop. */
export async function stoppedAfter<T extends { stop(): Promise<void> }>(t: Test, starting: Promise<T>): Promise<T> {
  const started = await starting;
  t.teardown(() => started.stop());
  return started;
}

export const clusterFor = (t: Test, engine: Engine, options?: ClusterOptions) =>
  stoppedAfter(t, startCluster(engine, options));

export const redisFor = (t: Test) => stoppedAfter(t, startRedis());

export const relayFor = (t: Test, servers: Parameters<typeof startRelay>[0]) => stoppedAfter(t, startRelay(servers));
