export function cursors(t, db) {
  const IDS = Array.from({ length: 1050 }, (_, index) => index + 1);
  const series = () => db.select('id').from('series').orderBy('id');
  const collect = async (iterable) => {
    const items = [];
    for await (const item of iterable) items.push(item);
    return items;
  };

  t.test('batch and each give every row once', async (t) => {
    await db.createCommand().createTable('series', { id: 'integer PRIMARY KEY' }).execute();
    await db
      .createCommand()
      .batchInsert(
        'series',
        ['id'],
        IDS.map((id) => [id]),
      )
      .execute();
    t.strictSame(
      (await collect(series().batch(500))).map((rows) => rows.length),
      [500, 500, 50],
    );
    t.strictSame(
      (await collect(series().each())).map(({ id }) => id),
      IDS,
    );
    t.strictSame(await collect(series().limit(3).indexBy('id').batch(2)), [
      { 1: { id: 1 }, 2: { id: 2 } },
      { 3: { id: 3 } },
    ]);
    t.strictSame(await collect(series().where({ id: 0 }).batch()), []);
    await t.rejects(collect(series().each(0)), { code: 'QUERY_INVALID' });
  });

  t.test('a reader goes forwards, and fills bound columns', async (t) => {
    const reader = await series().createCommand().query();
    const seen = [];
    reader.bindColumn('id', (id) => seen.push(id)).bindColumn(1, (id) => seen.push(id));
    const first = await Promise.all(IDS.slice(0, 250).map(() => reader.read()));
    t.strictSame(
      [...first, ...(await reader.readAll())].map(({ id }) => id),
      IDS,
    );
    t.strictSame(
      seen,
      IDS.flatMap((id) => [id, id]),
    );
    t.equal(await reader.read(), undefined);
  });

  t.test('every way of leaving early frees the connection', async (t) => {
    const open = () => series().createCommand().query();
    const exits = {
      break: async () => {
        for await (const _ of series().each(10)) break;
      },
      'break from a reader': async () => {
        for await (const _ of await open()) break;
      },
      close: async () => (await open()).close(),
      throw: () =>
        t.rejects(async () => {
          for await (const _ of series().batch(10)) throw new Error('mine');
        }, /mine/),
      'a bad column': async () => t.rejects((await open()).bindColumn(2, () => 0).read(), { code: 'QUERY_INVALID' }),
      'bad SQL': () => t.rejects(db.createCommand('SELECT missing FROM series').query(), /missing/),
    };
    for (const [name, exit] of Object.entries(exits)) {
      await exit();
      t.equal(await series().count(), IDS.length, name);
      const counted = await db.transaction(async () => {
        if (name !== 'bad SQL') await exit();
        return series().count();
      });
      t.equal(counted, IDS.length, `${name}, in a transaction`);
    }
  });

  t.test('in a transaction the loop can write, and does not see what it writes', async (t) => {
    let seen = 0;
    await db.transaction(async () => {
      for await (const { id } of series().each(10)) {
        if (seen++ % 100 === 0)
          await db
            .createCommand()
            .insert('series', { id: id + 5000 })
            .execute();
      }
    });
    t.strictSame([seen, await series().count()], [IDS.length, IDS.length + 11]);
  });
}
