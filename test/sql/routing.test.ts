import t from 'tap';
import { ConnectionManager } from '../../src/index.js';
import { clusterFor, ENGINES } from '../support/cluster.js';
import cases from './routing-cases.json' with { type: 'json' };

for (const engine of ENGINES) {
  t.test(`${engine}: each listed statement runs on its server at the first attempt`, async (t) => {
    const { setup, slave, master } = cases[engine === 'postgres' ? 'postgres' : 'mysql'];
    const cluster = await clusterFor(t, engine, { slaves: 1 });
    const db = new ConnectionManager({ masters: [cluster.master.url], slaves: [cluster.slaves[0].url] });
    t.teardown(() => db.close());
    for (const sql of setup) await db.execute(sql);
    await cluster.caughtUp();

    const attempts = [];
    db.on('query', ({ server }) => attempts.push(server));
    for (const [statements, server] of [
      [slave, cluster.slaves[0]],
      [master, cluster.master],
    ]) {
      for (const sql of statements) {
        await db.query(sql);
        t.strictSame(attempts.splice(0), [server.name], JSON.stringify(sql));
      }
    }
  });
}
