import { HOST, reservePort } from './ports.js';
import { RedisServer } from './redis.js';
import { forAll, orStop, stopAll } from './service.js';
import { until } from './until.js';

const GROUP = 'splitpool';

export interface RedisSentinel {
  /** For `new Redis(options)`. */
  readonly options: { sentinels: { host: string; port: number }[]; name: string };
  readonly sentinel: RedisServer;
  readonly nodes: readonly RedisServer[];
  /** The node that the sentinel names as master now. */
  master(): Promise<RedisServer>;
  /** Kills the master and waits for the sentinel to promote the other node. The old one then returns as its replica. */
  failOver(): Promise<void>;
  stop(): Promise<void>;
}

/** A Redis master, a replica and one sentinel. */
export async function startRedisSentinel(): Promise<RedisSentinel> {
  const first = new RedisServer(await reservePort());
  const second = new RedisServer(await reservePort());
  const watch = [
    `sentinel monitor ${GROUP} ${HOST} ${first.port} 1`,
    `sentinel down-after-milliseconds ${GROUP} 1000`,
    `sentinel failover-timeout ${GROUP} 2000`,
  ];
  const sentinel = new RedisServer(await reservePort(), watch, true);
  const all = [first, second, sentinel];

  const master = async () => {
    const [, port] = await sentinel.command<string[]>('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', GROUP);
    return Number(port) === first.port ? first : second;
  };
  const failOver = async () => {
    const old = await master();
    await old.kill();
    await until(async () => (await master()) !== old, 'the sentinel to promote the replica', 60_000);
    await old.start();
    await replicate(old, await master());
  };

  await orStop(all, async () => {
    await forAll([first, second], (node) => node.start());
    // Before the sentinel starts, or it would learn of the replica only ten seconds later.
    await replicate(second, first);
    await sentinel.start();
    const replicas = async () => JSON.stringify(await sentinel.command('SENTINEL', 'REPLICAS', GROUP));
    await until(async () => /"master-link-status"[,:]"ok"/.test(await replicas()), 'the sentinel to see the replica');
  });
  const options = { sentinels: [{ host: HOST, port: sentinel.port }], name: GROUP };
  return { options, sentinel, nodes: [first, second], master, failOver, stop: () => stopAll(all) };
}

async function replicate(replica: RedisServer, master: RedisServer): Promise<void> {
  await replica.command('REPLICAOF', HOST, master.port);
  const linked = async () => (await replica.command<string>('INFO', 'replication')).includes('master_link_status:up');
  await until(linked, `${replica.name} to replicate ${master.name}`);
}
