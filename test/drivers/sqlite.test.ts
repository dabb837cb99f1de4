import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { ConnectionManager } from '../../src/index.js';

async function open(t, options = {}) {
  const db = new ConnectionManager({ masters: ['sqlite::memory:'], ...options });
  t.teardown(() => db.close());
  await db.execute('CREATE TABLE IF NOT EXISTS item (id integer PRIMARY KEY, value)');
  return db;
}

const valuesOf = (db) => db.select('value').from('item').orderBy('id').column();

t.test('a file outlives its manager; a memory database belongs to one', async (t) => {
  const masters = [`sqlite:${join(t.testdir(), 'a b.db')}`];
  const first = await open(t, { masters });
  await first.execute('INSERT INTO item (value) VALUES (1)');
  await first.close();
  const second = await open(t, { masters });
  t.strictSame(await valuesOf(second), [1]);
  const frozen = await open(t, { masters, masterConfig: { driverOptions: { readonly: true } } });
  t.strictSame(await valuesOf(frozen), [1]);
  await t.rejects(frozen.execute('DELETE FROM item'), { code: 'SQLITE_READONLY' });
  const astray = open(t, { masters: [`sqlite:${join(t.testdirName, 'missing', 'a.db')}`] });
  await t.rejects(astray, { code: 'CONFIG_INVALID', message: /missing/ });
  await (await open(t)).execute('INSERT INTO item (value) VALUES (2)');
  t.strictSame(await valuesOf(await open(t)), []);
});

t.test('values keep their digits and their meaning', async (t) => {
  const db = await open(t);
  const given = [7, 1.5, 2n ** 63n - 1n, true, new Date(0), { a: [1] }, Buffer.from([1]), null];
  for (const value of given) await db.execute('INSERT INTO item (value) VALUES (?)', [value]);
  const stored = [7, 1.5, '9223372036854775807', 1, '1970-01-01T00:00:00.000Z', '{"a":[1]}', Buffer.from([1]), null];
  t.strictSame(await valuesOf(db), stored);
  t.strictSame(await db.query('SELECT CAST(? AS text) AS text', [7]), [{ text: '7' }]);
});

t.test('a result tells of its own statement only', async (t) => {
  const db = await open(t);
  const result = async (sql) => {
    const { affectedRows, insertId } = await db.execute(sql);
    return [affectedRows, insertId];
  };
  t.strictSame(await result('INSERT INTO item VALUES (5, 0)'), [1, 5]);
  t.strictSame(await result('INSERT INTO item VALUES (6, 0) RETURNING id'), [1, 6]);
  t.strictSame(await result('INSERT INTO item VALUES (5, 0) ON CONFLICT DO UPDATE SET value = 1'), [1, undefined]);
  t.strictSame(await result('UPDATE item SET value = 2'), [2, undefined]);
  t.strictSame(await result('CREATE TRIGGER t AFTER DELETE ON item BEGIN SELECT 1; END'), [0, undefined]);
  t.strictSame(await result('DELETE FROM item WHERE id = 5; DELETE FROM item;'), [2, undefined]);
  t.strictSame(await db.query("SELECT 1;; SELECT ';' AS last; -- done"), [{ last: ';' }]);
});

t.test('concurrent transactions take turns, and nothing sees one that is open', async (t) => {
  const db = await open(t);
  await db.execute('INSERT INTO item VALUES (1, 0)');
  const increment = (fails) =>
    db.transaction(async () => {
      const [value] = await valuesOf(db);
      await new Promise(setImmediate);
      await db.execute('UPDATE item SET value = ?', [fails ? -1000 : value + 1]);
      await new Promise(setImmediate);
      if (fails) throw new Error('undone');
    });
  const work = Array.from({ length: 60 }, (_, index) => (index % 3 === 2 ? valuesOf(db) : increment(index % 3)));
  const read = (await Promise.allSettled(work)).flatMap(({ value }) => value ?? []);
  t.strictSame([read.length, read.filter((value) => value < 0)], [20, []]);
  t.strictSame(await valuesOf(db), [20]);
});

t.test('the wait for a turn ends at the pool timeout, a deadline or an abort', async (t) => {
  const db = await open(t, { poolTimeoutMs: 300 });
  const tx = await db.beginTransaction();
  const write = (options?) => db.execute('INSERT INTO item (value) VALUES (1)', [], options);
  await t.rejects(write(), { code: 'POOL_TIMEOUT' });
  await t.rejects(write({ timeoutMs: 20 }), { code: 'QUERY_TIMEOUT' });
  await t.rejects(write({ signal: AbortSignal.timeout(20) }), { name: 'TimeoutError' });
  await tx.commit();
  t.strictSame(await valuesOf(db), [], 'none of them runs later');
  t.equal(db.status()[0].state, 'up');
});

t.test('a read-only transaction refuses writes, and only while it lasts', async (t) => {
  const db = await open(t);
  const write = () => db.execute('INSERT INTO item (value) VALUES (1)');
  await t.rejects(db.transaction(write, { readOnly: true }), { code: 'SQLITE_READONLY' });
  await db.transaction(write, { isolation: 'READ UNCOMMITTED' });
  await t.rejects(db.transaction(write, { isolation: 'REPEATABLE READ' }), { code: 'UNSUPPORTED' });
  t.strictSame(await valuesOf(db), [1]);
});

t.test('a loop over a cursor can read and write, and sees the rows as they were', async (t) => {
  const db = await open(t);
  await db.execute('INSERT INTO item (value) VALUES (1), (2), (3)');
  for await (const { value } of db.select().from('item').each(1)) {
    await valuesOf(db);
    await db.transaction(() => db.execute('INSERT INTO item (value) VALUES (?)', [value * 10]));
  }
  t.strictSame(await valuesOf(db), [1, 2, 3, 10, 20, 30]);
});

t.test('without better-sqlite3, the error says what to install', async (t) => {
  const hook = `export const resolve = (name, context, next) => next(name.replace('better-sqlite3', 'node:absent'), context)`;
  const program = `
    (await import('node:module')).register(${JSON.stringify(`data:text/javascript,${hook}`)});
    const { ConnectionManager } = await import('${new URL('../../src/index.ts', import.meta.url)}');
    const db = new ConnectionManager({ masters: ['sqlite::memory:'] });
    await db.query('SELECT 1').catch((error) => console.log(error.code, error.message));
    await db.close();`;
  const output = execFileSync(process.execPath, ['--import=tsx/esm', '--input-type=module', '--eval', program]);
  t.match(String(output), /^CONFIG_INVALID .*npm install better-sqlite3/);
});
