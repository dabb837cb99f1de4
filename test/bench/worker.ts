// One contestant, in a process of its own, so that none pays for another's garbage, code or async hooks.
import { CONTESTANTS } from './contestants.js';
import { workloadsOf } from './workloads.js';

const { servers, contestant: name, workload, inFlight } = JSON.parse(process.argv[2]);
const contestant = await CONTESTANTS[name](servers);
const operation = workloadsOf(servers.engine, contestant)[workload];

process.on('disconnect', () => process.exit());
process.on('message', async ({ ms = Number.POSITIVE_INFINITY, operations = Number.POSITIVE_INFINITY }) => {
  const latencies = [];
  const start = performance.now();
  let done = 0;
  async function client() {
    for (let now = performance.now(); now - start < ms && done < operations; done++) {
      const counts = (await operation()) !== false;
      const began = now;
      now = performance.now();
      if (counts && workload === 'outliers') latencies.push(now - began);
    }
  }
  await Promise.all(Array.from({ length: inFlight }, client));
  const perSecond = (done / (performance.now() - start)) * 1000;
  const p99 = latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)];
  if (Number.isFinite(operations)) globalThis.gc();
  const heapMb = process.memoryUsage().heapUsed / 2 ** 20;
  process.send({ perSecond, p99, heapMb, slaveShare: contestant.slaveShare?.() });
});
process.send('ready');
