import { setTimeout as sleep } from 'node:timers/promises';
import { atMost } from '../cluster/timing.js';
import { SplitPoolError } from '../errors.js';
import { type ConnectionManager, dispatcherOf } from '../manager/connection-manager.js';

/** Hears from every server, whether or not any is up, and gives Redis longer than a waiting query could. */
export async function survey(db: ConnectionManager): Promise<void> {
  const { cluster, settings } = dispatcherOf(db);
  await Promise.all([
    db.open().catch((error) => {
      if (!(error instanceof SplitPoolError && error.code === 'NO_MASTER')) throw error;
    }),
    cluster.open().then(() => cluster.cache && atMost(settings.connectTimeoutMs, cluster.cache.firstRead)),
  ]);
}

/** Whether the whole pause passed with no signal to stop. */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, true, { signal }).catch(() => false);
}
