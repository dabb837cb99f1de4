import t from 'tap';
import { dispatcherOf } from '../../src/manager/connection-manager.js';
import { checkOut, PATIENT, poolFor, roleOfRead, rowsOf, scalarOf } from '../dropin/support.js';
import { CHOSEN_ENGINES, clusterFor } from '../support/cluster.js';
import { failureOf, idsIn, managerFor, tableFor } from '../support/manager.js';
import { until } from '../support/wait.js';
import { testKnownSets } from './known-sets.js';
import { testTenants } from './tenants.js';

const DIALECTS = {
  postgres: {
    setup: `CREATE SCHEMA other AUTHORIZATION app; CREATE TABLE other.place (name text); INSERT INTO other.place VALUES ('other');
      CREATE TABLE place (name text); INSERT INTO place VALUES ('home'); GRANT SELECT ON place, other.place TO PUBLIC;
      CREATE ROLE visitor; GRANT visitor TO app;
      CREATE TABLE users (id int); GRANT ALL ON users TO app;
      CREATE FUNCTION add_user(n int) RETURNS text LANGUAGE plpgsql AS
        $$ BEGIN INSERT INTO users VALUES (n); RETURN 'added'; EXCEPTION WHEN OTHERS THEN RETURN 'failed'; END $$;
      CREATE VIEW adding AS SELECT add_user(2); GRANT SELECT ON adding TO app;
      CREATE FUNCTION twice(n int) RETURNS int STABLE LANGUAGE sql AS 'SELECT n * 2';
      CREATE FUNCTION unlabelled(n int) RETURNS int LANGUAGE sql AS 'SELECT n';
      CREATE PROCEDURE nothing() LANGUAGE sql AS 'SELECT 1'`,
    settings: [
      ['SET search_path = other', 'SELECT name FROM place', 'other'],
      ["SET TIME ZONE 'Asia/Tokyo'", "SELECT extract(hour FROM timestamptz '2020-01-01 00:00Z')::int", 9],
      ['SET ROLE visitor', 'SELECT current_user', 'visitor'],
      ["SET app.tenant = 'it''s'", "SELECT current_setting('app.tenant', true)", "it's"],
      ["SELECT set_config('app.sum', (1 + 2) || '\\', false)", "SELECT current_setting('app.sum', true)", '3\\'],
      ["SET lock_timeout = 5; SET app.two = 'x'", "SELECT current_setting('app.two', true)", 'x'],
      [
        'SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ',
        "SELECT current_setting('transaction_isolation')",
        'repeatable read',
      ],
    ],
    random: ["SELECT set_config('app.n', random()::text, false)", "SELECT current_setting('app.n')"],
    undone: [
      ['SET statement_timeout = 9000', 'RESET statement_timeout'],
      ['SELECT pg_advisory_lock(1)', 'SELECT pg_advisory_unlock(1)'],
      ['CREATE TEMP TABLE scratch (id int)', 'DROP TABLE scratch'],
      ['LISTEN news', 'UNLISTEN *'],
      ['DECLARE c CURSOR WITH HOLD FOR SELECT 1', 'CLOSE c'],
      ["SET default_transaction_isolation = 'serializable'", 'RESET ALL'],
    ],
    opaque: ['DO $$ BEGIN END $$', 'CALL nothing()', 'SELECT unlabelled(1)'],
    replace: "CREATE OR REPLACE FUNCTION mine() RETURNS int LABEL LANGUAGE sql AS 'SELECT 1'",
    labels: ['STABLE', 'VOLATILE'],
  },
  mysql: {
    setup: `CREATE DATABASE other; GRANT ALL ON other.* TO app; CREATE TABLE other.place (name text);
      INSERT INTO other.place VALUES ('other'); CREATE TABLE place (name text); INSERT INTO place VALUES ('home');
      CREATE TABLE users (id int); SET GLOBAL log_bin_trust_function_creators = 1;
      CREATE FUNCTION add_user(n int) RETURNS text DETERMINISTIC BEGIN
        DECLARE EXIT HANDLER FOR SQLEXCEPTION RETURN 'failed'; INSERT INTO users VALUES (n); RETURN 'added'; END;
      CREATE VIEW adding AS SELECT add_user(2) AS outcome;
      CREATE FUNCTION twice(n int) RETURNS int NO SQL RETURN n * 2;
      CREATE FUNCTION unlabelled(n int) RETURNS int DETERMINISTIC RETURN n;
      CREATE PROCEDURE nothing() DO 1`,
    settings: [
      ['USE other', 'SELECT name FROM place', 'other'],
      ["SET time_zone = '+09:00'", 'SELECT HOUR(FROM_UNIXTIME(0))', 9],
      ["SET sql_mode = CONCAT(@@sql_mode, ',PIPES_AS_CONCAT')", "SELECT 'a' || 'b'", 'ab'],
      ['SET NAMES latin1', "SELECT CHARSET('a')", 'latin1'],
      ['SET div_precision_increment = 1, group_concat_max_len = 4', 'SELECT 1 / 3', '0.3'],
    ],
    random: ['SET lock_wait_timeout = CAST(1 + RAND() * 1000000 AS UNSIGNED)', 'SELECT @@lock_wait_timeout'],
    undone: [
      ['SET lock_wait_timeout = 9', 'SET lock_wait_timeout = DEFAULT'],
      ["DO GET_LOCK('a', 0)", "DO RELEASE_LOCK('a')"],
      ['CREATE TEMPORARY TABLE scratch (id int)', 'DROP TABLE scratch'],
      ['SET SESSION TRANSACTION READ ONLY', 'SET SESSION TRANSACTION READ WRITE'],
    ],
    opaque: ['CALL nothing()', 'SELECT unlabelled(1)'],
    replace: 'CREATE FUNCTION mine() RETURNS int LABEL RETURN 1',
    labels: ['NO SQL', 'DETERMINISTIC'],
  },
};

const times = async (count, fn) => {
  const all = [];
  while (all.length < count) all.push(await fn());
  return all;
};

for (const engine of CHOSEN_ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine);
    const { master } = cluster;
    const postgres = engine === 'postgres';
    const sql = DIALECTS[postgres ? 'postgres' : 'mysql'];
    const open = (t, options) => poolFor(t, cluster, { ...PATIENT, ...options });
    const last = (pool) => pool.seen.at(-1);
    await master.admin(sql.setup);
    await cluster.caughtUp();

    t.test('a setting follows its client to every server, and reaches no other', async (t) => {
      // So few connections that the two clients must take turns on each.
      const pool = open(t, { max: 2, slaveConfig: { poolSize: 1 }, masterConfig: { poolSize: 1 }, prepare: true });
      const plain = await checkOut(pool);
      for (const [set, read, value] of sql.settings) {
        const usual = await scalarOf(plain, read);
        const client = await checkOut(pool);
        await client.query(set);
        const rounds = await times(8, async () => [await scalarOf(client, read), last(pool).role]);
        t.strictSame(rounds, Array(8).fill([value, 'slave']), set);
        t.equal(await pool.manager.useMaster(() => scalarOf(client, read)), value, 'on the master too');
        client.release();
        const others = await times(8, async () => [await scalarOf(pool, read), await scalarOf(plain, read)]);
        t.strictSame(others, Array(8).fill([value, usual]), 'its next borrower has it, and nobody else');
        t.equal(Object.values((await pool.manager.master.query(read))[0])[0] === value, false, 'nor the manager');
        const ended = await checkOut(pool);
        if (postgres) ended.release(true);
        else ended.destroy();
      }
      plain.release();
    });

    t.test('the settings of a client that has gone reach no read that is sent without a client', async (t) => {
      const pool = open(t, { max: 2 });
      const [[set, read]] = sql.settings;
      const { parser, router } = dispatcherOf(pool.manager);
      const batchable = () => router.isBatchable({ parsed: parser.parse(read), statement: { preparable: true } });
      await until(() => times(5, () => pool.query(read)).then(batchable), 'the read to be known as quick');
      const [kept, gone] = [await checkOut(pool), await checkOut(pool)];
      await gone.query(set);
      gone.release();
      const again = await checkOut(pool);
      if (postgres) again.release(true);
      else again.destroy();
      const other = await checkOut(pool);
      const answer = scalarOf(pool, read);
      for (const client of [kept, other]) client.release();
      t.equal(await answer, 'home');
    });

    if (!postgres) {
      t.test('a SET of a variable that no session has leaves its client free to split', async (t) => {
        const pool = open(t);
        const client = await checkOut(pool);
        for (const name of ['no_such', 'max_connections']) {
          await failureOf(client.query(`SET div_precision_increment = 1, ${name} = 1`));
          await client.query('SET div_precision_increment = 1 + 1');
          t.equal(await scalarOf(client, 'SELECT 1 / 3'), '0.33');
          t.equal(pool.seen.at(-1).role, 'slave', name);
        }
        client.release();
      });

      t.test('a question about the last statement makes no old setting again', async (t) => {
        const pool = open(t, { max: 2, masterConfig: { poolSize: 1 } });
        const [, [set, read]] = sql.settings;
        const client = await checkOut(pool);
        const usual = await scalarOf(client, read);
        await client.query(set);
        await client.reset();
        await client.query('SHOW WARNINGS');
        client.release();
        t.equal(await pool.manager.useMaster(() => scalarOf(pool, read)), usual);
      });
    }

    t.test('settings that only one slave has had do not keep all reads there', async (t) => {
      const pool = open(t, { consistency: 'eventual' });
      const [[set, read]] = sql.settings;
      const answeredByBoth = (target) => {
        pool.seen.length = 0;
        const servers = () => new Set(pool.seen.filter(({ role }) => role === 'slave').map(({ server }) => server));
        return until(() => times(50, () => target.query(read)).then(() => servers().size === 2), 'both to answer');
      };
      const client = await checkOut(pool);
      t.teardown(() => client.release());
      await answeredByBoth(client);
      await client.query(set);
      t.ok(await answeredByBoth(client));
    });

    t.test('an expression is evaluated once', async (t) => {
      const pool = open(t);
      const client = await checkOut(pool);
      const [set, read] = sql.random;
      await client.query(set);
      const values = await times(10, () => scalarOf(client, read));
      t.equal(last(pool).role, 'slave');
      t.equal(new Set([...values, await pool.manager.useMaster(() => scalarOf(client, read))]).size, 1);
      client.release();
    });

    t.test("a setting in a transaction keeps to the server's rules", async (t) => {
      const pool = open(t);
      const client = await checkOut(pool);
      const [[set, read, value]] = sql.settings;
      for (const text of ['BEGIN', set, 'ROLLBACK']) await client.query(text);
      t.same([await scalarOf(client, read), last(pool).role], [postgres ? 'home' : value, 'slave']);
      if (postgres) {
        const steps = [
          'BEGIN',
          set,
          'SAVEPOINT a',
          'SET search_path = public',
          'ROLLBACK TO a',
          'SET LOCAL search_path = public',
        ];
        for (const text of [...steps, 'SET LOCAL app.only_here = 1', 'COMMIT']) await client.query(text);
        t.same([await scalarOf(client, read), last(pool).role], [value, 'slave']);
        t.equal(await scalarOf(client, "SELECT current_setting('app.only_here')"), '', 'its name lives on');
        const late = ['BEGIN', 'SET LOCAL app.early = 1', 'SET TRANSACTION ISOLATION LEVEL SERIALIZABLE', 'COMMIT'];
        for (const text of late) await client.query(text);
      }
      await pool.manager.transaction(async () => t.equal(await scalarOf(client, read), value, "in the manager's too"));
      client.release();
    });

    t.test('a client splits again when its state has gone, or at its release', async (t) => {
      const pool = open(t, { max: 1 });
      let client = await checkOut(pool);
      for (const [index, [make, undo]] of sql.undone.entries()) {
        await client.query(make);
        await roleOfRead(pool, client);
        t.equal(last(pool).reason, index === 0 ? 'read' : 'pinned', make);
        await client.query(undo);
        t.equal(await roleOfRead(pool, client), 'slave', undo);
      }
      for (const text of sql.opaque) {
        await client.query(text);
        await roleOfRead(pool, client);
        t.match(last(pool), { role: 'master', reason: 'pinned' }, text);
        client.release();
        client = await checkOut(pool);
        t.equal(await roleOfRead(pool, client), 'slave');
      }
      client.release();
      const count = sql.undone.length - 1 + sql.opaque.length;
      t.match(await pool.manager.registry.metrics(), `splitpool_master_reads_total{reason="pinned"} ${count}\n`);
    });

    t.test('a connection that is kept only in case gives way to a client that needs one', async (t) => {
      const pool = open(t, { max: 2, masterConfig: { poolSize: 1 } });
      const [first, second] = [await checkOut(pool), await checkOut(pool)];
      await first.query('SELECT unlabelled(1)');
      first.release();
      t.equal(await scalarOf(second, 'SELECT unlabelled(2)'), 2);
      second.release();
    });

    t.test('the catalogue decides where a function runs', async (t) => {
      const pool = open(t);
      t.equal(await scalarOf(pool, 'SELECT add_user(1)'), 'added');
      t.equal(await scalarOf(pool, 'SELECT * FROM adding'), 'added', 'behind a view too');
      t.same(await idsIn(master, 'users'), [1, 2]);

      const db = managerFor(t, cluster, { ...PATIENT, readYourWrites: true });
      const roleOf = async (text, on = db) => on.query(text).then(() => on.seen.at(-1).role);
      t.same([await roleOf('SELECT twice(1)'), await roleOf('SELECT unlabelled(1)')], ['slave', 'master']);
      t.equal(await roleOf('SELECT unlabelled(1)', managerFor(t, cluster, { readFunctions: ['Unlabelled'] })), 'slave');
      const roles = [];
      for (const label of sql.labels) {
        await db.transaction(async () => {
          await db.execute(`DROP FUNCTION IF EXISTS mine`);
          await db.execute(sql.replace.replace('LABEL', label));
        });
        roles.push(await roleOf('SELECT mine()'));
      }
      t.same(roles, ['slave', 'master'], 'it is read again after DDL');
    });

    t.test("readOnlyTransactions: 'slave'", async (t) => {
      const table = await tableFor(cluster);
      const pool = open(t, { readOnlyTransactions: 'slave' });
      const client = await checkOut(pool);
      const [[set, read, value]] = sql.settings;
      await client.query(`INSERT INTO ${table} VALUES (1, 'a')`);
      pool.seen.length = 0;
      await client.query('START TRANSACTION READ ONLY');
      t.same(await rowsOf(client, `SELECT id FROM ${table}`), [{ id: 1 }]);
      await client.query(set);
      t.match(
        await failureOf(client.query(sql.undone[1][0])),
        { code: 'UNSUPPORTED' },
        'a lock there would be no lock',
      );
      await client.query('COMMIT');
      t.same(
        new Set(pool.seen.map(({ role, server }) => `${role} ${server}`)),
        new Set([`slave ${pool.seen[0].server}`]),
      );
      t.equal(await pool.manager.useMaster(() => scalarOf(client, read)), value, 'its settings come along');
      await client.query('START TRANSACTION READ ONLY');
      client.release();

      const db = managerFor(t, cluster, { readOnlyTransactions: 'slave' });
      const roleIn = async (options, on = db) =>
        on.transaction(() => db.query('SELECT 1'), options).then(() => db.seen.at(-1).role);
      const readOnly = true;
      t.same(
        [
          await roleIn({ readOnly }),
          await roleIn({}),
          await roleIn({ readOnly, isolation: 'SERIALIZABLE' }),
          await roleIn({ readOnly }, db.master),
          await db.useMaster(() => roleIn({ readOnly })),
        ],
        ['slave', 'master', 'master', 'master', 'master'],
      );
    });

    testKnownSets(t, cluster);
    if (postgres) testTenants(t, cluster);
  });
}
