import { Cluster, Redis } from 'ioredis';
import pg from 'pg';
import t from 'tap';
import { reservePort, startPgBouncer, startRedisCluster, startRedisSentinel } from '../../deploy/local/index.js';
import { clusterFor, redisFor, stoppedAfter } from '../support/cluster.js';
import { until } from '../support/wait.js';

t.test('Redis keeps its keys through a freeze, and loses them in a restart', async (t) => {
  const redis = await redisFor(t);
  await redis.command('SET', 'key', 1);
  await redis.freeze();
  const answer = redis.command('GET', 'key');
  await redis.thaw();
  t.equal(await answer, '1');
  await redis.restart();
  t.equal(await redis.command('GET', 'key'), null);
  await redis.kill();
  await t.rejects(redis.command('PING'));
});

t.test('a sentinel fails over', async (t) => {
  const group = await stoppedAfter(t, startRedisSentinel());
  const client = new Redis(group.options).on('error', () => {});
  t.teardown(() => client.disconnect());
  await client.set('key', 'before');
  const old = await group.master();
  await group.failOver();
  await client.set('key', 'after');
  t.not(await group.master(), old);
  t.equal(await (await group.master()).command('GET', 'key'), 'after');
});

t.test('a Redis cluster spreads keys over its nodes', async (t) => {
  const { addresses, nodes } = await stoppedAfter(t, startRedisCluster());
  const client = new Cluster(addresses);
  t.teardown(() => client.disconnect());
  for (const key of ['a', 'b', 'c']) await client.set(key, 1);
  t.same(await Promise.all(nodes.map((node) => node.command('DBSIZE'))), [1, 1, 1]);
});

t.test('PgBouncer lends one server session to two clients in turn', async (t) => {
  const { master } = await clusterFor(t, 'postgres', { slaves: 0 });
  const bouncer = await stoppedAfter(t, startPgBouncer(master, { default_pool_size: 1 }));
  const backend = async () => {
    const client = new pg.Client(bouncer.url);
    await client.connect();
    t.teardown(() => client.end());
    return (await client.query('SELECT pg_backend_pid()')).rows;
  };
  t.same(await backend(), await backend());
});

t.test('no port is given out twice, and none is ephemeral', async (t) => {
  // So many random draws would collide dozens of times without the lock.
  const ports = await Promise.all(Array.from({ length: 800 }, reservePort));
  t.equal(new Set(ports).size, ports.length);
  t.ok(Math.max(...ports) < 32_768);
});

t.test('until gives the value, or says what it waited for and why', async (t) => {
  let calls = 0;
  t.equal(await until(() => ++calls >= 3 && calls, 'three calls'), 3);
  const cause = new Error('not yet');
  const failing = until(() => Promise.reject(cause), 'the impossible', 50);
  await t.rejects(failing, { message: /50 ms.*the impossible/, cause });
  const hanging = until(() => new Promise(() => {}), 'an answer', 50);
  await t.rejects(hanging, /an answer/);
});
