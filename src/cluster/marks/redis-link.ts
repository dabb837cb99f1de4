import type { Cluster, Redis } from 'ioredis';
import { jitter } from '../timing.js';

/** An ioredis `Redis` or `Cluster`, of any version. */
export interface RedisClient {
  readonly isCluster?: boolean;
  duplicate(...args: never[]): unknown;
}

export type RedisLink = Redis | Cluster;

const COMMAND_TIMEOUT_MS = 1000;

/** Commands fail at once while Redis is away, so nothing piles up and no old mark is delivered late. */
const LINK_OPTIONS = { lazyConnect: false, enableOfflineQueue: false } as const;
const NODE_OPTIONS = {
  commandTimeout: COMMAND_TIMEOUT_MS,
  socketTimeout: COMMAND_TIMEOUT_MS * 3,
  autoResendUnfulfilledCommands: false,
  disconnectTimeout: 50,
} as const;

const backoff = (attempt: number): number => Math.round(jitter(Math.min(50 * 2 ** Math.min(attempt, 6), 1000), 1));

/** Gives a way to open connections of our own. A user's client serves as a pattern, and is never used or closed. */
export async function linkOpener(source: string | RedisClient): Promise<() => RedisLink> {
  const options = { ...LINK_OPTIONS, ...NODE_OPTIONS, autoResubscribe: false, retryStrategy: backoff };
  if (typeof source === 'string') {
    const { Redis } = await import('ioredis');
    return () => inBackground(new Redis(source, options));
  }
  if (!source.isCluster) return () => inBackground((source as Redis).duplicate(options));
  const cluster = source as Cluster;
  const redisOptions = { ...cluster.options.redisOptions, ...NODE_OPTIONS };
  return () => cluster.duplicate([], { ...LINK_OPTIONS, redisOptions, clusterRetryStrategy: backoff });
}

/** Redis is no reason for the process to stay alive. */
function inBackground(client: Redis): Redis {
  client.on('connect', () => client.stream.unref());
  client.on('reconnecting', () =>
    (client as unknown as { reconnectTimeout?: NodeJS.Timeout }).reconnectTimeout?.unref(),
  );
  return client;
}
