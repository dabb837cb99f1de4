import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import mysql from 'mysql2';
import pg from 'pg';
import t from 'tap';
import { ConnectionManager } from '../../src/index.js';
import { captureValue } from '../../src/sql/values.js';
import { CHOSEN_ENGINES, clusterFor } from '../support/cluster.js';
import { managerFor } from '../support/manager.js';

const MISMATCH = { code: 'PARAMETER_MISMATCH' };

class Money {
  #cents = 1;
  add = () => this.#cents++;
  get cents() {
    return this.#cents;
  }
  toJSON() {
    return { cents: this.#cents };
  }
  toPostgres(convert) {
    return convert(this.#cents);
  }
  toString() {
    return `${this.#cents}c`;
  }
}

class Span {
  bounds = [new Date(0)];
  toPostgres(convert) {
    return `[${convert(this.bounds[0])},)`;
  }
}

class Point {
  at = { x: 1 };
}

class Day extends Date {
  toJSON() {
    return this.toISOString().slice(0, 10);
  }
}

t.test('a captured value is read by each driver as the original was at the call', async (t) => {
  const readers = {
    pg: (value) => pg.utils.prepareValue(value),
    json: (value) => JSON.stringify(value),
    mysql2: (value) => mysql.format('SELECT ?', [value]),
    'mysql2, as assignments': (value) => mysql.escape(value),
  };
  const outcomes = (value) =>
    Object.entries(readers).map(([name, read]) => {
      try {
        const result = read(value);
        return [name, Buffer.isBuffer(result) ? result.toString('hex') : result];
      } catch (error) {
        return [name, error.name];
      }
    });
  const cycle = { list: [] };
  cycle.list.push(cycle);
  let state = 1;
  const self = { inner: { n: 1 } };
  self.toJSON = () => self;
  const refuse = () => {
    throw new RangeError('No');
  };
  const cases = [
    [new Date(0), (it) => it.setTime(1e12)],
    [Buffer.from('abc'), (it) => it.fill(0)],
    [new Uint16Array([1, 2, 3]).subarray(1), (it) => it.fill(0)],
    [new DataView(new Uint8Array([1, 2, 3]).buffer, 1), (it) => it.setUint8(0, 9)],
    [[[new Date(0)], [null, undefined]], (it) => it[0][0].setTime(1e12)],
    [{ a: { b: { c: { d: { e: { f: [1] } } } } } }, (it) => it.a.b.c.d.e.f.push(2)],
    [JSON.parse('{"__proto__":{"a":1}}'), (it) => Object.assign(Object.values(it)[0], { a: 2 })],
    [Object.assign(Object.create(null), { a: [1] }), (it) => it.a.pop()],
    [new Money(), (it) => it.add()],
    [{ price: new Money() }, (it) => it.price.add()],
    [new Span(), (it) => it.bounds[0].setTime(1e12)],
    [new Point(), (it) => it.at.x++],
    [{ on: new Day(0) }, (it) => it.on.setTime(1e12)],
    [new URL('http://localhost/a'), (it) => Object.assign(it, { pathname: '/b' })],
    [new Set([1, new Date(0)]), (it) => it.clear()],
    [new Map([['a', 1]]), (it) => it.set('a', 2)],
    [{ toSqlString: () => `${state}`, toPostgres: () => state }, () => state++],
    [{ named: { toJSON: (key) => key + state } }, () => state++],
    [self, (it) => it.inner.n++],
    [{ toJSON: refuse, toPostgres: () => 'fine' }, () => undefined],
    [cycle, (it) => it.list.pop()],
  ];
  for (const [index, [value, change]] of cases.entries()) {
    const expected = outcomes(value);
    const [once, twice] = [captureValue(value), captureValue(captureValue(value))];
    change(value);
    t.strictSame([outcomes(once), outcomes(twice)], [expected, expected], `case ${index}`);
  }
});

async function open(t, engine) {
  if (engine !== 'sqlite') {
    const cluster = await clusterFor(t, engine, { slaves: 0 });
    return { db: managerFor(t, cluster), url: cluster.master.url };
  }
  const folder = mkdtempSync(join(tmpdir(), 'splitpool-'));
  const url = `sqlite:${join(folder, 'main.db')}`;
  const db = new ConnectionManager({ masters: [url] });
  t.teardown(() => db.close().then(() => rmSync(folder, { recursive: true })));
  return { db, url };
}

for (const engine of ['sqlite', ...CHOSEN_ENGINES]) {
  t.test(engine, async (t) => {
    const { db, url } = await open(t, engine);
    const postgres = engine === 'postgres';
    const isMysql = !postgres && engine !== 'sqlite';
    const column = async (sql, params) => (await db.query(sql, params)).map((row) => Object.values(row)[0]);
    const idsWhere = (where, params) => column(`SELECT id FROM item WHERE ${where} ORDER BY id`, params);
    const parsed = (doc) => (typeof doc === 'string' ? JSON.parse(doc) : doc);
    await db.execute('CREATE TABLE item (id int PRIMARY KEY, k varchar(40), doc json)');
    await db.execute("INSERT INTO item (id, k) VALUES (0, 'z'), (1, 'a'), (2, 'b'), (3, 'c'), (4, NULL)");

    t.test('values are taken at the call', async (t) => {
      const types = postgres ? ['timestamptz', 'bytea'] : [isMysql ? 'datetime' : 'text', 'blob'];
      await db.execute(`CREATE TABLE log (id int, at ${types[0]}, bytes ${types[1]}, doc json)`);
      const [at, bytes, doc] = [new Date(), Buffer.alloc(1), { list: [0] }];
      const dayOf = (id) => new Date(Date.UTC(2024, 0, 1 + id));
      const ways = [
        (id) => db.execute('INSERT INTO log VALUES (?, ?, ?, ?)', [id, at, bytes, doc]),
        (id) => db.execute('INSERT INTO log VALUES (:id, :at, :bytes, :doc)', { id, at, bytes, doc }),
        (id) => db.createCommand('INSERT INTO log VALUES (?, ?, ?, ?)', [id, at, bytes, doc]).execute(),
        (id) => db.createCommand().insert('log', { id, at, bytes, doc }).execute(),
        (id) =>
          db
            .createCommand()
            .batchInsert('log', ['id', 'at', 'bytes', 'doc'], [[id, at, bytes, doc]])
            .execute(),
      ];
      const ids = [0, 1, 2, 3, 4, 5];
      const moveTo = (id) => [at.setTime(dayOf(id)), bytes.fill(id), doc.list.fill(id)];
      const writes = ids.map((id) => moveTo(id) && ways[id % ways.length](id));
      moveTo(99);
      await Promise.all(writes);
      const rows = await db.query('SELECT * FROM log ORDER BY id');
      t.strictSame(
        rows.map((row) => [new Date(row.at), row.bytes[0], parsed(row.doc)]),
        ids.map((id) => [dayOf(id), id, { list: [id] }]),
      );
      for (let round = 0; round < 3; round++) {
        const reads = ids.map(
          (id) => moveTo(id) && column('SELECT id FROM log WHERE at = ? AND bytes = ?', [at, bytes]),
        );
        t.strictSame((await Promise.all(reads)).flat(), ids);
      }
      moveTo(2);
      const opening = db.createCommand('SELECT id FROM log WHERE at = ?', [at]).query();
      moveTo(3);
      t.strictSame(await (await opening).readAll(), [{ id: 2 }]);
    });

    t.test('a list is spread inside IN', async (t) => {
      const cases = [
        ['k IN (?)', [['a', 'b']], [1, 2]],
        ['k NOT IN (?)', [['a', 'b']], [0, 3]],
        ['k not in/* ? */(:ks) AND id > :id', { ks: new Set(['a']), id: 0 }, [2, 3]],
        ['id > ? AND id IN (?, ?, 4) AND id < ?', [0, [0, 1], 3, 9], [1, 3, 4]],
        ['id IN (:ids) OR id - 2 IN (:ids)', { ids: [1] }, [1, 3]],
        ['coalesce(k, ?) IN (?)', ['x', ['x', 'c']], [3, 4]],
        ['id IN (SELECT id FROM item WHERE k IN (?))', [['c']], [3]],
        ['k NOT IN (?)', [['a', null]], []],
        ['k IN (?)', [[]], []],
        ['id NOT IN (?) AND id > ?', [[], 2], [3, 4]],
        ['k NOT IN (?)', [[]], [0, 1, 2, 3, 4]],
        [
          '(id, k) IN (?)',
          [
            [
              [1, 'a'],
              [2, 'x'],
              [3, 'c'],
            ],
          ],
          [1, 3],
        ],
        [
          '(id, k) IN (?, ?)',
          [
            [1, 'a'],
            [2, 'b'],
          ],
          [1, 2],
        ],
        ['(id, k) NOT IN (?) AND id < 2', [[]], [0, 1]],
        ['(id, k) IN (?)', [[]], []],
      ];
      for (const [where, params, ids] of cases) t.strictSame(await idsWhere(where, params), ids, where);
      const lengths = Array.from({ length: 40 }, (_, at) => [0, 1, 2, 3].slice(at % 5));
      t.strictSame(await Promise.all(lengths.map((ids) => idsWhere('id IN (?)', [ids]))), lengths);
      await db.transaction(async (tx) => {
        await tx.execute("INSERT INTO item (id, k) VALUES (9, 'gone')");
        t.match(await tx.execute('DELETE FROM item WHERE k NOT IN (?)', [['a', 'b', 'c', 'z']]), { affectedRows: 1 });
      });
      await t.rejects(idsWhere('id IN (?)', [Array(70_000).fill(1)]), { code: 'LIMIT_EXCEEDED' });
    });

    t.test('what would be misread is refused', async (t) => {
      const cases = [
        ['k NOT IN (?)', [[['a', 'b']]]],
        ['k NOT IN (?)', [['a', undefined]]],
        ['k NOT IN (?, ?)', [[], 'a']],
        ['(id, k) NOT IN (?)', [[[1]]]],
        ['k <> ?', [new Set(['a'])]],
        ['k <> ?', [new Map()]],
        ['k <> ?', [/a/]],
        ['k <> ?', [new Date(Number.NaN)]],
      ];
      if (!postgres) {
        const places = ['k <> ?', 'id = ?', '? = id', 'k != (?)', 'k NOT IN ((?))', 'k NOT LIKE ?', 'id + ? > 0', '?'];
        places.push('id BETWEEN 0 AND ?', 'k <> coalesce(?, k)', 'k <> lower(?)', 'NOT instr(?, k)', '? NOT IN (k)');
        places.push('(id, k) <> (1, ?)', 'NOT find_in_set(k, ?)', 'CASE k WHEN ? THEN 0 ELSE 1 END');
        for (const place of places) cases.push([place, [['a']]], [place, [{ a: 1 }]]);
        cases.push(['k NOT IN (?)', [{ a: 1 }]], ['k NOT IN (?)', [[{ a: 1 }]]], ['id <> ?', [Number.NaN]]);
        await t.rejects(db.execute('UPDATE item SET doc = ?, k = k = ?', [[], []]), { message: /^Parameter 2 / });
        await t.rejects(db.execute('UPDATE item SET doc = :a WHERE k = :b', { a: [], b: [] }), { message: /:b / });
        await t.rejects(db.query('SELECT id FROM item LIMIT 1, ?', [[1]]), MISMATCH);
      }
      for (const [where, params] of cases) {
        await t.rejects(db.execute(`DELETE FROM item WHERE ${where}`, params), MISMATCH, where);
      }
      t.strictSame(await idsWhere('1 = 1'), [0, 1, 2, 3, 4]);
    });

    t.test('bytes are bytes, however they are held', async (t) => {
      const { buffer } = new Uint8Array([1, 2]);
      for (const held of [buffer, new DataView(buffer), new Uint16Array(buffer)]) {
        const sql = postgres ? "SELECT encode(?, 'hex')" : 'SELECT hex(?)';
        t.strictSame(await column(sql, [held]), ['0102']);
      }
    });

    if (postgres) {
      t.test('an array is still a value', async (t) => {
        t.strictSame(await idsWhere('id = ANY($1) AND id IN ($1) AND k <> $2 AND $2 = $2', [[1, 2], 'a']), [2]);
        t.strictSame(await idsWhere('ARRAY[id] IN (?, ?)', [[1], [3]]), [1, 3]);
        t.strictSame(await idsWhere('ARRAY[id] IN (?::int[]) OR ARRAY[id] = ?', [[1], [2]]), [1, 2]);
        t.strictSame(await idsWhere("jsonb_build_object('id', id) IN (?)", [{ id: 2 }]), [2]);
      });
      return;
    }

    // MySQL 5.7 can store a parameter of the type JSON, and do nothing else with it.
    const old = engine === 'mysql' && (await column('SELECT @@version'))[0].startsWith('5.');

    t.test('a JSON column can be compared with a whole document', async (t) => {
      await db.execute('CREATE TABLE Papers (id int, Body json, k varchar(50))');
      await db.execute('INSERT INTO Papers VALUES (1, ?, ?), (2, ?, ?)', [{ a: 1 }, 'a', [7], 'b']);
      const ids = (where, value) => column(`SELECT id FROM Papers p WHERE ${where}`, [value]);
      if (!old) {
        t.strictSame(await ids('body = ?', { a: 1 }), [1]);
        t.strictSame(await ids('(? = p.`body`) AND id > 0', [7]), [2]);
        t.strictSame(await db.transaction(() => ids('p.body <> ? ORDER BY id', [7])), [1]);
      }
      for (const where of ['k <> ?', '0 + body = ?', 'body = ? + 0', 'body > ?'])
        await t.rejects(ids(where, [7]), MISMATCH, where);
      await t.rejects(
        db.createCommand('SELECT id FROM Papers WHERE k <> ?', [[7]]).query(),
        MISMATCH,
        'in a cursor too',
      );
    });

    t.test('a statement that compares a document keeps its place in line', { skip: old }, async (t) => {
      await db.execute('CREATE TABLE drafts (id int, body json)');
      await db.execute('INSERT INTO drafts VALUES (1, ?)', [[1]]);
      const find = ['SELECT id FROM drafts WHERE body = ?', [[1]]];
      const move = 'UPDATE drafts SET id = id + 1';
      const [rows] = await db.transaction((tx) => Promise.all([tx.query(...find), tx.execute(move)]));
      t.strictSame(rows, [{ id: 1 }], 'in a transaction');

      let seen;
      const afterOpen = async (connection) => {
        const queries = [
          connection.query(...find).then(() => 'first'),
          connection.query('SELECT 1').then(() => 'second'),
        ];
        seen = await Promise.race(queries);
        await Promise.all(queries);
      };
      await using other = new ConnectionManager({ masters: [url], afterOpen });
      await other.master.query('SELECT 1');
      t.equal(seen, 'first', 'in afterOpen');
    });

    t.test('JSON is still a value', async (t) => {
      const upsert = isMysql ? 'ON DUPLICATE KEY UPDATE' : 'ON CONFLICT (id) DO UPDATE SET';
      const writes = [
        'UPDATE item SET doc = :doc WHERE id = 1',
        'UPDATE item SET k = k, doc = coalesce(:doc, doc) WHERE id = 1',
        'UPDATE item SET doc = CASE WHEN id = 1 THEN :doc ELSE doc END WHERE :doc IS NOT NULL',
        "REPLACE INTO item VALUES (0, 'z', :doc), (1, 'a', :doc)",
        "REPLACE INTO item SELECT 1, 'a', :doc",
        `INSERT INTO item VALUES (1, 'a', NULL) ${upsert} k = 'a', doc = :doc`,
      ];
      if (isMysql) writes.push("REPLACE INTO item SET id = 1, k = 'a', doc = :doc");
      if (engine === 'mysql' && !old) writes.push('UPDATE item SET doc = CAST(:doc AS JSON) WHERE id = 1');
      if (!old) writes.push("UPDATE item SET doc = json_extract(:doc, '$') WHERE id = 1");
      for (const [index, sql] of writes.entries()) {
        for (const doc of [{ index }, [index, 'x']]) {
          await db.execute(sql, { doc });
          t.strictSame(parsed((await column('SELECT doc FROM item WHERE id = 1'))[0]), doc, sql);
        }
      }
      if (old) return;
      await db.execute('UPDATE item SET doc = ? WHERE id = 2', [{ tags: [7] }]);
      const finds = isMysql ? "JSON_CONTAINS(doc, ?, '$.tags') = 1" : 'id + 5 IN (SELECT value FROM json_each(?))';
      t.strictSame(await idsWhere(finds, [[7]]), [2]);
      t.strictSame(await idsWhere("json_extract(doc, '$.tags') = ?", [[7]]), [2]);
      if (engine === 'mysql') t.strictSame(await idsWhere('doc = CAST(? AS JSON)', [{ tags: [7] }]), [2]);
    });

    if (!isMysql) return;
    t.test('numbers keep their digits', async (t) => {
      await db.execute('CREATE TABLE sums (d decimal(50, 8), b bigint, u bigint unsigned, f double)');
      const start = { d: '12345678901.12345678', b: '1700000000000000001', u: '1', f: 0.5 };
      const cases = [
        ['d', 1, '12345678902.12345678'],
        ['d', -0, '12345678901.12345678'],
        ['d', 0.1, '12345678901.22345678'],
        ['d', 1e-8, '12345678901.12345679'],
        ['d', '0.00000001', '12345678901.12345679'],
        ['d', 1e20, '100000000012345678901.12345678'],
        ['d', -(10n ** 30n), '-999999999999999999987654321098.87654322'],
        ['b', 1, '1700000000000000002'],
        ['b', '1', '1700000000000000002'],
        ['b', true, '1700000000000000002'],
        ['b', 1e18, '2700000000000000001'],
        ['u', 2n ** 64n - 2n, '18446744073709551615'],
        ['f', 0.1, 0.6],
        ['f', 1e300, 1e300],
      ];
      for (const [name, value, sum] of cases) {
        await db.execute('DELETE FROM sums');
        await db.execute('INSERT INTO sums VALUES (:d, :b, :u, :f)', start);
        await db.execute(`UPDATE sums SET ${name} = ${name} + ?`, [value]);
        t.strictSame(await column(`SELECT ${name} FROM sums`), [sum], `${name} + ${value}`);
      }
      const reads = Array.from({ length: 30 }, (_, n) => column(`SELECT b + ? FROM sums -- ${n % 20}`, [1]));
      t.strictSame(new Set((await Promise.all(reads)).flat()), new Set(['1700000000000000002']));
      t.strictSame(await column('SELECT id FROM item ORDER BY id LIMIT ? OFFSET ?', [2, 1]), [1, 2]);
      t.strictSame(await column('SELECT id FROM item ORDER BY id LIMIT 3, ?', [2n ** 64n - 1n]), [3, 4]);
      t.strictSame(await column("SELECT '7' = ? AND ? = '7'", [7, 7]), [1]);
      t.strictSame(await idsWhere('id = ?', [mysql.TypedParameter.INT(2)]), [2]);
      for (const value of [7, 1.5, -3]) t.strictSame(await column('SELECT ?', [value]), [value]);
      await db.execute('UPDATE item SET k = ? WHERE id = 4', [10n ** 30n]);
      t.strictSame(await column('SELECT k FROM item WHERE id = 4'), [String(10n ** 30n)]);
    });
  });
}
