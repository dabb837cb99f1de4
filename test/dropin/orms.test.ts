import t from 'tap';
import { clusterFor, ENGINES } from '../support/cluster.js';
import { deferred } from '../support/manager.js';
import { until } from '../support/wait.js';
import { withDrizzle, withKnex, withKysely, withTypeorm } from './orms.js';

const ORMS = { Kysely: withKysely, Drizzle: withDrizzle, Knex: withKnex, TypeORM: withTypeorm };
const undo = () => Promise.reject(new Error('undo'));

for (const engine of ENGINES) {
  t.test(engine, async (t) => {
    const cluster = await clusterFor(t, engine);
    const [healthy, faulty] = cluster.slaves;
    const programs = [];
    for (const [name, start] of Object.entries(ORMS)) programs.push([name, await start(t, cluster)]);

    for (const [name, db] of programs) {
      await t.test(`${name}: changes, transactions and a stream`, async (t) => {
        for (const id of [1, 2, 3]) await db.insert(id, 'new');
        await db.update(2, 'changed');
        await db.remove(3);
        t.same([await db.find(2), await db.find(3)], [{ id: 2, note: 'changed' }, undefined]);

        // All four are open at once, so that two on one connection would show.
        const ids = [10, 11, 12, 13];
        const opened = ids.map(deferred);
        const outcomes = await Promise.allSettled(
          ids.map((id, index) =>
            db.transaction(async (tx) => {
              await tx.insert(id, 'outer');
              opened[index].resolve();
              await Promise.all(opened.map(({ promise }) => promise));
              await t.rejects(
                tx.transaction((nested) => nested.insert(id + 10, 'undone').then(undo)),
                { message: 'undo' },
              );
              await tx.transaction(async (nested) => void (await nested.insert(id + 20, 'nested')));
              if (id % 2 === 1) await undo();
            }),
          ),
        );
        t.same(
          outcomes.map(({ reason }) => reason?.message),
          [undefined, 'undo', undefined, 'undo'],
        );
        t.same(
          (await db.stream()).map(({ id }) => id),
          [1, 2, 10, 12, 30, 32],
        );
      });
    }

    await faulty.pause();
    for (const [name, db] of programs) {
      await t.test(`${name}: with a slave paused, reads are fresh and use the other`, async (t) => {
        const rounds = Array.from({ length: 20 }, (_, round) => `round ${round}`);
        const [notes, servers] = [[], []];
        for (const note of rounds) {
          await db.update(1, note);
          notes.push((await db.find(1)).note);
          servers.push(db.pool.seen.at(-1).server);
        }
        t.same(notes, rounds);
        t.same(new Set(servers), new Set([healthy.name]));
      });
    }
    await faulty.resume();
    await cluster.caughtUp();

    await t.test('a slave that is killed under load causes no error', async (t) => {
      let stopped = false;
      const uses = ({ pool }, server) => pool.seen.filter((event) => event.server === server.name).length;
      for (const [, { pool }] of programs) pool.seen.length = 0;
      const read = async ([, db]) => {
        while (!stopped) if ((await db.find(2)).note !== 'changed') throw new Error('A wrong row');
      };
      const load = Promise.all([...programs, ...programs].map(read));
      load.catch(() => undefined);
      await until(() => programs.every(([, db]) => uses(db, faulty) > 5), 'every program to use the slave');
      await faulty.kill();
      const before = programs.map(([, db]) => uses(db, healthy));
      await until(() => programs.every(([, db], index) => uses(db, healthy) > before[index] + 20), 'reads to go on');
      stopped = true;
      await t.resolves(load);
      for (const [name, db] of programs) t.equal((await db.stream()).length, 6, `${name} streams`);
    });
  });
}
