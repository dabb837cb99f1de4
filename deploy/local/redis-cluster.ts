import { HOST, reservePort } from './ports.js';
import { RedisServer } from './redis.js';
import { forAll, orStop, stopAll } from './service.js';
import { until } from './until.js';

const SLOTS = 16_384;
const SIZE = 3;

export interface RedisCluster {
  /** For `new Cluster(addresses)`. */
  readonly addresses: { host: string; port: number }[];
  readonly nodes: readonly RedisServer[];
  stop(): Promise<void>;
}

/** Three Redis masters that share the slots. */
export async function startRedisCluster(): Promise<RedisCluster> {
  const members: { node: RedisServer; bus: number }[] = [];
  while (members.length < SIZE) {
    const bus = await reservePort();
    members.push({ node: new RedisServer(await reservePort(), ['cluster-enabled yes', `cluster-port ${bus}`]), bus });
  }
  const nodes = members.map(({ node }) => node);
  const firstSlot = (index: number) => Math.floor((index * SLOTS) / SIZE);

  await orStop(nodes, async () => {
    await forAll(nodes, (node) => node.start());
    for (const [index, node] of nodes.entries()) {
      await node.command('CLUSTER', 'ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
      for (const other of members.slice(0, index))
        await node.command('CLUSTER', 'MEET', HOST, other.node.port, other.bus);
    }
    const isWhole = async (node: RedisServer) =>
      (await node.command<string>('CLUSTER', 'INFO')).includes('cluster_state:ok');
    await forAll(nodes, (node) => until(() => isWhole(node), `${node.name} to see every slot served`));
  });
  return { addresses: nodes.map(({ port }) => ({ host: HOST, port })), nodes, stop: () => stopAll(nodes) };
}
