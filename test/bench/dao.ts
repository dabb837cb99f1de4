// Peak memory of each() at two sizes, the cost of building a SELECT against Knex, and the cost of classifying SQL.
import { execFile } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import knex from 'knex';
import { startCluster } from '../../deploy/local/index.js';
import { ConnectionManager } from '../../src/index.js';
import { postgresDialect } from '../../src/sql/dialects/postgres.js';
import { SqlParser } from '../../src/sql/sql-parser.js';

const SIZES = [100_000, 1_000_000];
const MEMORY_TARGET = 1.5;
const ROUNDS = 9;

function report(name, figures, met) {
  console.log(`${name.padEnd(28)} ${figures}${met === undefined ? '' : met ? '  met' : '  MISSED'}`);
  if (met === false) process.exitCode = 1;
}

async function memory(engine) {
  const cluster = engine === 'sqlite' ? undefined : await startCluster(engine, { slaves: 0 });
  try {
    const peaks = [];
    for (const size of SIZES) {
      // A process of its own, since peak memory never comes down.
      const script = fileURLToPath(new URL('dao-each.ts', import.meta.url));
      const url = cluster?.master.url ?? 'sqlite::memory:';
      const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', script, url, String(size)]);
      peaks.push(Number(stdout) / 2 ** 20);
    }
    const ratio = peaks[1] / peaks[0];
    const figures = `${peaks.map((peak) => `${peak.toFixed(0)} MB`).join(' -> ')}  ${ratio.toFixed(2)}x`;
    report(`each(), ${engine}`, figures, ratio <= MEMORY_TARGET);
  } finally {
    await cluster?.stop();
  }
}

/** The median microseconds for a call of each rival, with their rounds interleaved. */
function race(calls, ...rivals) {
  const times = rivals.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    rivals.forEach((rival, index) => {
      const start = performance.now();
      for (let call = 0; call < calls; call++) rival(round * calls + call);
      times[index].push(((performance.now() - start) * 1000) / calls);
    });
  }
  return times.map((each) => each.sort((a, b) => a - b)[ROUNDS >> 1]);
}

async function building() {
  // Neither opens a connection to build a query.
  const db = new ConnectionManager({ masters: ['postgres://127.0.0.1/unused'] });
  const builder = knex({ client: 'pg' });
  const parser = new SqlParser(postgresDialect, []);
  const [ours, theirs] = race(
    10_000,
    (id) => {
      const { sql, params } = db
        .select(['u.id', 'u.name', 'p.title AS headline'])
        .from('users u')
        .leftJoin('posts p', 'p.user_id = u.id')
        .where({ 'u.status': 1, 'u.team': [id, 2, 3] })
        .andWhere(['like', 'u.name', 'ann'])
        .orderBy({ 'u.id': 'desc' })
        .limit(20)
        .createCommand();
      return parser.parse(sql).bind(params);
    },
    (id) =>
      builder
        .select('u.id', 'u.name', 'p.title as headline')
        .from('users as u')
        .leftJoin('posts as p', 'p.user_id', 'u.id')
        .where('u.status', 1)
        .whereIn('u.team', [id, 2, 3])
        .whereLike('u.name', '%ann%')
        .orderBy('u.id', 'desc')
        .limit(20)
        .toSQL()
        .toNative(),
  );
  report(
    'building a SELECT',
    `${ours.toFixed(1)} us, Knex ${theirs.toFixed(1)} us  ${(ours / theirs).toFixed(2)}x`,
    ours <= theirs,
  );
  await db.close();
}

function classifying() {
  const parser = new SqlParser(postgresDialect, []);
  const known = Array.from({ length: 16 }, (_, index) => `SELECT id, name FROM users${index} WHERE id = ?`);
  const [hit, miss] = race(
    100_000,
    (call) => parser.parse(known[call % 16]),
    (call) => parser.parse(`SELECT id, name FROM users WHERE id = ${call}`),
  );
  report('classifying a SELECT', `${(hit * 1000).toFixed(0)} ns cached, ${miss.toFixed(1)} us new`, undefined);
}

console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0].model}`);
await building();
classifying();
for (const engine of ['postgres', 'mariadb', 'sqlite']) await memory(engine);
