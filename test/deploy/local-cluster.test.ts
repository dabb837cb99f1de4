import mysql from 'mysql2/promise';
import pg from 'pg';
import t from 'tap';
import { APP, DATABASE, startCluster } from '../../deploy/local/index.js';
import { CHOSEN_ENGINES, clusterFor, ENGINES } from '../support/cluster.js';
import { until } from '../support/wait.js';

/** A session of the application user, on the bare driver. */
async function connect(t, server, overrides = {}) {
  const options = { ...APP, host: '127.0.0.1', port: server.port, database: DATABASE, ...overrides };
  const client = server.engine === 'postgres' ? new pg.Client(options) : await mysql.createConnection(options);
  client.on('error', () => {});
  await client.connect();
  t.teardown(() => client.end().catch(() => {}));
  return (sql) => client.query(sql).then((result) => result.rows ?? result[0]);
}

const ids = async (server) => (await server.admin('SELECT id FROM item ORDER BY id')).map((row) => row.id);
const READ_ONLY = { code: /^(25006|ER_OPTION_PREVENTS_STATEMENT)$/ };

for (const engine of CHOSEN_ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine, { tls: true, settings: { max_connections: 123 } });
    const { master } = cluster;
    const [first, second] = cluster.slaves;
    const isPostgres = engine === 'postgres';
    await (await connect(t, master))('CREATE TABLE item (id int PRIMARY KEY)');
    t.beforeEach(async () => {
      await cluster.reset();
      await master.admin('DELETE FROM item');
      await cluster.caughtUp();
    });

    t.test('the application user is an ordinary one', async (t) => {
      await t.rejects(connect(t, master, { password: 'wrong' }), { code: /^(28P01|ER_ACCESS_DENIED_ERROR)$/ });
      const run = await connect(t, first);
      await t.rejects(run('INSERT INTO item VALUES (1)'), READ_ONLY);
      await t.rejects(run(isPostgres ? 'SELECT pg_reload_conf()' : 'SHOW SLAVE STATUS'), /denied/);
    });

    t.test('sockets, TLS and settings', async (t) => {
      const sql = `SELECT ${isPostgres ? "current_setting('max_connections')::int" : '@@max_connections'} AS n`;
      for (const way of [{ [isPostgres ? 'host' : 'socketPath']: first.socket }, { ssl: { ca: cluster.ca } }]) {
        t.same(await (await connect(t, first, way))(sql), [{ n: 123 }]);
      }
      await t.rejects(connect(t, first, { ssl: { rejectUnauthorized: true } }), /certificate/);
    });

    t.test('a paused slave stays behind until it resumes', async (t) => {
      await first.pause();
      await master.admin('INSERT INTO item VALUES (1)');
      await cluster.caughtUp();
      t.same([await ids(first), await ids(second)], [[], [1]]);
      await first.resume();
      await cluster.caughtUp();
      t.same(await ids(first), [1]);
    });

    t.test('a frozen server answers an open session only after the thaw', async (t) => {
      const run = await connect(t, first);
      await first.freeze();
      let answered = false;
      const answer = run('SELECT 1 AS n').finally(() => (answered = true));
      await master.admin('INSERT INTO item VALUES (1)');
      await cluster.caughtUp();
      t.notOk(answered);
      await first.thaw();
      t.same(await answer, [{ n: 1 }]);
    });

    t.test('a killed slave loses its sessions, and returns as a slave', async (t) => {
      const run = await connect(t, first);
      await first.kill();
      await t.rejects(run('SELECT 1'));
      await t.rejects(ids(first), { code: 'ECONNREFUSED' });
      await master.admin('INSERT INTO item VALUES (1)');
      await first.start();
      await cluster.caughtUp();
      t.same(await ids(first), [1]);
      await t.rejects((await connect(t, first))('INSERT INTO item VALUES (2)'), READ_ONLY);
    });

    t.test('demotion reaches a session that is open', async (t) => {
      const run = await connect(t, master);
      await master.demote();
      await t.rejects(run('INSERT INTO item VALUES (1)'), READ_ONLY);
      await master.makeWritable();
      await run('INSERT INTO item VALUES (2)');
      t.same(await ids(master), [2]);
    });

    t.test('promotion, and the return of the old master', async (t) => {
      await first.pause();
      await master.admin('INSERT INTO item VALUES (1)');
      await cluster.caughtUp();
      await master.kill();
      await first.promote();
      const { pid } = second;
      await second.follow(first);
      t.equal(second.pid, pid, 'a slave that has not diverged keeps running');
      await (await connect(t, first))('INSERT INTO item VALUES (2)');
      await master.start();
      await (await connect(t, master))('INSERT INTO item VALUES (3)');
      t.same(await ids(master), [1, 3], 'it comes back writable');
      await master.follow(first);
      await cluster.caughtUp();
      for (const server of cluster.servers) t.same(await ids(server), [1, 2]);
    });

    t.test('reset rebuilds a promoted slave', async (t) => {
      await first.promote();
      await first.admin('INSERT INTO item VALUES (1)');
      await second.freeze();
      await master.admin('INSERT INTO item VALUES (2)');
      await master.kill();
      await cluster.reset();
      for (const server of cluster.servers) t.same(await ids(server), [2]);
      await t.rejects((await connect(t, first))('INSERT INTO item VALUES (3)'), READ_ONLY);
    });
  });
}

for (const engine of ENGINES) {
  t.test(`${engine}: a synchronous commit waits for a slave`, async (t) => {
    const { master, slaves } = await clusterFor(t, engine, { slaves: 1, synchronous: true });
    await master.admin('CREATE TABLE item (id int PRIMARY KEY)');
    await slaves[0].freeze();
    const insert = master.admin('INSERT INTO item VALUES (1)');
    const waiters =
      engine === 'postgres'
        ? "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
        : "SELECT 1 FROM information_schema.processlist WHERE state LIKE '%semi-sync ACK%'";
    await until(async () => (await master.admin(waiters)).length > 0, 'the commit to wait');
    t.same(await ids(master), []);
    await slaves[0].thaw();
    await insert;
    t.same(await ids(master), [1]);
  });
}

t.test('the embedded PostgreSQL replicates commits that are not flushed yet', async (t) => {
  const cluster = await clusterFor(t, 'postgres', {
    slaves: 1,
    embedded: true,
    settings: { synchronous_commit: 'off' },
  });
  await cluster.master.admin('CREATE TABLE item AS SELECT 1 AS id');
  await cluster.caughtUp();
  t.same(await ids(cluster.slaves[0]), [1]);
  t.match(await cluster.master.admin('SHOW server_version'), [{ server_version: /^18\./ }]);
});

t.test("a server that will not start fails with the server's own words", async (t) => {
  await t.rejects(startCluster('postgres', { slaves: 0, settings: { no_such_setting: 1 } }), /no_such_setting/);
  await t.rejects(startCluster('oracle'), /Unknown engine: oracle/);
  await t.rejects(startCluster('mysql', { synchronous: true }), /no semi-synchronous plugin/);
});
