import t from 'tap';
import { CHOSEN_ENGINES, clusterFor, relayFor } from '../support/cluster.js';
import {
  deferred,
  failureOf,
  idsIn,
  killSession,
  managerFor,
  namesOf,
  sessionIdSql,
  sessionsRunning,
  sleepSql,
  stateOf,
  tableFor,
  whoAllAnswer,
  whoAnswers,
} from '../support/manager.js';
import { until } from '../support/wait.js';

const boom = new Error('boom');
const fail = () => {
  throw boom;
};

for (const engine of CHOSEN_ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine);
    const { master, slaves } = cluster;
    const postgres = engine === 'postgres';

    async function setUp(t, options = {}, rows = 0) {
      const db = managerFor(t, cluster, options);
      const table = await tableFor(cluster, rows);
      const insert = (id, on = db) => on.execute(`INSERT INTO ${table} (id) VALUES (?)`, [id]);
      return { db, table, insert, ids: () => idsIn(master, table) };
    }
    const poolOfOne = { masterConfig: { poolSize: 1 } };

    t.test('code that knows nothing of the transaction commits and rolls back with it', async (t) => {
      const { db, table, insert, ids } = await setUp(t);
      const models = (base) =>
        Promise.all([1, 2, 3].map((n) => new Promise(setImmediate).then(() => insert(base + n))));
      const result = await db.transaction(async (tx) => {
        await models(0);
        t.equal((await db.query(`SELECT * FROM ${table}`)).length, 3, 'reads see its writes');
        t.same(await db.query(sessionIdSql(engine)), await tx.query(sessionIdSql(engine)));
        t.same(await ids(), [], 'others do not');
        return 'done';
      });
      t.equal(result, 'done');
      t.equal(await failureOf(db.transaction(() => models(10).then(fail))), boom);
      t.same(await ids(), [1, 2, 3]);
      t.notOk(
        db.seen.some(({ sql }) => /BEGIN|START|COMMIT|ROLLBACK/.test(sql)),
        "events are for the user's statements",
      );
    });

    t.test('a block pins what is inside it, and nothing beside or after it', async (t) => {
      const { db } = await setUp(t);
      const other = managerFor(t, cluster);
      const [inside, go] = [deferred(), deferred()];
      const block = failureOf(
        db.useMaster(async () => {
          t.same(await whoAllAnswer(db, 5), [master.name]);
          t.not(await whoAnswers(other), master.name, 'another manager is not pinned');
          t.not(await whoAnswers(db, db.slave), master.name, 'db.slave is');
          inside.resolve();
          await go.promise;
          throw boom;
        }),
      );
      await inside.promise;
      t.same(await whoAllAnswer(db), namesOf(...slaves));
      go.resolve();
      t.equal(await block, boom);
      t.same(await whoAllAnswer(db), namesOf(...slaves));
    });

    t.test('work that outlives its transaction is refused', async (t) => {
      const { db, insert, ids } = await setUp(t);
      const later = deferred();
      let straggler;
      await failureOf(
        db.transaction(() => {
          straggler = failureOf(later.promise.then(() => insert(1)));
          return Promise.all([Promise.reject(boom), straggler]);
        }),
      );
      let nested;
      const tx = await db.transaction((tx) => {
        nested = failureOf(later.promise.then(() => db.transaction(() => insert(2))));
        return tx;
      });
      later.resolve();
      t.match([await straggler, await nested], [{ code: 'TRANSACTION_CLOSED' }, { code: 'TRANSACTION_CLOSED' }]);
      await t.rejects(insert(3, tx), { code: 'TRANSACTION_CLOSED' });
      t.same(await ids(), []);
    });

    t.test('nested transactions take turns on a pool of one', async (t) => {
      const { db, insert, ids } = await setUp(t, poolOfOne);
      const nested = (id, then) =>
        db.transaction(() =>
          insert(id)
            .then(() => insert(id + 10))
            .then(then),
        );
      const outcomes = await db.transaction(() =>
        Promise.allSettled([nested(1), nested(2, fail), insert(4), nested(3)]),
      );
      t.same(
        outcomes.map(({ status }) => status),
        ['fulfilled', 'rejected', 'fulfilled', 'fulfilled'],
      );
      t.same(await ids(), [1, 3, 4, 11, 13], "a sibling's statement is not undone with the savepoint");
    });

    t.test('savepoints nest, and the outer tx can be used inside one', async (t) => {
      const { db, insert, ids } = await setUp(t);
      await db.transaction(async (outer) => {
        await insert(1);
        await db.transaction(async () => {
          await insert(2, outer);
          await failureOf(outer.transaction(() => insert(3).then(() => insert(1))));
          await insert(4);
        });
        await failureOf(db.transaction(() => db.transaction(() => insert(5)).then(fail)));
      });
      t.same(await ids(), [1, 2, 4]);
    });

    t.test('a nested transaction that is not awaited is not half committed', async (t) => {
      const { db, insert, ids } = await setUp(t);
      const [half, go] = [deferred(), deferred()];
      let nested;
      await db.transaction(async () => {
        await insert(1);
        nested = failureOf(
          db.transaction(() =>
            insert(2)
              .then(half.resolve)
              .then(() => go.promise)
              .then(() => insert(3)),
          ),
        );
        await half.promise;
      });
      go.resolve();
      t.match(await nested, { code: 'TRANSACTION_CLOSED' });
      t.same(await ids(), [1]);
    });

    t.test('a caught error', async (t) => {
      const { db, insert, ids } = await setUp(t);
      const run = db.transaction(async () => {
        await insert(1);
        await failureOf(insert(1));
      });
      if (postgres) t.match(await failureOf(run), { code: 'TRANSACTION_ABORTED', cause: { code: '23505' } });
      else await run;
      t.same(await ids(), postgres ? [] : [1], 'aborts the whole on PostgreSQL, and only the statement on MySQL');
    });

    /** Two transactions that lock two rows in opposite order, and then insert a row each. */
    function deadlock({ db, table, insert }, options, onError) {
      const locked = [deferred(), deferred()];
      const lock = (id) => db.execute(`UPDATE ${table} SET note = 'x' WHERE id = ?`, [id]);
      const side = (n) =>
        db.transaction(async () => {
          if (postgres) await db.execute("SET LOCAL deadlock_timeout = '50ms'");
          await lock(n + 1);
          locked[n].resolve();
          await locked[1 - n].promise;
          await lock(2 - n).catch(onError);
          await insert(10 + n).catch(onError);
        }, options);
      return Promise.allSettled([side(0), side(1)]);
    }
    const asAdmin = { masters: [master.adminUrl] };

    t.test('a deadlock that is caught never reports a commit', async (t) => {
      const setup = await setUp(t, asAdmin, 2);
      const outcomes = await deadlock(setup, {}, () => undefined);
      const loser = outcomes.findIndex(({ status }) => status === 'rejected');
      t.equal(outcomes[loser].reason.code, 'TRANSACTION_ABORTED');
      t.same(await setup.ids(), [1, 2, 11 - loser]);
    });

    t.test('retries run a deadlocked transaction again, and nothing else', async (t) => {
      const setup = await setUp(t, asAdmin, 2);
      t.same(
        (await deadlock(setup, { retries: 3 })).map(({ status }) => status),
        ['fulfilled', 'fulfilled'],
      );
      t.same(await setup.ids(), [1, 2, 10, 11]);
      let runs = 0;
      await failureOf(setup.db.transaction(() => setup.insert(++runs), { retries: 3 }));
      t.equal(runs, 1);
    });

    t.test('the server ends the connection between two statements', async (t) => {
      const { db, insert, ids } = await setUp(t, poolOfOne);
      const run = db.transaction(async () => {
        await insert(1);
        await killSession(master, (await db.query(sessionIdSql(engine)))[0].id);
        await insert(2);
      });
      await t.rejects(run, { code: 'TRANSACTION_ABORTED' });
      await insert(3);
      t.same(await ids(), [3]);
    });

    t.test('a lost answer to COMMIT is reported as unknown, and runs no hook', async (t) => {
      const relay = await relayFor(t, master);
      const { db, insert, ids } = await setUp(t, { masters: [relay.url] });
      const hooks = [];
      const run = db.transaction(
        async (tx) => {
          tx.afterCommit(() => hooks.push('commit'));
          tx.afterRollback(() => hooks.push('rollback'));
          await insert(1);
          relay.cutAnswerTo('COMMIT');
        },
        { retries: 2 },
      );
      await t.rejects(run, { code: 'OUTCOME_UNKNOWN' });
      t.same([await ids(), hooks], [[1], []]);
    });

    t.test('a procedure that may have committed, and cannot be cancelled, is reported as unknown', async (t) => {
      const relay = await relayFor(t, master);
      const { db, table, ids } = await setUp(t, { masters: [relay.url], connectTimeoutMs: 1000 });
      const body = `BEGIN INSERT INTO ${table} (id) VALUES (1); ${postgres ? '' : 'COMMIT;'} END`;
      await db.execute(`CREATE PROCEDURE commits() ${postgres ? `LANGUAGE plpgsql AS '${body}'` : body}`);
      const run = db.transaction(async () => {
        const trap = relay.dropAnswerTo('commits');
        const abort = new AbortController();
        const call = failureOf(db.execute('CALL commits()', [], { signal: abort.signal }));
        await until(() => trap.sprung, 'the answer to be dropped');
        abort.abort();
        throw await call;
      });
      await t.rejects(run, { code: 'OUTCOME_UNKNOWN' });
      t.same(await ids(), postgres ? [] : [1]);
    });

    t.test('isolation levels apply, and do not leak', async (t) => {
      const { db, table } = await setUp(t, poolOfOne, 1);
      let n = 0;
      const seesCommits = async (on) => {
        const read = async () => (await on.query(`SELECT note FROM ${table}`))[0].note;
        const before = await read();
        await master.admin(`UPDATE ${table} SET note = 'v${++n}'`);
        return (await read()) !== before;
      };
      const [usual, unusual] = postgres ? [true, 'REPEATABLE READ'] : [false, 'read committed'];
      t.equal(await db.transaction(seesCommits, { isolation: unusual }), !usual);
      t.equal(await db.transaction(seesCommits), usual);

      const tx = await db.beginTransaction();
      await tx.setIsolationLevel(unusual);
      t.equal(await seesCommits(tx), !usual);
      await t.rejects(tx.setIsolationLevel('SERIALIZABLE'), { code: 'CONFIG_INVALID' });
      await t.rejects(
        tx.transaction(() => 1, { isolation: 'SERIALIZABLE' }),
        { code: 'CONFIG_INVALID' },
      );
      await tx.commit();
      t.equal(await db.transaction(seesCommits), usual);
      await t.rejects(
        db.transaction(() => 1, { isolation: 'SERIALIZABLE; DROP TABLE x' }),
        { code: 'CONFIG_INVALID' },
      );
      if (!postgres) return;
      const settings =
        "SELECT current_setting('transaction_isolation') || current_setting('transaction_deferrable') AS s";
      t.same(await db.transaction(() => db.query(settings), { isolation: 'SERIALIZABLE READ ONLY DEFERRABLE' }), [
        { s: 'serializableon' },
      ]);
    });

    t.test("a write in a read-only transaction gets the server's error, and no failover", async (t) => {
      const { db, insert, ids } = await setUp(t, poolOfOne);
      const refusal = postgres ? { code: '25006' } : { errno: 1792 };
      await t.rejects(
        db.transaction(() => insert(1), { readOnly: true }),
        refusal,
      );
      t.equal(db.seen.length, 1);
      t.equal(stateOf(db, master), 'up');
      await insert(2);
      await db.slave.transaction(async () => {
        const [only, ...others] = await whoAllAnswer(db, 10);
        t.ok(only !== master.name && others.length === 0, "a slave's transaction stays on one slave");
        t.equal(await db.useMaster(() => whoAnswers(db)), master.name);
        await t.rejects(
          db.transaction(() => insert(3)),
          refusal,
        );
      });
      t.same(await ids(), [2]);
    });

    t.test('a handle is not ambient, unless it is told to be', async (t) => {
      const { db, insert, ids } = await setUp(t);
      {
        await using tx = await db.beginTransaction();
        await insert(1, tx);
        await insert(2);
        await tx.run(() => insert(3));
      }
      t.same(await ids(), [2], 'disposal rolls back');

      const tx = await db.beginTransaction();
      const inner = await tx.beginTransaction();
      await insert(4, inner);
      await inner.rollBack();
      await insert(5, tx);
      await tx.commit();
      await tx.rollBack();
      await t.rejects(tx.commit(), { code: 'TRANSACTION_CLOSED' });
      t.same(await ids(), [2, 5]);

      const careless = await db.beginTransaction();
      await insert(6, await careless.beginTransaction());
      await t.rejects(careless.commit(), { code: 'TRANSACTION_ABORTED' });
      t.same(await ids(), [2, 5]);
    });

    t.test('hooks', async (t) => {
      const { db, insert, ids } = await setUp(t, poolOfOne);
      const log = [];
      const hooks = (tx, name) => {
        tx.afterCommit(() => log.push(`+${name}`));
        tx.afterRollback(() => log.push(`-${name}`));
      };
      const reported = deferred();
      db.on('callbackError', reported.resolve);
      await db.transaction(async (tx) => {
        hooks(tx, 'a');
        tx.afterCommit(fail);
        await db.transaction((inner) => hooks(inner, 'b'));
        await failureOf(db.transaction((inner) => Promise.resolve(hooks(inner, 'c')).then(fail)));
        hooks(tx, 'd');
        tx.afterCommit(() => insert(1));
        t.same(log, ['-c']);
      });
      t.same(log.splice(0), ['-c', '+a', '+b', '+d']);
      t.equal(await reported.promise, boom, 'one that throws fails neither the commit nor the others');
      t.same(await ids(), [1], 'a hook runs outside the transaction');

      await failureOf(
        db.transaction(async (tx) => {
          hooks(tx, 'a');
          await db.transaction((inner) => hooks(inner, 'b'));
          throw boom;
        }),
      );
      t.same(log, ['-b', '-a']);
    });

    t.test('nothing in a transaction runs in autocommit', async (t) => {
      const { db, table, insert, ids } = await setUp(t);
      await failureOf(
        db.transaction(async () => {
          await t.rejects(db.execute('COMMIT'), { code: 'QUERY_INVALID' });
          await db.transaction(() => db.execute(`CREATE INDEX ${table}_note ON ${table} (note)`));
          await insert(1);
          await failureOf(db.transaction(() => db.execute(`CREATE TABLE ${table} (id int)`)));
          await insert(2);
          throw boom;
        }),
      ).then((error) => t.equal(error, boom));
      t.same(await ids(), postgres ? [] : [1], "MySQL's DDL commits what came before it, and no more");
    });

    t.test('a statement that times out in a transaction is stopped', async (t) => {
      const { db, insert, ids } = await setUp(t, poolOfOne);
      await db.transaction(async () => {
        const slow = () => db.query(`SELECT ${sleepSql(engine, 90)} AS slow`, [], { timeoutMs: 100 });
        await t.rejects(db.transaction(slow), { code: 'QUERY_TIMEOUT' });
        await insert(1);
      });
      await until(async () => (await sessionsRunning(master, 'AS slow')).length === 0, 'the statement to stop');
      t.same(await ids(), [1]);
    });

    t.test('a cursor shares its transaction with other statements', async (t) => {
      const { db, table, insert, ids } = await setUp(t, poolOfOne, 500);
      await db.transaction(async () => {
        for await (const { id } of db.select('id').from(table).orderBy('id').each())
          if (id % 250 === 1) await insert(id + 1000);
        await db.createCommand(`SELECT * FROM ${table}`).query();
      });
      t.same((await ids()).slice(499), [500, 1001, 1251]);
    });
  });
}
