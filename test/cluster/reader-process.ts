// Another process with a manager of its own. For each message it reads, and says which servers answered.
import { ConnectionManager } from '../../src/index.js';

const db = new ConnectionManager(JSON.parse(process.argv[2]));
const names = new Set();
db.on('query', ({ server }) => names.add(server));
process.on('message', async () => {
  names.clear();
  for (let i = 0; i < 60; i++) await db.query('SELECT 1');
  process.send([...names]);
});
await db.open();
process.send('ready');
