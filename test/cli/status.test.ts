import { join } from 'node:path';
import t from 'tap';
import { APP, reservePort } from '../../deploy/local/index.js';
import { CHOSEN_ENGINES, clusterFor, redisFor } from '../support/cluster.js';
import { until } from '../support/wait.js';
import { BIN, envOf, splitpool, start } from './command.js';

async function status(t, env, ...args) {
  const { code, stdout } = await splitpool(t, ['status', '--json', ...args], env);
  const report = JSON.parse(stdout);
  t.equal(code, report.healthy ? 0 : 1, 'the exit code follows the verdict');
  t.notMatch(stdout, /s3cret|hunter2/);
  return { ...report, found: report.problems.map(({ server, code }) => [server, code]) };
}

for (const engine of CHOSEN_ENGINES) {
  t.test(engine, async (t) => {
    const [cluster, other] = await Promise.all([clusterFor(t, engine), clusterFor(t, engine, { slaves: 0 })]);
    const { master, slaves } = cluster;
    const [r1, r2] = slaves;
    for (const server of [master, other.master]) await server.admin('CREATE TABLE beats (n int)');
    await cluster.caughtUp();

    const healthy = await splitpool(t, ['status'], envOf(cluster));
    t.equal(healthy.code, 0);
    t.match(healthy.stdout, /^NAME +ROLE +STATE +LAG +LATENCY\n/);
    t.match(healthy.stdout, new RegExp(`${r1.name} +slave +up +[\\d.]+ m?s +[\\d.]+ m?s\n`));
    t.match(healthy.stdout, /All is healthy\.\nNote: No Redis is configured/);

    await r1.pause();
    // MySQL does not tell an ordinary user, so there it takes a write to show.
    if (engine === 'mysql') await master.admin('INSERT INTO beats VALUES (1)');
    const sick = await status(t, envOf({ master, slaves: [r1, r2, other.master] }));
    t.same(sick.found, [
      [r1.name, 'replication-stopped'],
      [other.master.name, 'other-cluster'],
    ]);
    if (engine === 'mysql') t.ok(sick.servers[1].lagMs >= 1000, 'the lag is as long as it has been watched');

    await r2.promote();
    await master.demote();
    const wrongPassword = { url: r1.url.replace(APP.password, 'hunter2') };
    const absent = `127.0.0.1:${await reservePort()}`;
    const nobody = { url: r1.url.replace(r1.name, absent) };
    const worse = await status(t, envOf({ master, slaves: [wrongPassword, r2, nobody] }));
    t.same(worse.found, [
      [master.name, 'read-only-master'],
      [r1.name, 'refused'],
      [r2.name, 'writable-slave'],
      [absent, 'unreachable'],
    ]);
    t.match(worse.problems[1].message, /(password authentication failed|Access denied).*Check the user name/);
  });
}

t.test('under writes, a slave that keeps up is healthy, and a delayed one is behind', async (t) => {
  const cluster = await clusterFor(t, 'postgres');
  const [, delayed] = cluster.slaves;
  await cluster.master.admin('CREATE TABLE beats (n int)');
  await delayed.admin("ALTER SYSTEM SET recovery_min_apply_delay = '4s'");
  await delayed.admin('SELECT pg_reload_conf()');
  let writing = true;
  const writes = (async () => {
    while (writing) await cluster.master.admin('INSERT INTO beats VALUES (1)');
  })();
  await until(async () => (await delayed.admin('SELECT 1 FROM beats LIMIT 1')).length, 'the delayed writes to flow');
  const { found } = await status(t, envOf(cluster));
  writing = false;
  await writes;
  t.same(found, [[delayed.name, 'behind']]);
});

t.test("another process's mark, a replaced master and a split brain", async (t) => {
  const [{ master, slaves }, redis] = await Promise.all([clusterFor(t, 'postgres'), redisFor(t)]);
  const [r1, r2] = slaves;
  const options = { masters: [master.url], slaves: [r1.url, r2.url], followPromotion: true };
  const file = join(t.testdir({ c: JSON.stringify({ ...options, serverStatusCache: redis.url }) }), 'c');
  await Promise.all([r1.promote(), r2.promote()]);
  await redis.command('SET', `splitpool:v1:dead:${r2.name}`, 'dead', 'PX', 200_000);
  t.same((await status(t, {}, '--config', file)).found, [
    [master.name, 'fenced'],
    [r1.name, 'writable-slave'],
    [r2.name, 'marked-dead'],
    [undefined, 'split-brain'],
  ]);
});

t.test('--watch follows changes until it is stopped', async (t) => {
  const [cluster, redis] = await Promise.all([clusterFor(t, 'postgres', { slaves: 1 }), redisFor(t)]);
  const watch = start(t, BIN, ['status', '--watch'], envOf(cluster, redis));
  await watch.prints(/All is healthy/);
  await redis.kill();
  await watch.prints(/Problem: Redis cannot be used/);
  await cluster.master.kill();
  await cluster.slaves[0].kill();
  await watch.prints(/master +dead +- +-\n.* slave +dead +- +-\n/);
  t.match(await watch.stop('SIGINT'), { code: 1, stderr: /^$/ });

  const { found } = await status(t, envOf(cluster, redis));
  t.same(
    found.map(([, code]) => code),
    ['unreachable', 'unreachable', 'redis-down'],
    'with nothing up there is still a report',
  );
});
