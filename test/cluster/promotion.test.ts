import t from 'tap';
import { ALL_ENGINES, clusterFor, redisFor, relayFor } from '../support/cluster.js';
import {
  idsIn,
  managerFor,
  namesOf,
  stateOf,
  statusOf,
  tableFor,
  whoAllAnswer,
  whoAnswers,
} from '../support/manager.js';
import { until } from '../support/wait.js';

const FOLLOW = {
  followPromotion: true,
  healthCheckIntervalMs: 50,
  serverRetryIntervalMs: 200,
  failoverTimeoutMs: 60_000,
};
const IMPATIENT = { ...FOLLOW, failoverTimeoutMs: 300 };

for (const engine of ALL_ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine);
    const { master, slaves } = cluster;
    const [r1, r2] = slaves;
    const postgres = engine === 'postgres';
    let table;
    let id = 0;
    t.beforeEach(async () => {
      await cluster.reset();
      table = await tableFor(cluster);
    });
    async function whoWrites(db) {
      await db.execute(`INSERT INTO ${table} (id) VALUES (?)`, [++id]);
      return db.seen.at(-1).server;
    }

    t.test('the master turns read-only, a slave is promoted, and later they change back', async (t) => {
      const db = managerFor(t, cluster, { ...FOLLOW, healthCheckIntervalMs: 60_000 });
      const strict = managerFor(t, cluster, { failoverTimeoutMs: 300 });
      const changes = [];
      db.on('masterChanged', (change) => changes.push(change));
      t.equal(await whoWrites(db), master.name);
      await cluster.caughtUp();
      await master.demote();
      const waiting = whoWrites(db);
      await until(() => stateOf(db, master) === 'read-only', 'the demotion to be noticed');
      await r1.promote();
      t.equal(await waiting, r1.name);
      t.same(await idsIn(r1, table), [id - 1, id]);
      t.same(changes, [{ from: master.name, to: r1.name }]);
      t.match(statusOf(db, r1), { role: 'master', state: 'up' });
      t.same(await whoAllAnswer(db, 20), [r2.name]);
      await t.rejects(
        whoWrites(strict),
        { code: 'NO_MASTER', message: 'followPromotion' },
        'unless told to, it does not follow',
      );

      await master.follow(r1);
      await master.caughtUp();
      await r1.demote();
      await master.promote();
      t.equal(await whoWrites(db), master.name);
    });

    t.test('an old master that returns writable is fenced', async (t) => {
      const redis = await redisFor(t);
      const shared = { ...FOLLOW, serverStatusCache: redis.url };
      await master.admin(
        postgres
          ? "CREATE USER reader PASSWORD 'x'"
          : "CREATE USER 'reader'@'%' IDENTIFIED BY 'x'; GRANT SELECT ON app.* TO 'reader'@'%'",
      );
      await cluster.caughtUp();
      const db = managerFor(t, cluster, {
        ...shared,
        slaves: slaves.map(({ url }) => ({ url, username: 'reader', password: 'x' })),
      });
      const alone = managerFor(t, cluster, FOLLOW);
      await Promise.all([db.open(), alone.open()]);
      await master.kill();
      await r1.promote();
      t.same([await whoWrites(db), await whoWrites(alone)], [r1.name, r1.name], "with the master's credentials");

      await master.start();
      await until(() => stateOf(db, master) === 'fenced' && stateOf(alone, master) === 'fenced', 'the fence');
      t.same([await whoWrites(db), await whoWrites(alone)], [r1.name, r1.name]);
      const informed = managerFor(t, cluster, shared);
      await informed.open();
      t.equal(await whoWrites(informed), r1.name, 'a new process learns it from Redis');
      const uninformed = managerFor(t, cluster, FOLLOW);
      if (postgres) t.equal(await whoWrites(uninformed), r1.name, 'or from the timeline');
      else await t.rejects(whoWrites(uninformed), { code: 'SPLIT_BRAIN', message: r1.name });
      t.equal(await whoAnswers(uninformed).then((name) => name === master.name), false);

      const listedTwice = managerFor(t, cluster, {
        ...FOLLOW,
        slaves: [{ url: master.url, weight: 1000 }, r1.url, r2.url],
      });
      t.not(await whoAnswers(listedTwice), master.name, 'not even the first read, where it is also listed as a slave');

      await redis.restart();
      await until(async () => (await redis.command('KEYS', '*fence*')).length === 1, 'the record to be put back');
      await Promise.all([r1.kill(), r2.kill()]);
      const late = managerFor(t, cluster, { ...shared, ...IMPATIENT });
      await late.open();
      await t.rejects(
        whoWrites(late),
        { code: 'NO_MASTER', message: 'fenced' },
        'even when it is the only server left',
      );
      await t.rejects(late.query('SELECT 1'), { code: 'NO_MASTER' });
      t.same(await idsIn(master, table), []);
    });

    t.test('a promotion is followed while the old master is only frozen', async (t) => {
      const db = managerFor(t, cluster, { ...FOLLOW, connectTimeoutMs: 60_000 });
      await db.open();
      await whoWrites(db);
      await cluster.caughtUp();
      await master.freeze();
      await until(() => stateOf(db, master) === 'suspect', 'the silence to be noticed');
      await r2.promote();
      t.equal(await whoWrites(db), r2.name);
      await master.thaw();
      await until(() => statusOf(db, master).error === undefined, 'it to answer again');
      t.equal(await whoWrites(db), r2.name);
    });

    t.test('several masters', async (t) => {
      const relay = await relayFor(t, master);
      const twin = await relayFor(t, master);
      const masters = [r1.url, relay.url, twin.url];
      const db = managerFor(t, cluster, { masters, slaves: [] });
      const ordered = managerFor(t, cluster, { masters, slaves: [], shuffleMasters: false });
      await db.open();
      const writers = async (on) => {
        const names = new Set();
        for (let i = 0; i < 40; i++) names.add(await whoWrites(on));
        return [...names].sort();
      };
      t.same(await writers(db), namesOf(relay, twin), 'writes are spread over those that are writable');
      t.same(await writers(ordered), [relay.name]);
      t.equal((await db.useMaster(() => writers(db))).length, 1, 'a block stays on one');
      t.equal((await db.readYourWrites(() => writers(db))).length, 1, 'and so does a scope');

      relay.refuse();
      await until(() => stateOf(db, relay) === 'dead' && stateOf(ordered, relay) === 'dead', 'the marks');
      t.same([await writers(db), await writers(ordered)], [[twin.name], [twin.name]]);
    });

    t.test("a writer's address is pointed at the new master", async (t) => {
      const relay = await relayFor(t, master);
      const db = managerFor(t, cluster, { masters: [relay.url], slaves: [], failoverTimeoutMs: 60_000 });
      await whoWrites(db);
      await cluster.caughtUp();
      await master.demote();
      await r1.promote();
      relay.retarget(r1);
      await whoWrites(db);
      t.same(await idsIn(r1, table), [id - 1, id]);
    });
  });
}
