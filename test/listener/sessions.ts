import { once } from 'node:events';
import { idsIn, sessionsRunning, tableFor } from '../support/manager.js';
import { until } from '../support/wait.js';
import { listenerFor, wireTo } from './support.js';
import { bind, copyData, execute, FLUSH, parse, query, run, SYNC } from './wire.js';

const ONE_EACH = { masterConfig: { poolSize: 1 }, slaveConfig: { poolSize: 1 } };

export async function sessions(t, cluster) {
  const running = async (marker) =>
    (await Promise.all(cluster.servers.map((server) => sessionsRunning(server, marker)))).flat().length;

  await t.test('reads go to slaves, see every commit, and keep no connection', async (t) => {
    const table = await tableFor(cluster);
    const { wire, seen, busy } = await listenerFor(t, cluster, { catchUpWaitMs: 5000 });
    const [one, direct] = [await wire(), await wireTo(t, cluster.master.port)];
    for (let id = 1; id <= 30; id++) {
      await (id % 2 ? one : direct).ask(query(`INSERT INTO ${table} VALUES (${id})`));
      t.equal(await one.value(`SELECT count(*) FROM ${table}`), `${id}`);
    }
    t.same(
      [...new Set(seen.filter(({ sql, error }) => sql.startsWith('SELECT') && !error).map(({ role }) => role))],
      ['slave'],
    );
    await until(() => busy() === 0, 'every connection to be given back');
    await Promise.all(cluster.slaves.map((slave) => slave.pause()));
    t.teardown(() => Promise.all(cluster.slaves.map((slave) => slave.resume())));
    await direct.ask(query(`DELETE FROM ${table}`));
    t.equal(await (await (await listenerFor(t, cluster)).wire()).value(`SELECT count(*) FROM ${table}`), '0');
  });

  await t.test('many clients share a few connections, and each gets its own answers', async (t) => {
    const { wire } = await listenerFor(t, cluster, ONE_EACH);
    const wrong = [];
    const client = async (n) => {
      const one = await wire({ 'app.tenant': `${n % 3}`, application_name: `app ${n % 2}` });
      const settings = "current_setting('app.tenant'), current_setting('application_name')";
      await one.ask(parse(`SELECT ${n % 4}, $1::int, ${settings}`, 'same name'), SYNC);
      for (let round = 0; round < 30; round++) {
        const [, found] = await one.ask(bind('same name', [`${n * 100 + round}`]), execute(), SYNC);
        if (found !== `D ${n % 4}|${n * 100 + round}|${n % 3}|app ${n % 2}`) wrong.push(found);
      }
    };
    await Promise.all(Array.from({ length: 24 }, (_, n) => client(n)));
    t.same(wrong, []);
  });

  await t.test("nothing of one client's session reaches another", async (t) => {
    const { wire, metric } = await listenerFor(t, cluster, { ...ONE_EACH, poolTimeoutMs: 20_000 });
    const other = await wire();
    await other.ask(
      query(`CREATE TABLE counted (id serial); CREATE FUNCTION hide() RETURNS text LANGUAGE sql
      AS $$SELECT set_config('app.hidden', 'secret', false)$$`),
    );
    const look = async () => {
      const sql = `SELECT current_setting('timezone'), current_setting('app.hidden', true), to_regclass('pg_temp.mine'),
        (SELECT count(*) FROM pg_listening_channels()), (SELECT count(*) FROM pg_cursors)`;
      const onSlave = "SELECT current_setting('timezone'), current_setting('app.hidden', true)";
      const asked = [
        sql,
        onSlave,
        onSlave,
        onSlave,
        'SELECT lastval()',
        'EXECUTE mine',
        'SELECT pg_advisory_unlock(1)',
      ];
      const found = [];
      for (const text of asked) found.push(await other.value(text));
      return found;
    };
    const clean = await look();
    for (const messages of [
      query("SET timezone = 'Asia/Tokyo'"),
      query("BEGIN; SET timezone = 'Asia/Tokyo'; COMMIT"),
      [...run('SELECT 1'), ...run('SELECT set_config($1, $2, false)', ['app.hidden', 'secret']), SYNC],
      query('SELECT hide()'),
      query('CREATE TEMP TABLE mine ()'),
      query('LISTEN mine'),
      query('DECLARE mine CURSOR WITH HOLD FOR SELECT 1'),
      query('PREPARE mine AS SELECT 1'),
      query('SELECT pg_advisory_lock(1)'),
      query('INSERT INTO counted DEFAULT VALUES'),
      [query('SET standard_conforming_strings = off'), query("SELECT '\\''; SET timezone = 9; SELECT '\\''")],
    ]) {
      const one = await wire();
      one.send(messages);
      for (const _ of [messages].flat().filter((bytes) => 'QS'.includes(`${bytes}`[0]))) await one.read();
      t.same(await look(), clean, `beside ${JSON.stringify(`${messages}`.slice(5, 60))}`);
      one.end();
      await until(async () => (await metric('splitpool_listener_clients{')) === 1, 'it to be gone');
      t.same(await look(), clean, 'and after it');
    }
  });

  await t.test('with prepare, a read that recurs is parsed no more, and follows a change of its table', async (t) => {
    const table = await tableFor(cluster, 1);
    const { wire } = await listenerFor(t, cluster, { prepare: true, consistency: 'eventual' });
    const one = await wire();
    // The server tells of the long name each time that it parses the text.
    const read = () => one.ask(run(`SELECT *, 1 AS ${'n'.repeat(70)} FROM ${table} WHERE id = $1`, ['1']), SYNC);
    const kept = await until(async () => {
      const lines = await read();
      return lines[0] === '1' && !lines.some((line) => line.startsWith('N')) && lines;
    }, 'it to be kept');
    t.match(kept, ['1', '2', /^T id/, 'D 1|note 1|1', 'C SELECT 1', 'Z I']);
    await cluster.master.admin(`ALTER TABLE ${table} ADD more int DEFAULT 7`);
    await cluster.caughtUp();
    for (let n = 0; n < 10; n++) t.equal((await read()).at(-3), 'D 1|note 1|7|1');
  });

  await t.test('state that a function hides stays with its client', async (t) => {
    const { wire, metric } = await listenerFor(t, cluster, ONE_EACH);
    const clients = [await wire(), await wire(), await wire()];
    for (const one of clients) await one.value('SELECT hide()');
    for (const one of clients) t.equal(await one.value("SELECT current_setting('app.hidden')"), 'secret');
    t.equal(await metric('splitpool_listener_pinned_clients'), 3, 'more of them than the pool is large');
    await clients[0].value('DISCARD ALL');
    await until(async () => (await metric('splitpool_listener_pinned_clients')) === 2, 'DISCARD ALL to free it');
  });

  await t.test('lastval() follows an INSERT while others want the connection', async (t) => {
    const { wire } = await listenerFor(t, cluster, ONE_EACH);
    const clients = await Promise.all(Array.from({ length: 6 }, () => wire()));
    await clients[0].value('CREATE TABLE owned (id serial, owner int)');
    const drawn = [];
    const insert = async (one, n) => {
      for (let round = 0; round < 5; round++) {
        // Sent together, so that no stall of this process comes between them.
        await one.ask(query(`INSERT INTO owned (owner) VALUES (${n})`), query('SELECT lastval()'));
        drawn.push([Number((await one.read())[1].slice(2)), n]);
      }
    };
    await Promise.all(clients.map(insert));
    const rows = await cluster.master.admin('SELECT id, owner FROM owned ORDER BY id');
    t.same(
      drawn.sort(([a], [b]) => a - b),
      rows.map(Object.values),
    );
  });

  await t.test('notifications reach an idle client, and its reads still go to slaves', async (t) => {
    const { client, seen } = await listenerFor(t, cluster, { ...ONE_EACH, consistency: 'eventual' });
    const [listening, sending] = [await client(), await client()];
    await listening.query('LISTEN news');
    const heard = once(listening, 'notification');
    await sending.query("NOTIFY news, 'é'");
    t.match(await heard, [{ channel: 'news', payload: 'é' }]);
    await listening.query('SELECT 1');
    t.equal(seen.at(-1).role, 'slave');
  });

  await t.test('cancel requests', async (t) => {
    const { wire, metric } = await listenerFor(t, cluster, ONE_EACH);
    const [one, other] = [await wire(), await wire()];
    for (const [before, status] of [
      ['', 'Z I'],
      ['BEGIN', 'Z E'],
    ]) {
      await one.value(before);
      const answer = one.ask(query('SELECT pg_sleep(60) AS napping'));
      await until(() => running('napping'), 'it to run');
      await one.cancel(other.key);
      await one.cancel(Buffer.concat([one.key.subarray(0, 4), Buffer.alloc(4)]));
      t.equal(await running('napping'), 1, 'another key does nothing');
      await one.cancel();
      t.match((await answer).slice(-2), [/^E ERROR 57014/, status]);
    }
    const waiting = other.ask(query('CREATE TABLE never_made ()'));
    await until(() => metric('splitpool_listener_clients{state="waiting"}'), 'it to wait for the connection');
    await other.cancel();
    t.match(await waiting, [/^E ERROR 57014/, 'Z I']);
    await one.value('ROLLBACK');
    await other.cancel();
    t.equal(await other.value("SELECT to_regclass('never_made')"), 'NULL');
  });

  await t.test('queryTimeoutMs and poolTimeoutMs', async (t) => {
    const timed = await (await listenerFor(t, cluster, { queryTimeoutMs: 200 })).wire();
    t.match(await timed.value('SELECT pg_sleep(60)'), /^E ERROR 57014/);
    const { wire } = await listenerFor(t, cluster, { ...ONE_EACH, poolTimeoutMs: 1000 });
    const [one, other] = [await wire(), await wire()];
    await one.value('BEGIN');
    other.send(run('BEGIN'), FLUSH);
    t.match(await other.read('E'), [/^E ERROR 53300/]);
    t.same(await other.ask(run('SELECT 1'), SYNC), ['Z I'], 'the rest of the pipeline is skipped');
    await one.ask(parse('DELETE FROM counted', 'known'), SYNC);
    t.same(
      await other.ask(parse('DELETE FROM counted', 'known'), SYNC),
      ['1', 'Z I'],
      'a known statement needs no connection',
    );
    await one.value('COMMIT');
    t.match(await other.ask(bind('known'), execute(), SYNC), ['2', /^C DELETE/, 'Z I']);
  });

  await t.test('a client that vanishes leaves nothing running, and nothing half done', async (t) => {
    const table = await tableFor(cluster);
    const { wire, busy, metric } = await listenerFor(t, cluster, ONE_EACH);
    for (const [messages, upTo] of [
      [query(`BEGIN; INSERT INTO ${table} VALUES (1)`), 'Z'],
      [[...run(`INSERT INTO ${table} VALUES (2)`), FLUSH], 'C'],
      [[query(`COPY ${table} (id) FROM STDIN`), copyData('3\n')], 'G'],
      [query("SELECT repeat('x', 1000), generate_series(1, 1000000000) AS napping"), 'D'],
      [query('SELECT pg_sleep(600) AS napping')],
    ]) {
      const one = await wire();
      one.send(messages);
      await (upTo ? one.read(upTo) : until(() => running('napping'), 'it to run'));
      one.end();
      await until(
        async () => (await metric('splitpool_listener_clients{')) + busy() + (await running('napping')) === 0,
        'its end',
      );
    }
    const hasty = await wire();
    hasty.socket.end(
      Buffer.concat([query(`INSERT INTO ${table} VALUES (4)`), query(`INSERT INTO ${table} VALUES (5)`)]),
    );
    await until(async () => (await metric('splitpool_listener_clients{')) === 0, 'its end');
    t.same(await idsIn(cluster.master, table), [4, 5]);
  });

  await t.test('a reader that stops holds the server back', async (t) => {
    const { wire } = await listenerFor(t, cluster);
    for (const sql of [
      "SELECT repeat('x', 1000), generate_series(1, 1000000) AS held",
      "COPY (SELECT repeat('x', 1000), generate_series(1, 1000000) AS held) TO STDOUT",
    ]) {
      const one = await wire();
      one.socket.pause();
      one.send(query(sql));
      const blocked = "SELECT FROM pg_stat_activity WHERE wait_event = 'ClientWrite' AND query LIKE '%held%'";
      let inARow = 0;
      await until(async () => {
        const found = (await Promise.all(cluster.servers.map((server) => server.admin(blocked)))).flat();
        inARow = found.length > 0 ? inARow + 1 : 0;
        return inARow === 5;
      }, 'the server to wait');
      t.ok(process.memoryUsage().arrayBuffers < 200e6, 'the gigabyte is not in memory');
      one.end();
      await until(async () => (await running('held')) === 0, 'it to be stopped');
    }
  });
}
