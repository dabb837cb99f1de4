// npm run bench [-- postgres|mariadb] [scenario ...] [quick]
// `quick` leaves out other libraries, and takes about 5 s for each contestant.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { startCluster, startRelay } from '../../deploy/local/index.js';
import { ConnectionManager } from '../../dist/index.js';
import { faults } from './faults.js';
import { ROWS } from './workloads.js';

/** The compiler needs about this many operations to settle. Slow work gets as many as fit in the time. */
const WARM_UP = { operations: 30_000, ms: 25_000 };
const QUICK = { warmUpMs: 2500, ms: 350, rounds: 7 };
const quick = process.argv.includes('quick');
const DRIVER = "driver's pool";
const OURS = [DRIVER, 'splitpool', 'drop-in pool'];
/** A ratio near 1 takes more rounds to tell from the machine's noise. */
const CLOSE = { entries: OURS, ms: 400, rounds: 41 };
const RIVALS = { postgres: 'postgres.js', mariadb: 'PoolCluster' };

/** The first entry of each is what the others are compared with. An entry may change the workload or the load. */
const scenariosOf = (engine) => ({
  reads: {
    workload: 'point',
    inFlight: 64,
    entries: [
      ...OURS,
      'drop-in, own-writes, prepared',
      ...(quick
        ? []
        : ['splitpool, strong', "driver's pool, prepared", RIVALS[engine], 'Sequelize', 'TypeORM', 'Drizzle']),
    ],
  },
  checkout: {
    workload: 'checkout',
    inFlight: 10,
    entries: [DRIVER, "driver's pools, one on each slave", 'drop-in, eventual'],
    ms: 400,
    rounds: 41,
  },
  distant: { workload: 'point', inFlight: 1, roundTripMs: 10, entries: [DRIVER, 'drop-in pool'], rounds: 7 },
  single: { workload: 'point', inFlight: 1, ...CLOSE },
  write: { workload: 'write', inFlight: 1, ...CLOSE },
  writes: { workload: 'write', inFlight: 16, ...CLOSE },
  transactions: { workload: 'transaction', inFlight: 8, ...CLOSE },
  large: { workload: 'large', inFlight: 1, entries: OURS },
  mixed: { workload: 'mixed', inFlight: 64, entries: [DRIVER, 'splitpool, readYourWrites'] },
  outliers: { workload: 'outliers', inFlight: 64, entries: [...OURS, 'splitpool, one slave'], ms: 3000, rounds: 5 },
  'few-outliers': { workload: 'outliers', inFlight: 8, entries: OURS, ms: 3000, rounds: 5 },
  'steady-outliers': { workload: 'outliers', perSecond: 1000, entries: OURS, ms: 3000, rounds: 5 },
  metrics: { workload: 'point', inFlight: 64, entries: ['splitpool, no metrics', 'splitpool'], rounds: 31 },
  scale: {
    workload: 'point',
    inFlight: 64,
    entries: [
      'splitpool',
      'splitpool, 20 slaves',
      { label: 'splitpool, 640 in flight', contestant: 'splitpool', inFlight: 640 },
      { label: 'splitpool, distinct texts', contestant: 'splitpool', workload: 'distinct' },
      { label: "driver's pool, distinct texts", contestant: DRIVER, workload: 'distinct' },
    ],
  },
});

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function startWorker(job) {
  const execArgv = ['--import=tsx', '--expose-gc'];
  const child = fork(new URL('./worker.ts', import.meta.url), [JSON.stringify(job)], { execArgv });
  child.on('exit', (code) => code && process.exit(code));
  await once(child, 'message');
  const run = async (extent) => child.send(extent) && (await once(child, 'message'))[0];
  return { run, stop: () => Promise.all([once(child, 'exit'), child.kill()]) };
}

/** Puts every server behind a relay that delays it. */
async function atDistance(cluster, roundTripMs, stack) {
  const urls = [];
  for (const server of cluster.servers) {
    const relay = await startRelay(server);
    stack.push(relay);
    urls.push(relay.shape({ latencyMs: roundTripMs / 2 }).url);
  }
  return { engine: cluster.engine, master: urls[0], slaves: urls.slice(1) };
}

async function compare(cluster, near, name, scenario) {
  const {
    entries,
    roundTripMs,
    ms = 700,
    rounds = 15,
    ...load
  } = quick ? { ...scenario, ms: QUICK.ms, rounds: QUICK.rounds } : scenario;
  const relays = [];
  const servers = roundTripMs ? await atDistance(cluster, roundTripMs, relays) : near;
  const runners = [];
  for (const entry of entries) {
    const job = { servers, ...load, ...(typeof entry === 'string' ? { label: entry, contestant: entry } : entry) };
    const worker = await startWorker(job);
    await worker.run(quick || roundTripMs ? { ...WARM_UP, ms: QUICK.warmUpMs } : WARM_UP);
    runners.push({ label: job.label, worker, results: [] });
  }
  for (let round = 0; round < rounds; round++) {
    // The order turns, so that none always runs in another's wake.
    for (const [i] of runners.entries()) {
      const runner = runners[(i + round) % runners.length];
      await cluster.caughtUp();
      runner.results.push(await runner.worker.run({ ms }));
    }
  }
  console.log(
    `\n${servers.engine}: ${name}, ${load.inFlight ? `${load.inFlight} in flight` : `${load.perSecond} a second`}`,
  );
  const figure = load.workload === 'outliers' ? 'p99' : 'perSecond';
  for (const { label, worker, results } of runners) {
    await worker.stop();
    const value = median(results.map((result) => result[figure]));
    const ratio = median(results.map((result, round) => result[figure] / runners[0].results[round][figure]));
    const { slaveShare } = results.at(-1);
    const rate = roundTripMs ? `${(1000 / value).toFixed(2)} ms` : `${value.toFixed(value < 100 ? 1 : 0)}/s`;
    const shown = figure === 'p99' ? `p99 ${value.toFixed(1)} ms` : rate;
    const share = slaveShare === undefined ? '' : `  ${(slaveShare * 100).toFixed(1)}% of reads on slaves`;
    const [client, others] = ['clientUs', 'serversUs'].map((side) => median(results.map((result) => result[side])));
    const cost = `client ${client.toFixed(0)} µs, servers ${others.toFixed(0)} µs`;
    console.log(
      `  ${label.padEnd(34)}${shown.padStart(14)}  ${(roundTripMs ? 1 / ratio : ratio).toFixed(2)}x  ${cost}${share}`,
    );
  }
  await Promise.all(relays.map((relay) => relay.stop()));
}

/** By the master's own count. PostgreSQL publishes a session's when that ends. */
async function masterLoad({ master }, servers) {
  const count = async () => {
    const [{ n }] = await master.admin(
      servers.engine === 'postgres'
        ? 'SELECT pg_sleep(0.2); SELECT sum(xact_commit + xact_rollback) AS n FROM pg_stat_database'
        : "SELECT variable_value AS n FROM information_schema.global_status WHERE variable_name = 'QUESTIONS'",
    );
    return Number(n);
  };
  const before = await count();
  const worker = await startWorker({ servers, contestant: 'drop-in pool', workload: 'point', inFlight: 64 });
  const { done } = await worker.run({ ms: 3000 });
  await worker.stop();
  const each = ((await count()) - before) / done;
  console.log(`\n${servers.engine}: ${each.toFixed(3)} statements on the master for each strong read, 64 in flight`);
}

async function million(_cluster, servers) {
  const worker = await startWorker({ servers, contestant: 'splitpool', workload: 'distinct', inFlight: 64 });
  console.log(`\n${servers.engine}: a million distinct texts, 64 in flight`);
  for (let part = 1; part <= 4; part++) {
    const { perSecond, heapMb } = await worker.run({ operations: 250_000 });
    console.log(`  after ${part * 250_000}: ${perSecond.toFixed(0)}/s, heap ${heapMb.toFixed(1)} MB`);
  }
  await worker.stop();
}

async function fill(cluster) {
  await using db = new ConnectionManager({ masters: [cluster.master.url] });
  const series = cluster.engine === 'postgres' ? `generate_series(1, ${ROWS}) seq` : `seq_1_to_${ROWS}`;
  await db.execute('CREATE TABLE items (id int PRIMARY KEY, name varchar(40), score int)');
  await db.execute(`INSERT INTO items SELECT seq, concat('item ', seq), seq % 1000 FROM ${series}`);
  await db.execute('CREATE TABLE counters (id int PRIMARY KEY, n int)');
  await db.execute('INSERT INTO counters SELECT id, 0 FROM items');
  if (cluster.engine === 'postgres') await db.execute('VACUUM ANALYZE items, counters');
  await cluster.caughtUp();
}

const OTHERS = { 'master-load': masterLoad, faults, million };
const words = process.argv.slice(2).filter((word) => word !== 'quick');
const known = [...Object.keys(scenariosOf('postgres')), ...Object.keys(OTHERS)];
const unknown = words.find((word) => !known.includes(word) && !(word in RIVALS));
if (unknown)
  throw new Error(`Unknown argument "${unknown}". The choices are: ${[...Object.keys(RIVALS), ...known].join(', ')}.`);
const chosen = (all) => (all.some((name) => words.includes(name)) ? all.filter((name) => words.includes(name)) : all);

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}. Medians of interleaved rounds.`);
for (const engine of chosen(Object.keys(RIVALS))) {
  const cluster = await startCluster(engine);
  await fill(cluster);
  const servers = { engine, master: cluster.master.url, slaves: cluster.slaves.map(({ url }) => url) };
  for (const name of chosen(known)) {
    await (name in OTHERS
      ? OTHERS[name](cluster, servers)
      : compare(cluster, servers, name, scenariosOf(engine)[name]));
  }
  await cluster.stop();
}
