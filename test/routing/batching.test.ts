import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { startPgBouncer } from '../../deploy/local/index.js';
import { dispatcherOf } from '../../src/manager/connection-manager.js';
import { Queues } from '../../src/routing/batching/queue.js';
import { Stopwatch } from '../../src/routing/batching/stopwatch.js';
import { CHOSEN_ENGINES, clusterFor, relayFor, stoppedAfter } from '../support/cluster.js';
import {
  deferred,
  failureOf,
  managerFor,
  sessionsRunning,
  sleepSql,
  statusOf,
  tableFor,
  UNHURRIED,
  whoAnswers,
} from '../support/manager.js';
import { until } from '../support/wait.js';

const range = (length) => Array.from({ length }, (_, i) => i + 1);

/** Runs a read until it has the record that lets it share a connection. */
function warmUp(db, sql, params) {
  const { parser, router } = dispatcherOf(db);
  const shareable = () => router.isBatchable({ parsed: parser.parse(sql), statement: { text: sql, preparable: true } });
  return until(async () => {
    for (let i = 0; i < 10; i++) await db.query(sql, params);
    return shareable();
  }, 'the read to be shared');
}

t.test("our own event loop's work is not counted in full against a read", async (t) => {
  const startedAt = performance.now();
  const stopwatch = new Stopwatch();
  while (performance.now() < startedAt + 20);
  const counted = stopwatch.lap(0);
  t.ok(counted > 0 && counted <= (performance.now() - startedAt) / 4);
});

t.test('the queues of settings that have gone out of use are dropped, and no other', async (t) => {
  const queues = new Queues(undefined);
  const [idle, waiting, inFlight] = ['idle', 'waiting', 'in flight'].map((key) => queues.of(key));
  waiting.reads.push('a read');
  inFlight.noteSent(1);
  for (const tenant of range(1000)) queues.of(`tenant ${tenant}`);
  t.not(queues.of('idle'), idle);
  t.equal(queues.of('waiting'), waiting);
  t.equal(queues.of('in flight'), inFlight);
});

for (const engine of CHOSEN_ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine, { slaves: 1 });
    const { master } = cluster;
    const [slave] = cluster.slaves;
    const postgres = engine === 'postgres';
    const table = await tableFor(cluster, 100);
    const byId = `SELECT id, note FROM ${table} WHERE id = ?`;
    const rowOf = (id) => [{ id, note: `note ${id}` }];
    const poolOf = (poolSize) => ({ slaveConfig: { poolSize } });
    const preparedOn = async (db) =>
      postgres
        ? Number((await db.slave.query('SELECT count(*) AS n FROM pg_prepared_statements'))[0].n)
        : Number((await slave.admin("SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'"))[0].Value);

    t.test('reads share connections, and each gets its own row', async (t) => {
      const db = managerFor(t, cluster, poolOf(2));
      await warmUp(db, byId, [1]);
      let borrowings = 0;
      dispatcherOf(db).events.on('poolWait', () => borrowings++);
      t.strictSame(await Promise.all(range(100).map((id) => db.query(byId, [id]))), range(100).map(rowOf));
      t.ok(borrowings < 100, `100 reads took a connection ${borrowings} times`);
    });

    t.test(
      'texts that differ only in literals share too, each with its own outcome, and stay unprepared',
      async (t) => {
        const db = managerFor(t, cluster, poolOf(1));
        let borrowings = 0;
        let round = 0;
        dispatcherOf(db).events.on('poolWait', () => borrowings++);
        // Every seventh finds two rows.
        const textOf = (id) =>
          `SELECT (SELECT note FROM ${table} WHERE id IN (?, ${id % 7 ? id : 1})) AS note, 'r${round}' AS r, ${id} AS id`;
        const wrong = [];
        await until(async () => {
          // Counted without the failures: PostgreSQL skips the reads behind one, and they then run alone.
          [borrowings, round] = [0, round + 1];
          const succeeding = range(69).filter((id) => id % 7);
          await Promise.all(succeeding.map((id) => db.query(textOf(id), [id])));
          const shared = borrowings < 30;
          round++;
          const outcomes = await Promise.allSettled(range(60).map((id) => db.query(textOf(id), [id])));
          for (const [index, { value, reason }] of outcomes.entries()) {
            const id = index + 1;
            const right =
              id % 7
                ? isDeepStrictEqual(value, [{ note: `note ${id}`, r: `r${round}`, id }])
                : /more than (one|1) row/.test(reason?.message);
            if (!right) wrong.push({ id, value, reason });
          }
          return shared;
        }, 'the reads to be shared');
        t.same(wrong, []);
        if (postgres) return t.equal(await preparedOn(db), 0);
        const before = await preparedOn(db);
        await until(async () => {
          [borrowings, round] = [0, round + 1];
          await Promise.allSettled(range(60).map((id) => db.query(textOf(id), [id])));
          return borrowings < 30 && (await preparedOn(db)) <= before + borrowings;
        }, 'the shared statements to be closed');
      },
    );

    t.test('a batch to a distant slave is not taken for a slow one', async (t) => {
      const db = managerFor(t, cluster, {
        slaves: [(await relayFor(t, slave)).shape({}, { latencyMs: 40 }).url],
        ...poolOf(1),
      });
      let borrowings = 0;
      dispatcherOf(db).events.on('poolWait', () => borrowings++);
      const burst = () => Promise.all(range(6).map((id) => db.query(byId, [id])));
      await until(async () => {
        borrowings = 0;
        await burst();
        return borrowings < 6;
      }, 'the reads to be sent once, together');
      t.strictSame(await burst(), range(6).map(rowOf));
    });

    t.test("reads that wait for one slave's tied-up pool are served by another's", async (t) => {
      const slaves = ['a', 'b'].map((name) => ({ url: slave.url, name, poolSize: 1 }));
      const db = managerFor(t, cluster, { slaves, poolTimeoutMs: 60_000 });
      await warmUp(db, byId, [1]);
      await using first = await db.slave.beginTransaction();
      const tiedUp = await whoAnswers(db, first);
      db.seen.length = 0;
      const read = (id) => db.query(byId, [id], id % 2 ? {} : { timeoutMs: 60_000 });
      t.strictSame(await Promise.all(range(40).map(read)), range(40).map(rowOf), 'shared or alone');
      t.notOk(db.seen.some(({ server }) => server === tiedUp));

      await using second = await db.slave.beginTransaction();
      const waiting = () => db.status().reduce((sum, { connections }) => sum + connections.waiting, 0);
      const abort = new AbortController();
      const [left, served] = [failureOf(db.query(byId, [1], { signal: abort.signal })), read(2)];
      await until(() => waiting() === 4, 'both reads to wait at both slaves');
      abort.abort();
      t.equal(await left, abort.signal.reason);
      t.equal(waiting(), 2, 'a read that gives up leaves both lines');
      await Promise.all([first.commit(), second.commit()]);
      t.strictSame(await served, rowOf(2));
      const atRest = ({ connections }) => connections.busy + connections.waiting === 0;
      await t.resolves(
        until(() => db.status().slice(1).every(atRest), 'both pools to be idle'),
        'no connection is lost',
      );
    });

    t.test('over many slaves, reads gather in a few batches, and all the slaves get their turn', async (t) => {
      const slaves = range(8).map((n) => ({ url: slave.url, name: `s${n}`, poolSize: 1 }));
      const db = managerFor(t, cluster, { slaves });
      const burst = async () => {
        await warmUp(db, byId, [1]);
        db.seen.length = 0;
        t.strictSame(await Promise.all(range(40).map((id) => db.query(byId, [id]))), range(40).map(rowOf));
        return new Set(db.seen.map(({ server }) => server));
      };
      const used = new Set();
      await until(async () => {
        const servers = await burst();
        if (servers.size <= 4) for (const name of servers) used.add(name);
        return used.size === 8;
      }, 'every slave to have led a batch');
    });

    t.test('a read that fails harms no neighbour', async (t) => {
      const db = managerFor(t, cluster, poolOf(1));
      const sql = `SELECT (SELECT id FROM ${table} WHERE id BETWEEN ? AND ?) AS id`;
      await warmUp(db, sql, [1, 1]);
      const loop = {};
      loop.self = loop;
      // Every fifth finds two rows, and every seventh has a value that cannot be sent or read.
      const upper = (id) => (id % 5 === 0 ? id + 1 : id % 7 === 0 ? loop : postgres && id % 11 === 0 ? 'x' : id);
      const outcomes = await Promise.allSettled(range(90).map((id) => db.query(sql, [id, upper(id)])));
      t.same(
        outcomes.map(({ value }) => value?.[0].id),
        range(90).map((id) => (upper(id) === id ? id : undefined)),
      );
      t.same(
        await db.select('id').from(table).where({ id: 3 }).each().next(),
        { done: false, value: { id: 3 } },
        'a cursor can follow',
      );
    });

    t.test('a slow read holds nobody up, and one that times out cancels nobody else', async (t) => {
      const db = managerFor(t, cluster, poolOf(3));
      const sql = `SELECT id, ${sleepSql(engine, '?')} AS nap FROM ${table} WHERE id = ?`;
      await warmUp(db, sql, [0, 1]);
      const slow = failureOf(db.query(sql, [90, 1]));
      const timed = failureOf(db.query(sql, [90, 2], { timeoutMs: 200 }));
      const fast = await Promise.all(range(50).map((id) => db.query(sql, [0, id])));
      t.same(
        fast.map(([{ id }]) => id),
        range(50),
      );
      t.match(await timed, { code: 'QUERY_TIMEOUT' });
      await until(async () => (await sessionsRunning(slave, 'AS nap')).length === 1, 'only the slow read to be left');
      const [session] = await sessionsRunning(slave, 'AS nap');
      await slave.admin(postgres ? `SELECT pg_cancel_backend(${session})` : `KILL QUERY ${session}`);
      await slow.catch(() => undefined);
    });

    t.test('a busy process sends one batch at a time, but not behind a slow one for long', async (t) => {
      const db = managerFor(t, cluster, poolOf(10));
      const sql = `SELECT id, ${sleepSql(engine, '?')} AS nap FROM ${table} WHERE id = ?`;
      const work = (ms) => {
        for (const end = performance.now() + ms; performance.now() < end; );
      };
      /** Sends a read in each of five turns of the event loop, behind a slow one. */
      const behindASlowRead = async () => {
        await warmUp(db, byId, [1]);
        await warmUp(db, sql, [0, 1]);
        work(50);
        const slow = db.query(sql, [0.3, 1]).then(() => 'slow');
        await nextTurn();
        await nextTurn();
        let borrowings = 0;
        const count = () => borrowings++;
        dispatcherOf(db).events.on('poolWait', count);
        const reads = [];
        for (const id of range(5)) {
          reads.push(db.query(byId, [id]));
          await nextTurn();
        }
        const borrowedAtOnce = borrowings;
        dispatcherOf(db).events.off('poolWait', count);
        const first = await Promise.race([slow, Promise.all(reads)]);
        await slow;
        return borrowedAtOnce === 0 && first !== 'slow' && first;
      };
      t.strictSame(await until(behindASlowRead, 'five reads to be held back, and to overtake'), range(5).map(rowOf));
    });

    t.test('reads count as waiting before their queue has asked for a connection', async (t) => {
      const db = managerFor(t, cluster, poolOf(1));
      const waitingOfFive = async () => {
        await warmUp(db, byId, [1]);
        await Promise.all(range(5).map((id) => db.query(byId, [id])));
        const reads = range(5).map((id) => db.query(byId, [id]));
        const { waiting } = statusOf(db, slave).connections;
        await Promise.all(reads);
        return waiting === 5;
      };
      t.ok(await until(waitingOfFive, 'all five to be counted'));
    });

    t.test('a lost connection repeats all that was in flight', async (t) => {
      const relay = await relayFor(t, slave);
      const db = managerFor(t, cluster, { slaves: [relay.url], ...poolOf(1) });
      const sql = `SELECT id, note FROM ${table} WHERE note = ?`;
      await warmUp(db, sql, ['note 1']);
      const trap = relay.cutAnswerTo('note 2');
      t.same(await Promise.all(range(40).map((id) => db.query(sql, [`note ${id}`]))), range(40).map(rowOf));
      t.ok(trap.sprung);
    });

    t.test('writes and transactions have a connection to themselves', async (t) => {
      const db = managerFor(t, cluster, { slaves: [], masterConfig: { poolSize: 1 } });
      const own = await tableFor(cluster);
      const count = `SELECT count(*) AS n FROM ${own}`;
      await warmUp(db, count);
      const [written, go] = [deferred(), deferred()];
      const tx = failureOf(
        db.transaction(async () => {
          await db.execute(`INSERT INTO ${own} (id) VALUES (1)`);
          written.resolve();
          await go.promise;
          throw new Error('undo');
        }),
      );
      await written.promise;
      const reads = Promise.all(range(10).map(() => db.query(count)));
      await until(() => statusOf(db, master).connections.waiting === 10, 'the reads to wait');
      go.resolve();
      await tx;
      t.same(new Set((await reads).map(([{ n }]) => Number(n))), new Set([0]));

      let borrowings = 0;
      dispatcherOf(db).events.on('poolWait', () => borrowings++);
      await Promise.all(range(30).map((id) => db.execute(`INSERT INTO ${own} (id) VALUES (?)`, [id])));
      t.equal(borrowings, 30);
    });

    t.test('a shared read waits no longer than poolTimeoutMs', async (t) => {
      const db = managerFor(t, cluster, { ...poolOf(1), poolTimeoutMs: 500 });
      await warmUp(db, byId, [1]);
      await using _tx = await db.slave.beginTransaction();
      const outcomes = await Promise.allSettled(range(3).map((id) => db.query(byId, [id])));
      t.same(
        outcomes.map(({ reason }) => reason.code),
        Array(3).fill('POOL_TIMEOUT'),
      );
    });

    t.test('prepared statements are bounded, and closed when evicted', async (t) => {
      const db = managerFor(t, cluster, poolOf(1));
      for (const n of range(300)) for (let run = 0; run < 5; run++) await db.query(`${byId} AND ${n} > 0`, [1]);
      const prepared = await preparedOn(db);
      t.ok(prepared > 50 && prepared <= 101, `${prepared} are left on the server`);
    });

    t.test('a prepared read follows its table through changes', async (t) => {
      const db = managerFor(t, cluster, poolOf(1));
      const own = await tableFor(cluster, 3);
      const sql = `SELECT * FROM ${own} WHERE id = ?`;
      const change = async (ddl) => {
        await warmUp(db, sql, [1]);
        await master.admin(`ALTER TABLE ${own} ${ddl}`);
        await cluster.caughtUp();
        return (await Promise.all(range(3).map((id) => db.query(sql, [id]))))[2];
      };
      t.strictSame(await change('ADD extra int DEFAULT 7'), [{ id: 3, note: 'note 3', extra: 7 }]);
      t.strictSame(await change(postgres ? 'ALTER id TYPE text' : 'MODIFY id varchar(9)'), [
        { id: '3', note: 'note 3', extra: 7 },
      ]);
    });

    t.test('results have the same types on every path', async (t) => {
      const db = managerFor(t, cluster);
      const kinds = postgres ? 'timestamptz, j jsonb, x bytea' : 'datetime(3), j json, x blob';
      await db.execute(
        `CREATE TABLE kinds (i int, b bigint, d decimal(9,2), f float4, o boolean, n text, day date, at ${kinds})`,
      );
      const values = [
        1,
        2n ** 60n,
        '1.50',
        1.1,
        true,
        null,
        '2020-01-02',
        new Date(1e12 + 5),
        '{"a":1}',
        Buffer.from('x'),
      ];
      await db.execute(`INSERT INTO kinds VALUES (${values.map(() => '?')})`, values);
      await cluster.caughtUp();
      const sql = 'SELECT * FROM kinds';
      const first = await db.query(sql);
      await warmUp(db, sql);
      const paths = {
        shared: (await Promise.all([db.query(sql), db.query(sql)]))[1],
        timed: await db.query(sql, [], { timeoutMs: 60_000 }),
        bound: await db.query(`${sql} WHERE i = ?`, [1]),
        transaction: await db.transaction(() => db.query(sql)),
        cursor: await (await db.createCommand(sql).query()).readAll(),
        behindPooler: await managerFor(t, cluster, { behindPooler: true }).query(sql),
      };
      for (const [name, rows] of Object.entries(paths)) t.strictSame(rows, first, name);
    });

    t.test('behindPooler leaves nothing prepared, and shares nothing', async (t) => {
      const db = managerFor(t, cluster, { behindPooler: true, ...poolOf(1) });
      let borrowings = 0;
      dispatcherOf(db).events.on('poolWait', () => borrowings++);
      for (let round = 0; round < 2; round++) await Promise.all(range(20).map((id) => db.query(byId, [id])));
      t.equal(borrowings, 40);
      await until(async () => (await preparedOn(db)) === 0, 'no statement to be left');
    });

    if (!postgres) return;

    t.test('a PgBouncer that nobody mentioned gets no named statement', async (t) => {
      const bouncer = await stoppedAfter(t, startPgBouncer(slave));
      const db = managerFor(t, cluster, { slaves: [bouncer.url] });
      const client = async (n) => {
        const answers = new Set();
        for (let i = 0; i < 30; i++) answers.add((await db.query(`SELECT ${n} AS n`))[0].n);
        return [...answers];
      };
      t.same(
        await Promise.all(range(16).map(client)),
        range(16).map((n) => [n]),
      );
      t.equal(await preparedOn(db), 0);
    });

    t.test('PgBouncer in transaction mode', async (t) => {
      const [m, r] = await Promise.all([master, slave].map((server) => stoppedAfter(t, startPgBouncer(server))));
      const db = managerFor(t, cluster, {
        masters: [m.url],
        slaves: [r.url],
        behindPooler: true,
        readYourWrites: true,
        ...UNHURRIED,
      });
      const own = await tableFor(cluster);
      await db.open();
      // PgBouncer has one thread, and a burst of logins can keep a probe waiting until its slave is suspect.
      await Promise.all(range(16).map(() => db.query('SELECT pg_sleep(0.05)')));
      await db.open();
      db.seen.length = 0;
      const client = async (base) => {
        for (const id of range(20).map((n) => base * 100 + n)) {
          await db.transaction(() => db.execute(`INSERT INTO ${own} VALUES (?, ?)`, [id, `note ${id}`]));
          const rows = await db.query(`SELECT id, note FROM ${own} WHERE id = ?`, [id]);
          if (rows[0]?.id !== id) t.fail(`row ${id} was not read back`);
        }
      };
      await Promise.all(range(16).map(client));
      t.equal(db.seen.filter(({ role, error }) => role === 'slave' && !error).length, 320);
      await t.rejects(db.query('SELECT pg_sleep(90) AS bounced', [], { timeoutMs: 300 }), { code: 'QUERY_TIMEOUT' });
      await until(async () => (await sessionsRunning(slave, 'bounced')).length === 0, 'the cancel to get through');
    });
  });
}
