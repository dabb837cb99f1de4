// Reads generated rows through each(), and prints the peak resident memory in bytes.
import { ConnectionManager, raw } from '../../src/index.js';

const [url, size] = process.argv.slice(2);
const SOURCES = {
  postgres: `generate_series(1, ${size}) AS numbers (seq)`,
  mariadb: `seq_1_to_${size}`,
  sqlite: `(WITH RECURSIVE n (seq) AS (SELECT 1 UNION ALL SELECT seq + 1 FROM n LIMIT ${size}) SELECT seq FROM n)`,
};

const db = new ConnectionManager({ masters: [url] });
const query = db.select({ id: 'seq', body: raw(`concat(seq, '${'x'.repeat(200)}')`) });
let count = 0;
let peak = 0;
for await (const _ of query.from(raw(SOURCES[url.split(':')[0]])).each()) {
  if (++count % 1000 === 0) peak = Math.max(peak, process.memoryUsage.rss());
}
await db.close();
if (count !== Number(size)) throw new Error(`Read ${count} rows of ${size}`);
console.log(peak);
