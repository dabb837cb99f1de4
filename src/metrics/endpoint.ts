import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';
import { messageOf, SplitPoolError } from '../errors.js';

export interface MetricsServer extends AsyncDisposable {
  /** The port in use, which tells what 0 became. */
  readonly port: number;
  close(): Promise<void>;
}

export interface Routes {
  readonly registry: Registry;
  /** Undefined while all is well. */
  trouble(): Promise<string | undefined>;
}

type Answer = readonly [status: number, body: string, headers?: Record<string, string>];

export async function listen(routes: Routes, port: number, host: string): Promise<MetricsServer> {
  const server = createServer(async (request, response) => {
    // A user's own metric may fail to collect.
    const [status, body, headers] = await answer(routes, request).catch((error): Answer => [500, messageOf(error)]);
    response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', ...headers }).end(body);
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const message = `Cannot serve metrics on port ${port} of ${host} (${messageOf(error)}). Choose another port or host.`;
    throw new SplitPoolError('CONFIG_INVALID', message, error);
  }
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= new Promise((resolve) => {
      server.close(() => resolve());
      server.closeAllConnections();
    });
    return closing;
  };
  return { port: (server.address() as AddressInfo).port, close, [Symbol.asyncDispose]: close };
}

async function answer({ registry, trouble }: Routes, { method, url = '' }: IncomingMessage): Promise<Answer> {
  const [path] = url.split('?');
  if (path !== '/metrics' && path !== '/healthz') return [404, 'Not found. There are /metrics and /healthz.\n'];
  if (method !== 'GET' && method !== 'HEAD') return [405, 'Use GET.\n', { allow: 'GET, HEAD' }];
  if (path === '/metrics') return [200, await registry.metrics(), { 'content-type': registry.contentType }];
  const problem = await trouble();
  return problem === undefined ? [200, 'ok\n'] : [503, `${problem}\n`];
}
