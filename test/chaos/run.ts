import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { until } from '../support/wait.js';
import { check, type Violation } from './check.js';
import { FAULTS, REDIS_FAULTS, SLAVE_FAULTS } from './faults.js';
import { Fleet } from './fleet.js';
import { now } from './history.js';
import { describe, schedule } from './schedule.js';
import { Stage } from './stage.js';

const MIX = { readers: 4, writers: 2, transactions: 2, scopes: 2, tokenReaders: 1, readPauseMs: 10, pauseMs: 40 };

/**
 * Puts a load through one round of a seed's faults, or through as many as fill `seconds`, and checks what happened.
 * `onCalm` is called after each recovery.
 */
export async function runChaos({ engine, seed, faults = Object.keys(FAULTS), ...rest }) {
  const { seconds, maxHoldMs, options, log = () => {}, onCalm } = rest;
  const stage = new Stage();
  const played = [];
  let fleet;
  try {
    await stage.start(engine, engine !== 'mysql');
    const [master, ...slaves] = stage.cluster.servers.map((server) => stage.relay(server).url);
    const topology = { masters: [master], slaves, serverStatusCache: stage.redis.url, followPromotion: true };
    // A short mark, so that each fault meets a whole cluster without a long wait for it.
    fleet = new Fleet({ engine, seed, mix: MIX, options: { ...topology, serverRetryIntervalMs: 500, ...options } });

    const violations: Violation[] = [];
    try {
      await recover(stage, fleet);
      const deadline = now() + seconds * 1000;
      for (const episode of schedule(seed, faults, maxHoldMs)) {
        if (seconds ? now() > deadline : played.length === faults.length) break;
        log(describe(episode));
        played.push({ ...episode, start: now() });
        await play(episode, stage, fleet);
        await onCalm?.(stage, fleet);
      }
    } catch (error) {
      // The servers may be left in any state, so that no history can be checked against them.
      const lastError = fleet.operations.findLast((each) => each.error && each.error.code !== 'ABANDONED')?.error;
      violations.push({ rule: 'no recovery', detail: `${inspect(error)}\nLast error: ${inspect(lastError)}` });
      return { violations, played, operations: fleet.operations };
    }

    const leftovers = await finish(stage, fleet);
    const { operations } = fleet;
    violations.push(...check({ operations, spans: stage.spans, tables: await stage.tables(), leftovers }));
    return { violations, played, operations };
  } finally {
    fleet?.kill();
    await stage.stop();
  }
}

async function play({ fault, slave, holdMs, redis }, stage, fleet) {
  const [breakRedis, mendRedis] = REDIS_FAULTS[redis] ?? [];
  if (redis) await stage.redis[breakRedis]();
  const calm = fault in SLAVE_FAULTS ? undefined : stage.begin('disturbed');
  // Only PostgreSQL has timelines. Elsewhere the record in Redis is all that a new process can go by.
  const isAmbiguous = fault === 'fail-over' && redis && stage.cluster.engine !== 'postgres';
  const clear = isAmbiguous ? stage.begin('ambiguous') : undefined;
  await FAULTS[fault]({ stage, fleet, slave: stage.slaves[slave], hold: (share = 1) => sleep(holdMs * share) });
  if (redis) await stage.redis[mendRedis]();
  await recover(stage, fleet);
  calm?.();
  clear?.();
}

async function recover(stage, fleet) {
  await fleet.progress('write');
  const listed = stage.cluster.master;
  await fleet.allUp(listed === stage.master ? undefined : stage.relay(listed).name);
}

/** Stops the load, and counts what it leaves behind. */
async function finish(stage, fleet) {
  const leftovers = {};
  const drain = async (what, count) => {
    // InnoDB refreshes its list of transactions only when nobody has read it for a tenth of a second.
    const isGone = async () => (await count()) === 0 || sleep(150, false);
    await until(isGone, `no ${what}`, 10_000).catch(() => {});
    leftovers[what] = await count();
  };
  await fleet.ask('stop');
  // The relay still holds the server's end of each silent connection that a client gave up.
  for (const server of stage.cluster.servers) stage.relay(server).restore();
  await drain('open transactions', await stage.oldTransactions(stage.master));
  leftovers['processes that did not exit'] = await fleet.close(() =>
    drain('connections after close()', () => stage.connections),
  );
  return leftovers;
}

/** The first few breaches of each rule, each with the fault that it came under, and the seed. */
export function explain({ violations, played }, engine, seed) {
  const lines = [`${violations.length} violations on ${engine} with seed ${seed}`];
  const shown = new Map();
  for (const { rule, detail, operation } of violations) {
    const episode = played.findLast(({ start }) => start <= (operation?.end ?? operation?.start ?? Infinity));
    const heading = `${rule} (${episode ? describe(episode) : 'before any fault'})`;
    shown.set(heading, (shown.get(heading) ?? 0) + 1);
    if (shown.get(heading) <= 2) lines.push(`${heading}: ${detail}`);
  }
  return lines.join('\n');
}
