import { messageOf } from '../../errors.js';
import { invalid } from '../../manager/config/checks.js';
import { type ConnectionManager, dispatcherOf } from '../../manager/connection-manager.js';
import { serveMetrics } from '../../manager/serve-metrics.js';
import type { Invocation } from '../invocation.js';
import { pause, survey } from '../survey.js';

const LOG_INTERVAL_MS = 200;

interface Entry {
  readonly event: string;
  readonly [detail: string]: unknown;
}

/** The manager's own probes keep the marks. This keeps it open, and logs what changes. */
export async function monitor({ db, flags, signal, print }: Invocation): Promise<number> {
  const log = (entry: Entry, text: string): void => {
    const time = new Date().toISOString();
    print({ time, ...entry }, `${time} ${text}`);
  };
  if (flags.port !== undefined && !/^\d+$/.test(flags.port)) throw invalid('--port must be a number.');
  const endpoint = await serveMetrics(db, { port: flags.port ? Number(flags.port) : undefined, host: flags.host });
  try {
    log({ event: 'listening', port: endpoint.port }, `serving /metrics and /healthz on port ${endpoint.port}`);
    await survey(db);
    const logged: string[] = [];
    do {
      for (const [index, [entry, text]] of conditionsOf(db).entries()) {
        if (logged[index] !== text) log(entry, entry.error ? `${text} (${entry.error})` : text);
        logged[index] = text;
      }
    } while (await pause(LOG_INTERVAL_MS, signal));
  } finally {
    await endpoint.close();
  }
  log({ event: 'stopped' }, 'stopped');
  return 0;
}

function conditionsOf(db: ConnectionManager): [Entry, string][] {
  const servers = db.status().map(({ name, role, state, error }): [Entry, string] => {
    return [{ event: 'server', server: name, role, state, error }, `${role} ${name} is ${state}`];
  });
  const { cache } = dispatcherOf(db).cluster;
  if (!cache) return servers;
  const state = cache.healthy ? 'up' : 'down';
  const error = cache.error === undefined ? undefined : messageOf(cache.error);
  return [...servers, [{ event: 'redis', state, error }, `Redis is ${state}`]];
}
