// A load process: one manager, loops of calls, and the commands by which the run steers it.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/wait.js';
import { HANG_MS } from './check.js';
import { seeded } from './random.js';
import { Workload } from './workload.js';

const { name, engine, options, mix, seed } = JSON.parse(process.argv[2]);
const workload = new Workload(name, engine, options);
const random = seeded(`${seed}:${name}`);
const claims = [];
let running = true;

const STEPS = {
  readers: () => workload.read(),
  writers: () => workload.write(),
  transactions: () => workload.transaction(random.below(5) === 0),
  async scopes() {
    const claim = await workload.scope(random.below(3) === 0);
    if (claim && running) process.send({ claim });
  },
  // The newest claim is the one that a slave is least likely to have.
  tokenReaders: () => claims.length > 0 && workload.readWithToken(claims.splice(0).at(-1)),
};

async function loop(step, pauseMs) {
  while (running) {
    await step();
    await sleep(1 + random.below(pauseMs));
  }
}

const flush = () => process.send({ operations: workload.finished.splice(0) });
const flusher = setInterval(flush, 25);

/** Waits for the calls that are running now. One that hangs is the checker's to report. */
async function settle() {
  const running = [...workload.pending];
  await until(() => running.every(({ end }) => end), 'calls to settle', HANG_MS).catch(() => {});
}

const COMMANDS = {
  settle,
  status: () => workload.db.status(),
  async renew() {
    const old = workload.db;
    workload.renew();
    // A scope makes two calls, one after the other, on the manager that it began with.
    await settle();
    await settle();
    await old.close();
  },
  measure() {
    globalThis.gc();
    const { heapUsed, rss } = process.memoryUsage();
    return { heapUsed, rss };
  },
  async stop() {
    running = false;
    await settle();
    await settle();
    clearInterval(flusher);
    workload.finished.push(...workload.pending);
    flush();
  },
  close: () => workload.db.close(),
};

process.on('message', async ({ id, command, claim }) => {
  if (claim) claims.push(claim);
  else process.send({ id, answer: await COMMANDS[command]() });
});
// The run has ended or died. With the loops stopped and the manager closed, nothing should keep us alive.
process.on('disconnect', () => running && process.exit(1));

for (const [kind, step] of Object.entries(STEPS)) {
  for (let count = mix[kind] ?? 0; count > 0; count--) loop(step, kind === 'readers' ? mix.readPauseMs : mix.pauseMs);
}
