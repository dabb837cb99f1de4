// npm run bench [-- postgres|mariadb] [scenario ...]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { startCluster } from '../../deploy/local/index.js';
import { ConnectionManager } from '../../dist/index.js';
import { ROWS } from './workloads.js';

/** The compiler needs about this many operations to settle. Slow work gets as many as fit in the time. */
const WARM_UP = { operations: 30_000, ms: 25_000 };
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
    entries: [...OURS, "driver's pool, prepared", RIVALS[engine], 'Sequelize', 'TypeORM', 'Drizzle'],
  },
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

async function compare(cluster, servers, name, { entries, ms = 700, rounds = 15, ...load }) {
  const runners = [];
  for (const entry of entries) {
    const job = { servers, ...load, ...(typeof entry === 'string' ? { label: entry, contestant: entry } : entry) };
    const worker = await startWorker(job);
    await worker.run(WARM_UP);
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
    const shown = figure === 'p99' ? `p99 ${value.toFixed(1)} ms` : `${value.toFixed(value < 100 ? 1 : 0)}/s`;
    const share = slaveShare === undefined ? '' : `  ${(slaveShare * 100).toFixed(1)}% of reads on slaves`;
    const [client, others] = ['clientUs', 'serversUs'].map((side) => median(results.map((result) => result[side])));
    const cost = `client ${client.toFixed(0)} µs, servers ${others.toFixed(0)} µs`;
    console.log(`  ${label.padEnd(32)}${shown.padStart(14)}  ${ratio.toFixed(2)}x  ${cost}${share}`);
  }
}

async function million(servers) {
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

const words = process.argv.slice(2);
const known = [...Object.keys(scenariosOf('postgres')), 'million'];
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
    await (name === 'million' ? million(servers) : compare(cluster, servers, name, scenariosOf(engine)[name]));
  }
  await cluster.stop();
}
