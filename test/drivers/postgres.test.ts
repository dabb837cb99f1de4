import fc from 'fast-check';
import pg from 'pg';
import t from 'tap';
import { APP, DATABASE } from '../../deploy/local/index.js';
import { NotRun } from '../../src/drivers/driver.js';
import { createPostgresDriver } from '../../src/drivers/postgres/postgres-driver.js';
import { clusterFor } from '../support/cluster.js';

const cluster = await clusterFor(t, 'postgres', { slaves: 0 });
const { master } = cluster;
const driver = createPostgresDriver();
await driver.load();
// Our sockets leave it to the manager to keep the process alive.
const alive = setInterval(() => undefined, 60_000);
t.teardown(() => clearInterval(alive));

async function connect(t) {
  const endpoint = {
    host: '127.0.0.1',
    port: master.port,
    database: DATABASE,
    username: APP.user,
    password: APP.password,
    driverOptions: {},
  };
  const connection = await driver.connect(endpoint, { signal: new AbortController().signal, onClose: () => undefined });
  t.teardown(() => connection.close());
  return connection;
}
const query = (text, ...values) => ({ text, values, preparable: true });
const script = (text) => ({ text, values: [], preparable: false });

t.test('any values give the rows that pg itself gives', async (t) => {
  const connection = await connect(t);
  const client = new pg.Client(master.url);
  await client.connect();
  t.teardown(() => client.end());
  const sql =
    'SELECT $1::text AS "__proto__", $2::bytea AS b, $3::int[] AS a, $4::timestamptz AS "1", $5::jsonb AS b2, 1 AS twice, 2 AS twice';
  const text = fc.string({ unit: 'grapheme', size: 'large' }).filter((value) => !value.includes('\0'));
  const values = fc.tuple(
    fc.option(text),
    fc.option(fc.uint8Array({ size: 'large' })),
    fc.array(fc.option(fc.integer())),
    fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }),
    fc.record({ n: fc.integer() }),
  );
  const agrees = async (given, hot) => {
    const { rows } = await connection.run(query(sql, ...given), hot);
    return JSON.stringify(rows) === JSON.stringify((await client.query(sql, given)).rows);
  };
  t.equal(
    (await fc.check(fc.asyncProperty(values, fc.boolean(), agrees), { seed: 4, numRuns: 300 })).counterexample,
    null,
  );
});

t.test('in any batch, each read has the outcome that it has alone, or is said not to have run', async (t) => {
  const connection = await connect(t);
  const texts = [
    'SELECT 12 / $1::int AS q',
    'SELECT n FROM generate_series(1, $1::int) n',
    'SELECT $1::int FROM missing',
  ];
  const batches = fc.array(fc.tuple(fc.constantFrom(...texts), fc.constantFrom(0, 1, 2, 3, 'x'), fc.boolean()), {
    minLength: 1,
    maxLength: 12,
  });
  const agrees = async (batch) => {
    const statements = batch.map(([text, value]) => query(text, value));
    const together = [];
    // One group for them all, although their columns differ.
    const reads = statements.map((statement, index) => ({ statement, keepPrepared: batch[index][2], group: texts }));
    const skipped = [];
    await connection.pipeline(reads, (index, error, result) =>
      error instanceof NotRun ? skipped.push(index) : together.push([index, error?.code ?? result.rows]),
    );
    const alone = [];
    for (const [index, statement] of statements.entries()) {
      alone.push([
        index,
        await connection.run(statement).then(
          ({ rows }) => rows,
          ({ code }) => code,
        ),
      ]);
    }
    if (skipped.length > 0 && alone.every(([, outcome]) => Array.isArray(outcome))) return false;
    const ran = alone.filter(([index]) => !skipped.includes(index));
    return JSON.stringify(together.sort(([a], [b]) => a - b)) === JSON.stringify(ran);
  };
  t.equal((await fc.check(fc.asyncProperty(batches, agrees), { seed: 5, numRuns: 200 })).counterexample, null);
});

t.test('answers are the same wherever the network cuts them', async (t) => {
  const [whole, cut] = [await connect(t), await connect(t)];
  const { stream } = cut.raw.connection;
  const [read] = stream.listeners('data');
  let sizes;
  stream.removeAllListeners('data').on('data', (bytes) => {
    for (let at = 0, piece = 0; at < bytes.length; at += sizes[piece++ % sizes.length])
      read(Buffer.from(bytes.subarray(at, at + sizes[piece % sizes.length])));
  });
  await whole.run(
    script(
      "CREATE FUNCTION noisy(n int) RETURNS int LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''é%'', n; RETURN n; END'",
    ),
  );
  const rows =
    "SELECT 12 / (3 - n) AS q, repeat('é€', n * 9) AS \"ü\", NULL AS z, '' AS e FROM generate_series(0, $1::int) n";
  const reads = [query(rows, 2), query('SELECT noisy($1)', 1), query(rows, 5), query('SELECT WHERE $1::int = 1', 1)];
  const outcomesOn = async (connection, keepPrepared) => {
    const outcomes = [];
    const hear = ({ message }) => outcomes.push(message);
    connection.raw.on('notice', hear);
    await connection.pipeline(
      reads.map((statement) => ({
        statement: { ...statement, native: {} },
        keepPrepared: keepPrepared && statement.text !== rows,
        group: statement,
      })),
      (_, error, result) => outcomes.push(error?.code ?? [result.rows, result.native.fields, result.native.rowCount]),
    );
    outcomes.push((await connection.run(script('SELECT noisy(2); SELECT 3 AS n'))).rows);
    connection.raw.off('notice', hear);
    return JSON.stringify(outcomes);
  };
  const expected = await outcomesOn(whole, false);
  t.match(expected, /"ü":"é€é€.*"z":null,"e":"".*"é1".*"22012".*"é2",\[\{"n":3/);
  const agrees = async (given, keepPrepared) => {
    sizes = given;
    return (await outcomesOn(cut, keepPrepared)) === expected;
  };
  const cuts = fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1 });
  const run = await fc.check(fc.asyncProperty(cuts, fc.boolean(), agrees), { seed: 6, numRuns: 300 });
  t.equal(run.counterexample, null);
});

t.test('long answers on several connections do not mix, although their sockets share a buffer', async (t) => {
  const sql = 'SELECT n, repeat($1, n * 7 % 3000) AS letters FROM generate_series(1, 2000) n';
  const wrongRowsOf = async (letter, index) => {
    const statement = index % 2 ? query(sql, letter) : script(sql.replace('$1', `'${letter}'`));
    const { rows } = await (await connect(t)).run(statement);
    return [rows.length, rows.filter(({ n, letters }) => letters !== letter.repeat((n * 7) % 3000)).length];
  };
  t.strictSame(await Promise.all([...'abçd'].map(wrongRowsOf)), Array(4).fill([2000, 0]));
});

t.test('a write that fails at its commit is not reported as done', async (t) => {
  const connection = await connect(t);
  await connection.run(script('CREATE TABLE late (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)'));
  await t.rejects(connection.run(query('INSERT INTO late VALUES ($1), ($1)', 1)), { code: '23505' });
});
