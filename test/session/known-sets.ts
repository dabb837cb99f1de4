import mysql from 'mysql2/promise';
import pg from 'pg';
import { dispatcherOf } from '../../src/manager/connection-manager.js';
import { SessionSettings } from '../../src/sql/session-settings.js';
import { checkOut, outcomeOf, PATIENT, poolFor, rowsOf, scalarOf } from '../dropin/support.js';
import { relayFor } from '../support/cluster.js';
import { failureOf } from '../support/manager.js';
import { until } from '../support/wait.js';

const DIALECTS = {
  postgres: {
    set: (n) => `SET app.n = '${n}'`,
    get: "SELECT current_setting('app.n')::int",
    others: ["SET TIME ZONE 'Asia/Tokyo'", 'set statement_timeout to 9000; -- ms', 'RESET work_mem'],
    zone: (name) => ['timezone', `SET timezone = '${name}'`],
    failing: "SELECT 12 / (current_setting('app.n')::int - 1)",
  },
  mysql: {
    set: (n) => `SET lock_wait_timeout = ${n}`,
    get: 'SELECT @@lock_wait_timeout',
    others: ["SET time_zone = '+09:00'", 'SET SESSION group_concat_max_len = 99 -- bytes'],
    zone: (name) => ['time_zone', `SET time_zone = '${name}'`],
    failing: 'SELECT (SELECT 12 UNION SELECT 13 FROM DUAL WHERE @@lock_wait_timeout = 1)',
  },
};

/** A SET that is answered without a server, and a change of settings that goes out with a read. */
export function testKnownSets(t, cluster) {
  const { engine, master } = cluster;
  const postgres = engine === 'postgres';
  const sql = DIALECTS[postgres ? 'postgres' : 'mysql'];

  /** Its clients take turns on one connection to one slave. */
  function open(t, { url } = cluster.slaves[0], options = {}) {
    const one = { slaves: [url], slaveConfig: { poolSize: 1 }, consistency: 'eventual' };
    const pool = poolFor(t, cluster, { ...PATIENT, ...one, ...options });
    const clients = [];
    t.teardown(() => clients.map((client) => client.release()));
    const client = async () => clients[clients.push(await checkOut(pool)) - 1];
    const isSent = async (statement) => {
      const before = pool.seen.length;
      await statement();
      return pool.seen.length > before;
    };
    return Object.assign(pool, { client, isSent });
  }

  async function connectPlainly(t) {
    const plain = postgres ? new pg.Client(master.url) : await mysql.createConnection(master.url);
    if (postgres) await plain.connect();
    t.teardown(() => plain.end());
    return plain;
  }

  function isBatchable({ manager }, text) {
    const { parser, router } = dispatcherOf(manager);
    return router.isBatchable({ parsed: parser.parse(text), statement: { text, preparable: true } });
  }

  const warmUp = (pool, client, text) =>
    until(() => client.query(text).then(() => isBatchable(pool, text)), 'the read to be known as quick');

  t.test("a known SET has the driver's answer, and holds on every server", async (t) => {
    const pool = open(t);
    const [client, plain] = [await pool.client(), await connectPlainly(t)];
    const headerOf = (answer) => (postgres ? answer : answer[0]);
    // pg's results carry their client's type parsers.
    const shown = (answer) => (postgres ? { ...answer, _types: null, of: answer.constructor } : answer);
    for (const set of [sql.set(5), ...sql.others]) {
      const expected = shown(await plain.query(set));
      const sent = [];
      for (let run = 0; run < 3; run++) {
        sent.push(
          await pool.isSent(async () => {
            const answer = await client.query(set);
            t.strictSame(shown(answer), expected, set);
            Object.assign(headerOf(answer), { command: 'changed', info: 'changed' });
            Object.assign(headerOf(answer).stateChanges ?? {}, { schema: 'changed' });
          }),
        );
      }
      t.strictSame(sent, [true, false, false]);
    }
    for (const n of [6, 7]) await client.query(sql.set(n));
    for (const [n, where] of [
      [6, (read) => read()],
      [7, (read) => pool.manager.useMaster(read)],
    ]) {
      t.equal(await pool.isSent(() => client.query(sql.set(n))), false);
      t.equal(await where(() => scalarOf(client, sql.get)), n);
    }
  });

  t.test('a known SET is sent where its client could tell', async (t) => {
    const pool = open(t);
    // A new client each time, since one that holds a master's connection sends every SET there.
    const agree = async (what, program) => {
      const run = async (target) => {
        for (const n of [2, 1]) await target.query(sql.set(n));
        return outcomeOf(() => program(target));
      };
      t.strictSame(await run(await pool.client()), await run(await connectPlainly(t)), what);
    };

    await agree('in a transaction', async (target) => {
      for (const text of ['BEGIN', sql.set(2), 'ROLLBACK']) await target.query(text);
      return scalarOf(target, sql.get);
    });
    if (postgres) {
      await agree('with a value too many', (target) => target.query(sql.set(2), [1]));
      const long = `SET application_name = '${'x'.repeat(70)}'`;
      await agree('to a listener for notices', async (target) => {
        const notices = [];
        await target.query(long);
        target.on('notice', ({ message }) => notices.push(message));
        await target.query(long);
        t.equal(notices.length, 1);
        return notices;
      });
      return;
    }
    await agree('with a warning', async (target) => {
      await target.query(sql.set(1e11));
      const { warningStatus } = await rowsOf(target, sql.set(1e11));
      t.equal(warningStatus, 1);
      return rowsOf(target, 'SHOW WARNINGS');
    });
    await agree('before a question about it', async (target) => {
      for (const text of ["SELECT 1 + 'x'", sql.set(2)]) await target.query(text);
      return [await scalarOf(target, 'SELECT ROW_COUNT()'), await rowsOf(target, 'SHOW WARNINGS')];
    });
  });

  if (postgres) {
    t.test('a SET that needs a privilege fails as soon as that is revoked', async (t) => {
      const admin = (text) => master.admin(text).then(() => cluster.caughtUp());
      const parameter = 'plpgsql.variable_conflict';
      await admin(`CREATE ROLE guest; GRANT guest TO app; GRANT SET ON PARAMETER ${parameter} TO app;
        ALTER ROLE app SET session_preload_libraries = plpgsql`);
      t.teardown(() => admin('ALTER ROLE app RESET session_preload_libraries'));
      for (const [set, reset, revoke] of [
        ['SET ROLE guest', 'RESET ROLE', 'REVOKE guest FROM app'],
        [`SET ${parameter} = use_column`, 'RESET ALL', `REVOKE SET ON PARAMETER ${parameter} FROM app`],
      ]) {
        const pool = open(t);
        const [first, second] = [await pool.client(), await pool.client()];
        for (const text of [set, reset]) await first.query(text);
        await admin(revoke);
        await t.rejects(second.query(set), { code: '42501' }, set);
      }
    });
  }

  t.test('with no slave up, a known SET is sent to the master', async (t) => {
    const relay = await relayFor(t, cluster.slaves[0]);
    const pool = open(t, relay);
    const client = await pool.client();
    await client.query(sql.set(1));
    t.equal(await pool.isSent(() => client.query(sql.set(1))), false);
    await relay.stop();
    await until(() => client.query(sql.get).then(() => dispatcherOf(pool.manager).cluster.readers.length === 0));
    await client.query(sql.set(1));
    t.match(pool.seen.at(-1), { sql: sql.set(1), role: 'master' });
  });

  t.test('a run of known SETs lets the event loop turn', async (t) => {
    const client = await open(t).client();
    await client.query(sql.set(1));
    let [turned, count] = [false, 0];
    setImmediate(() => {
      turned = true;
    });
    for (; !turned && count < 5000; count++) await client.query(sql.set(1));
    t.ok(turned, `after ${count}`);
  });

  t.test('a change of plain settings goes out in one write with the read, and outlasts its error', async (t) => {
    const writes = [];
    const afterOpen = ({ raw }) => {
      const socket = raw.stream ?? raw.connection.stream;
      const { _write, _writev } = socket;
      socket._write = (bytes, ...rest) => writes.push(`${bytes}`) && _write.call(socket, bytes, ...rest);
      socket._writev = (all, done) =>
        writes.push(all.map(({ chunk }) => chunk).join()) && _writev.call(socket, all, done);
    };
    const pool = open(t, undefined, { afterOpen });
    const [one, two] = [await pool.client(), await pool.client()];
    await one.query(sql.set(1));
    await two.query(sql.set(2));
    const travelTogether = (client, n, read) =>
      until(async () => {
        for (const text of [sql.get, sql.failing]) await warmUp(pool, two, text);
        writes.length = 0;
        const outcome = await outcomeOf(() => scalarOf(client, read));
        return writes.some((write) => write.includes(sql.set(n)) && write.includes(read)) && outcome;
      }, 'the SET and the read to share a write');

    t.strictSame(await travelTogether(one, 1, sql.get), { value: 1 });
    t.match(await travelTogether(one, 1, sql.failing), {
      error: { code: postgres ? '22012' : 'ER_SUBQUERY_NO_1_ROW' },
    });
    t.strictSame([await scalarOf(one, sql.get), await scalarOf(two, sql.get)], [1, 2]);
  });

  t.test('if such a change fails, the read that went with it gives no answer', async (t) => {
    const pool = open(t);
    const dispatcher = dispatcherOf(pool.manager);
    const readIn = (zone) =>
      dispatcher.run(dispatcher.request('SELECT 1 AS one', [], false), {
        settings: SessionSettings.NONE.with(...sql.zone(zone)),
      });
    await until(
      () => readIn('+01:00').then(() => isBatchable(pool, 'SELECT 1 AS one')),
      'the read to be known as quick',
    );
    const errors = await Promise.all([1, 2, 3].map(() => failureOf(readIn('Nowhere'))));
    t.strictSame(
      errors.map(({ code }) => code),
      Array(3).fill(postgres ? '22023' : 'ER_UNKNOWN_TIME_ZONE'),
    );
    t.same((await readIn('+01:00')).rows, [{ one: 1 }]);
  });
}
