import type { Endpoint } from '../driver.js';
import type { Client, Library, Wire } from './library.js';

/** The server hangs up once it has signalled the session, so the request cannot then hit a later statement. */
export function sendCancelRequest(
  { pg }: Library,
  client: Client,
  { stream }: Endpoint['driverOptions'],
  signal: AbortSignal,
): Promise<void> {
  const wire = new pg.Connection({ stream } as object) as unknown as Wire;
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => wire.stream.destroy(signal.reason));
    wire.on('connect', () => wire.cancel(client.processID, client.secretKey));
    wire.on('error', reject).on('end', resolve);
    if (client.host.startsWith('/')) wire.connect(`${client.host}/.s.PGSQL.${client.port}`);
    // The address in use, not the name, which may resolve to another server by now.
    else wire.connect(client.port, client.connection.stream.remoteAddress ?? client.host);
  });
}
