import { writableMasters } from '../metrics/catalogue.js';
import { listen, type MetricsServer } from '../metrics/endpoint.js';
import { type Check, checkOptions, checkValue } from './config/checks.js';
import { ConnectionManager, dispatcherOf } from './connection-manager.js';

export interface ServeMetricsOptions {
  /** Default 9464. 0 takes any free port. */
  port?: number | undefined;
  /** Default `127.0.0.1`. The endpoint asks for no password. */
  host?: string | undefined;
}

const MANAGER: Check = ['a ConnectionManager', (value) => value instanceof ConnectionManager];
const OPTIONS: Readonly<Record<keyof ServeMetricsOptions, Check>> = {
  port: ['a whole number from 0 to 65535', (value) => typeof value === 'number' && value === (value & 0xffff)],
  // Node takes an empty host to mean every interface.
  host: ['a host name or an address', (value) => typeof value === 'string' && value.trim() !== ''],
};

/** Serves `/metrics`, and `/healthz`, which is 200 while a master takes writes. It starts the manager's probes. */
export async function serveMetrics(db: ConnectionManager, options: ServeMetricsOptions = {}): Promise<MetricsServer> {
  checkValue(db, MANAGER, "serveMetrics()'s first argument");
  checkOptions(options, OPTIONS, "serveMetrics()'s options");
  const { port = 9464, host = '127.0.0.1' } = options;
  const { cluster, workload } = dispatcherOf(db);
  // An outage is what the endpoint is there to report.
  const surveyed = db.open().catch(() => undefined);
  const trouble = async (): Promise<string | undefined> => {
    await surveyed;
    if (workload.closing) return 'the manager is closed';
    return writableMasters(cluster) > 0 ? undefined : 'no writable master';
  };
  return listen({ registry: db.registry, trouble }, port, host);
}
