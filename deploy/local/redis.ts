import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOST, reservePort } from './ports.js';
import { requireProgram } from './programs.js';
import { orStop, Service } from './service.js';

/** A Redis that saves nothing, so a restart empties it. */
export class RedisServer extends Service {
  readonly #args: string[];

  /** `config` is lines for its configuration file. */
  constructor(port: number, config: readonly string[] = [], sentinel = false) {
    super('redis', port);
    const file = join(this.daemon.folder, 'redis.conf');
    const common = [`bind ${HOST}`, `port ${port}`, `dir "${this.daemon.folder}"`];
    writeFileSync(file, [...common, ...config, ''].join('\n'));
    this.#args = sentinel ? [file, '--sentinel'] : [file, '--save', '', '--repl-diskless-sync-delay', '0'];
  }

  get url(): string {
    return `redis://${this.name}`;
  }

  /** Runs one command, on a connection of its own. */
  async command<T = unknown>(name: string, ...args: (string | number | Buffer)[]): Promise<T> {
    const { Redis } = await import('ioredis');
    const options = { lazyConnect: true, retryStrategy: () => null, enableReadyCheck: false, commandTimeout: 10_000 };
    const client = new Redis(this.port, HOST, options);
    // The connect or the command rejects too.
    client.on('error', () => {});
    try {
      await client.connect();
      return (await client.call(name, ...args)) as T;
    } finally {
      if (client.status !== 'end') client.disconnect();
    }
  }

  protected launch(): Promise<void> {
    return this.daemon.start(requireProgram('redis-server'), this.#args, () => this.command('PING'));
  }
}

export async function startRedis(): Promise<RedisServer> {
  const server = new RedisServer(await reservePort());
  await orStop([server], () => server.start());
  return server;
}
