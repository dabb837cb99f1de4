import { raw } from '../../src/index.js';

export function hostileInput(t, db) {
  const authors = () => db.select('name').from('author');

  t.test('SQL in the place of a name never runs', async (t) => {
    const texts = [
      'id = id OR id',
      'id" = 1 OR "id',
      'id` = 1 OR `id',
      'id; --',
      '(SELECT 1)',
      '[[id]] = 1 OR [[id]]',
      'id\0',
    ];
    const uses = [
      (text) =>
        authors()
          .where({ [text]: 1 })
          .all(),
      (text) => authors().where(['>', text, 0]).all(),
      (text) => authors().orderBy(text).all(),
      (text) =>
        authors()
          .orderBy({ [text]: 'asc' })
          .all(),
      (text) => authors().groupBy(text).all(),
      (text) => authors().select([text]).all(),
      (text) => authors().from(text).all(),
      (text) => authors().max(text),
      (text) =>
        db
          .createCommand()
          .update('author', { [text]: 1 }, { id: 0 })
          .execute(),
    ];
    const outcomes = new Set();
    for (const text of texts) {
      for (const use of uses) {
        const outcome = await (async () => use(text))().then(
          () => 'ran',
          (error) => error,
        );
        const unknownName = /does not exist|unknown column|no such column/i.test(outcome.message);
        outcomes.add(unknownName ? 'quoted' : (outcome.code ?? outcome));
      }
    }
    t.strictSame([...outcomes].sort(), ['QUERY_INVALID', 'quoted']);
  });

  t.test('a name may hold any character', async (t) => {
    const column = 'a"b`c ? :d {{e}} $1 \\';
    await db
      .createCommand()
      .createTable('odd table', { [column]: 'integer', select: 'integer' })
      .execute();
    await db
      .createCommand()
      .insert('odd table', { [column]: 1, select: 2 })
      .execute();
    t.strictSame(
      await db
        .select()
        .from('{{odd table}}')
        .where({ [column]: 1 })
        .all(),
      [{ [column]: 1, select: 2 }],
    );
  });

  t.test('an array or an object as a value is never an operator', async (t) => {
    t.strictSame(
      await authors()
        .where({ name: ['<>', 'x'] })
        .all(),
      [],
    );
    t.strictSame(await authors().where({ name: "' OR ''='" }).all(), []);
    const values = [{ $ne: 1 }, [['or', '1=1']], { sql: '1 OR 1=1' }, JSON.parse(JSON.stringify(raw('name')))];
    for (const name of values) await t.rejects(authors().where({ name }).all(), { code: 'QUERY_INVALID' });
    await t.rejects(
      authors()
        .where(['=', 'name', ['Ann']])
        .all(),
      { code: 'QUERY_INVALID' },
    );
  });

  t.test('undefined is an error, never a dropped filter', async (t) => {
    const conditions = [
      undefined,
      { id: undefined },
      { id: [undefined] },
      ['and', undefined],
      ['like', 'name', undefined],
    ];
    for (const condition of conditions) {
      await t.rejects(authors().where(condition).all(), { code: 'PARAMETER_MISMATCH' });
      t.throws(() => db.createCommand().delete('author', condition), { code: 'PARAMETER_MISMATCH' });
    }
    for (const empty of [{}, [], '']) {
      t.throws(() => db.createCommand().delete('author', empty), { code: 'QUERY_INVALID' });
      t.throws(() => db.createCommand().update('author', { age: 0 }, empty, {}), { code: 'QUERY_INVALID' });
    }
    t.equal(await authors().where(['or']).count(), 0);
  });

  t.test('keywords and counts come from closed lists', async (t) => {
    const mistakes = [
      () => authors().orderBy({ id: 'desc, (SELECT 1)' }),
      () => authors().orderBy('id sideways'),
      () => authors().where(['= 1 OR id =', 'id', 1]),
      () => authors().where(['between', 'id', 1]),
      () => authors().join('; DROP', 'author b', '1=1'),
      () => authors().union('SELECT 1'),
      () => authors().limit('1; --'),
      () => authors().offset(-1),
    ];
    for (const mistake of mistakes) await t.rejects(async () => mistake().all(), { code: 'QUERY_INVALID' });
  });

  t.test('nesting is limited, and a long chain is not nesting', async (t) => {
    let deep = { id: 1 };
    for (let level = 0; level < 50_000; level++) deep = ['and', deep];
    await t.rejects(authors().where(deep).all(), { code: 'LIMIT_EXCEEDED' });
    await t.rejects(authors().filterWhere(deep).all(), { code: 'LIMIT_EXCEEDED' });
    const circular = authors();
    await t.rejects(circular.where({ name: circular }).all(), { code: 'LIMIT_EXCEEDED' });
    const chain = authors();
    for (let id = 4; id < 500; id++) chain.orWhere({ id });
    t.strictSame(await chain.column(), ['Di']);
  });
}
