// `npm run bench:listener [-- reads|pgpool|idle|streams|faults …]`: the listener beside PgBouncer and Pgpool-II, in one run.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { startCluster, startListener, startPgBouncer, until } from '../../deploy/local/index.js';
import { startPgpool } from '../../deploy/local/pgpool.js';
import { SLAVE_ANSWERS, serversOf, sumOf } from '../listener/support.js';
import { COPY_DONE, copyData, query, Wire } from '../listener/wire.js';
import { debianPackages, run } from '../support/install.js';

const ROUNDS = Number(process.env.ROUNDS ?? 9);
/** Node's compiler needs this many to settle. Every rival gets them. */
const WARM_UP_ROUNDS = 4;
const SECONDS = 2;
const IDLE_CLIENTS = 5000;
const GIGABYTE = 2 ** 30;

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`;
const memoryOf = ({ pid }, field = 'VmRSS') =>
  1024 * Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
const pgbench = ({ url }, flags, seconds) => run('.', 'pgbench', ['-n', `-T${seconds}`, ...flags.split(' '), url]);
/** A cold proxy may take all the time to let its clients in. */
const rateOf = async (...args) => Number(/tps = ([\d.]+)/.exec(await pgbench(...args))?.[1] ?? 0);

/** The rivals take turns, and each round gives one ratio. */
async function compare(title, flags, ours, rival) {
  const rounds = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    const rates = {};
    for (const [name, proxy] of Object.entries({ ...rival, ...ours }))
      rates[name] = await rateOf(proxy, flags, SECONDS);
    if (round >= 0) rounds.push(rates);
  }
  const [other] = Object.keys(rival);
  const rate = (name) => median(rounds.map((rates) => rates[name])).toFixed(0);
  for (const name of Object.keys(ours)) {
    const ratios = rounds.map((rates) => rates[name] / rates[other]);
    const spread = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
    console.log(
      `${title}, ${name}: ${median(ratios).toFixed(2)} times ${other} (${spread}; ${rate(name)} against ${rate(other)} a second)`,
    );
  }
}

const SCENARIOS = {
  async reads({ cluster, listener, started }) {
    const PgBouncer = await started(startPgBouncer(cluster.master, { default_pool_size: 10 }));
    const ours = { eventual: await listener({ consistency: 'eventual' }), strong: await listener() };
    await compare('pgbench -S, 64 clients', '-S -c64', ours, { PgBouncer });
    const metrics = await ours.strong.metrics();
    const share = sumOf(metrics, SLAVE_ANSWERS) / sumOf(metrics, /^splitpool_queries_total.*outcome="ok"/);
    console.log(`  slaves answered ${(100 * share).toFixed(1)}% of the strong reads`);
  },

  async pgpool({ cluster, listener, started }) {
    await debianPackages('pgpool2');
    const rival = { 'Pgpool-II': await started(startPgpool(cluster)) };
    const ours = { eventual: await listener({ consistency: 'eventual' }) };
    await compare('pgbench -S, 1 client', '-S -c1', ours, rival);
    await compare('pgbench, 1 client', '-c1', ours, rival);
    await compare('pgbench, 64 clients', '-c64', ours, rival);
  },

  async idle({ cluster, listener }) {
    const proxy = await listener();
    await pgbench(proxy, '-S -c64', SECONDS);
    const before = memoryOf(proxy);
    const clients = [];
    const connect = async () => {
      const wire = await Wire.login(proxy.port);
      if ((await wire.value('SELECT 1')) !== '1') throw new Error('A client was not served');
      return wire;
    };
    while (clients.length < IDLE_CLIENTS) clients.push(...(await Promise.all(Array.from({ length: 50 }, connect))));
    const each = (memoryOf(proxy) - before) / IDLE_CLIENTS;
    const sql = "SELECT FROM pg_stat_activity WHERE usename = 'app'";
    const counts = await Promise.all(cluster.servers.map(async (server) => (await server.admin(sql)).length));
    console.log(
      `${IDLE_CLIENTS} idle clients: ${(each / 1000).toFixed(1)} kB each; connections, with the probes: ${counts.join(', ')}`,
    );
    for (const wire of clients) wire.end();
  },

  async streams({ listener }) {
    const rows = `SELECT repeat('x', 1024) FROM (SELECT generate_series(1, ${GIGABYTE / 1024})) n`;
    const measure = async (title, transfer) => {
      const proxy = await listener();
      const wire = await Wire.login(proxy.port);
      await wire.value('SELECT 1');
      const before = memoryOf(proxy);
      await transfer(wire);
      console.log(`${title}: memory grows by ${megabytes(memoryOf(proxy, 'VmHWM') - before)} at its peak`);
      await proxy.stop();
    };
    const readSlowly = (sql) => async (wire) => {
      wire.send(query(sql));
      let [bytes, pauseAt] = [0, 0];
      for await (const chunk of wire.socket.removeAllListeners('data')) {
        bytes += chunk.length;
        if (bytes > GIGABYTE && chunk.subarray(-6).equals(Buffer.from('Z\0\0\0\x05I'))) return;
        if (bytes > pauseAt) await sleep(pauseAt === 0 ? 3000 : 200);
        if (bytes > pauseAt) pauseAt += GIGABYTE / 16;
      }
      throw new Error(`The answer ended after ${bytes} bytes`);
    };
    await measure('a result of 1 GB to a slow reader', readSlowly(rows));
    await measure('a COPY of 1 GB to a slow reader', readSlowly(`COPY (${rows}) TO STDOUT`));
    await measure('a COPY of 1 GB from a fast writer', async (wire) => {
      wire.send(query('CREATE TEMP TABLE sink (line text); COPY sink FROM STDIN WHERE false'));
      const data = copyData(`${'x'.repeat(1023)}\n`.repeat(64));
      for (let sent = 0; sent < GIGABYTE; sent += data.length)
        await new Promise((done) => wire.socket.write(data, done));
      const answer = await wire.ask(COPY_DONE);
      if (!answer.includes('C COPY 0')) throw new Error(answer.join());
    });
  },

  async faults({ cluster, listener }) {
    for (const consistency of ['eventual', 'strong']) {
      for (const fault of ['kill', 'freeze']) {
        const proxy = await listener({ consistency });
        const running = run('.', 'pgbench', ['-nS', '-c64', '-t200', proxy.url]);
        await until(async () => sumOf(await proxy.metrics(), SLAVE_ANSWERS) > 1000, 'the load', 120_000);
        const [output] = await Promise.all([running, cluster.slaves[0][fault]()]);
        const [, done, failed] = /processed: (\d+)\S*\nnumber of failed transactions: (\d+)/.exec(output);
        console.log(`${fault} a slave under pgbench -S, ${consistency}: ${failed} of ${done} transactions fail`);
        await proxy.stop();
        await cluster.reset();
      }
    }
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
const unknown = chosen.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown) throw new Error(`There is no scenario "${unknown}". There are: ${Object.keys(SCENARIOS).join(', ')}.`);

const cluster = await startCluster('postgres', { settings: { shared_buffers: '256MB' } });
try {
  await run('.', 'pgbench', ['-iq', '-s5', cluster.master.url]);
  await cluster.caughtUp();
  for (const name of chosen) {
    const services = [];
    const started = async (starting) => services[services.push(await starting) - 1];
    const listener = (options) => started(startListener({ ...serversOf(cluster), ...options }, { built: true }));
    await SCENARIOS[name]({ cluster, listener, started }).finally(() => Promise.all(services.map((one) => one.stop())));
  }
} finally {
  await cluster.stop();
}
