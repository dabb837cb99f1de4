export function commands(t, db, engine) {
  t.test('each query method gives its shape, and undefined for no row', async (t) => {
    const command = db.createCommand('SELECT name, age FROM author WHERE id <= :id ORDER BY id', { ':id': 2 });
    t.strictSame(await command.queryAll(), [
      { name: 'Ann', age: 30 },
      { name: 'Bob', age: 20 },
    ]);
    t.strictSame(await command.queryOne(), { name: 'Ann', age: 30 });
    t.strictSame(await command.queryColumn(), ['Ann', 'Bob']);
    t.equal(await command.queryScalar(), 'Ann');
    command.bindValue('id', 0);
    t.strictSame(
      [await command.queryAll(), await command.queryOne(), await command.queryColumn(), await command.queryScalar()],
      [[], undefined, [], undefined],
    );
    t.equal(await db.createCommand('SELECT age FROM author WHERE id = 3').queryScalar(), null);
  });

  t.test('the first column is the first in the SQL, whatever the columns are called', async (t) => {
    for (const columns of ['name, id AS name', `name, age AS ${engine === 'postgres' ? '"7"' : '`7`'}`]) {
      const command = db.createCommand(`SELECT ${columns} FROM author WHERE id = 1`);
      // Often enough to be prepared and pipelined, beside the same text with rows as objects.
      const runs = Array.from({ length: 20 }, () => [command.queryScalar(), command.queryOne().then(Array.isArray)]);
      t.strictSame([...new Set(await Promise.all(runs.flat()))], ['Ann', false]);
      t.strictSame(await command.queryColumn(), ['Ann']);
    }
    t.equal(await db.createCommand('SELECT CAST(1.1 AS float)').queryScalar(), 1.1);
  });

  t.test('bindParam reads its getter at each run, even when runs overlap', async (t) => {
    let id = 0;
    const command = db.createCommand('SELECT name FROM author WHERE id = :id').bindParam(':id', () => id);
    const runs = [];
    for (id = 1; id <= 3; id++)
      runs.push(
        command.queryScalar(),
        command.execute().then(({ rows }) => rows[0].name),
      );
    t.strictSame(await Promise.all(runs), ['Ann', 'Ann', 'Bob', 'Bob', 'Cy', 'Cy']);
    t.strictSame(command.params, { id: 4 });
  });

  t.test('parameters go by position too, but not both ways at once', async (t) => {
    const command = db.createCommand('SELECT name FROM author WHERE team = ? AND age = ?', ['red', 30]);
    t.equal(await command.bindValue(2, 20).queryScalar(), 'Bob');
    await t.rejects(command.bindValue('age', 1).queryAll(), { code: 'PARAMETER_MISMATCH' });
    command.sql = 'SELECT name FROM author WHERE id = :id';
    await t.rejects(command.queryAll(), { code: 'PARAMETER_MISMATCH', message: /:id/ });
    t.throws(() => command.bindValue(0, 1), { code: 'PARAMETER_MISMATCH' });
    await t.rejects(db.createCommand().execute(), { code: 'QUERY_INVALID' });
  });

  t.test('names expand outside strings and comments only', async (t) => {
    const command = db.createCommand(
      `SELECT '{{%post}} [[id]]' AS [[order]], {{%post}}.[[title]] FROM {{%post}} /* {{x}} */ WHERE [[id]] = 2`,
    );
    t.strictSame(await command.queryOne(), { order: '{{%post}} [[id]]', title: 'a_b' });
    t.match(command.sql, /FROM .app_post. \/\* \{\{x\}\} \*\//);
    if (engine !== 'postgres') return;
    const arrays = 'ARRAY[[1,2],[3,4]] AS a, ARRAY[[id]] AS b, ARRAY[[[5]]] AS c, ARRAY[[[age]]] AS d';
    t.strictSame(await db.createCommand(`SELECT ${arrays} FROM {{author}} WHERE id = 1`).queryOne(), {
      a: [
        [1, 2],
        [3, 4],
      ],
      b: [[1]],
      c: [[[5]]],
      d: [30],
    });
  });
}
