import { AsyncLocalStorage } from 'node:async_hooks';
import t from 'tap';
import { ConnectionManager } from '../../src/index.js';
import { clusterFor, ENGINES } from '../support/cluster.js';

for (const engine of ENGINES) {
  t.test(`${engine}: reads that share a connection each report in their own caller's async context`, async (t) => {
    const { master, slaves } = await clusterFor(t, engine, { slaves: 1 });
    const db = new ConnectionManager({ masters: [master.url], slaves: [{ url: slaves[0].url, poolSize: 1 }] });
    t.teardown(() => db.close());
    const request = new AsyncLocalStorage();
    db.on('query', () => request.getStore().events++);

    const requests = [];
    const client = async () => {
      for (let count = 0; count < 100; count++) {
        const own = { events: 0 };
        requests.push(own);
        await request.run(own, () => db.query('SELECT 1 AS n'));
      }
    };
    await Promise.all(Array.from({ length: 16 }, client));
    t.equal(requests.filter(({ events }) => events !== 1).length, 0, 'no request has too many events or too few');
  });
}
