import t from 'tap';
import { dispatcherOf } from '../../src/manager/connection-manager.js';
import { clusterFor } from '../support/cluster.js';
import { deferred, idsIn, managerFor, tableFor } from '../support/manager.js';

const cluster = await clusterFor(t, 'postgres', { slaves: 1 });

function callOf(db, sql) {
  const dispatcher = dispatcherOf(db);
  return dispatcher.callOf(dispatcher.request(sql, undefined, false), {}, dispatcher.ambient.current);
}

t.test('a read beside a held connection uses a slave, or else that connection', async (t) => {
  const db = managerFor(t, cluster, { masterConfig: { poolSize: 1 } });
  const { router, workload } = dispatcherOf(db);
  await db.open();
  const job = workload.start(undefined, false);
  const [session] = await router.hold(callOf(db, 'SELECT pg_backend_pid()'), async () => undefined);
  await router.runBeside(session, callOf(db, 'SELECT 1'));
  db.enableSlaves = false;
  await router.runBeside(session, callOf(db, 'SELECT 1'));
  session.release();
  workload.finish(job);
  t.same(
    db.seen.map(({ role }) => role),
    ['slave', 'master'],
  );
});

t.test("a statement on a transaction's lent connection is part of it", async (t) => {
  const db = managerFor(t, cluster);
  const table = await tableFor(cluster);
  const call = callOf(db, `INSERT INTO ${table} VALUES (1, 'a')`);
  const work = db.transaction(async () => {
    await dispatcherOf(db).ambient.current.transaction.lend(call, (session) => session.run(call));
    t.same(await db.query(`SELECT id FROM ${table}`), [{ id: 1 }]);
    throw new Error('undo');
  });
  await t.rejects(work, { message: 'undo' });
  t.same(await idsIn(cluster.master, table), []);
});

t.test("a connection's events are outside the transaction that opened it", async (t) => {
  const heard = deferred();
  const db = managerFor(t, cluster, {
    afterOpen: ({ raw }) => raw.on('notice', () => heard.resolve(dispatcherOf(db).ambient.current.transaction)),
  });
  await db.transaction(() => db.slave.query('SELECT 1'));
  await db.slave.query("DO $$ BEGIN RAISE NOTICE 'hello'; END $$");
  t.equal((await heard.promise) === undefined, true);
});
