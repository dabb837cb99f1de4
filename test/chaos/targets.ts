import { setTimeout as sleep } from 'node:timers/promises';
import { HANG_MS, succeeded } from './check.js';
import { Fleet } from './fleet.js';
import { now } from './history.js';
import { Stage } from './stage.js';

/** Long enough for the slave to be marked dead at the default timeouts. */
const HOLD_MS = 5000;
const READERS = { readers: 8, readPauseMs: 1 };

const FAULTS = [
  { fault: 'slave killed', targetMs: 250, cause: (slave) => slave.kill() },
  { fault: 'slave frozen', targetMs: 750, cause: (slave) => slave.freeze() },
  { fault: 'packets dropped', targetMs: 750, cause: (_, relay) => relay.drop(), relayed: true },
];

/** Measures what callers feel, at default options. Gives a row for each fault. */
export async function measureTargets(engine) {
  const stage = new Stage();
  try {
    await stage.start(engine, false);
    const rows = [await readsThrough(stage, { fault: 'none', cause() {} }, false)];
    for (const redisFrozen of [false, true]) {
      for (const fault of FAULTS) rows.push(await readsThrough(stage, fault, redisFrozen));
    }
    return { rows, resumeMs: await writesThroughPromotion(stage) };
  } finally {
    await stage.stop();
  }
}

async function readsThrough(stage, { fault, targetMs, cause, relayed }, redisFrozen) {
  const [victim, other] = stage.slaves;
  const relay = stage.relay(victim);
  let since;
  const operations = await underLoad(
    stage,
    { slaves: [(relayed ? relay : victim).url, other.url] },
    READERS,
    async () => {
      if (redisFrozen) await stage.redis.freeze();
      since = now();
      await cause(victim, relay);
      await sleep(HOLD_MS);
    },
  );
  relay.restore();
  await stage.redis.restart();
  await stage.cluster.reset();

  const reads = operations.filter(({ end = Infinity }) => end >= since);
  const slowest = reads.reduce((most, { start, end = start + HANG_MS }) => Math.max(most, end - start), 0);
  return {
    fault: redisFrozen ? `${fault}, Redis frozen` : fault,
    reads: reads.length,
    'failed or hung': reads.filter((read) => !succeeded(read)).length,
    'slowest ms': Math.ceil(slowest),
    ...(targetMs && { 'target ms': targetMs }),
  };
}

/** From the command to promote until the slower of the processes has a write acknowledged. */
async function writesThroughPromotion(stage) {
  const options = { slaves: stage.slaves.map(({ url }) => url), followPromotion: true };
  let since;
  const operations = await underLoad(stage, options, { ...READERS, writers: 2, pauseMs: 5 }, async (fleet) => {
    await stage.master.kill();
    await sleep(HOLD_MS / 2);
    since = now();
    await stage.slaves[0].promote();
    await fleet.progress('write');
  });
  const writes = operations.filter((each) => each.kind === 'write' && succeeded(each) && each.end > since);
  const firstOf = (name) => writes.find(({ id }) => id.startsWith(name)).end;
  return Math.ceil(Math.max(firstOf('a'), firstOf('b')) - since);
}

async function underLoad(stage, options, mix, work) {
  const all = { masters: [stage.master.url], serverStatusCache: stage.redis.url, ...options };
  const fleet = new Fleet({ engine: stage.cluster.engine, seed: 0, mix, options: all });
  try {
    await fleet.progress('read');
    await fleet.allUp();
    // Lets the pools fill and the code warm up.
    await sleep(1000);
    await work(fleet);
    await fleet.ask('stop');
    return fleet.operations;
  } finally {
    fleet.kill();
  }
}
