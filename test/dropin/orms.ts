import { eq } from 'drizzle-orm';
import * as mysqlCore from 'drizzle-orm/mysql-core';
import { drizzle as drizzleMysql } from 'drizzle-orm/mysql2';
import { migrate as migrateMysql } from 'drizzle-orm/mysql2/migrator';
import { drizzle as drizzlePg } from 'drizzle-orm/node-postgres';
import { migrate as migratePg } from 'drizzle-orm/node-postgres/migrator';
import * as pgCore from 'drizzle-orm/pg-core';
import knex from 'knex';
import { Kysely, Migrator, MysqlDialect, PostgresDialect } from 'kysely';
import Cursor from 'pg-cursor';
import { DataSource, EntitySchema, Table } from 'typeorm';
import * as mysqlModule from '../../src/dropin/mysql2/index.js';
import * as pgModule from '../../src/dropin/pg/index.js';
import { collect, PATIENT, poolFor, watched } from './support.js';

// One small program in each ORM, as its own manual would have it. Each migrates a table `(id, note)` of its own name.

export async function withKysely(t, cluster) {
  const pool = poolFor(t, cluster, PATIENT);
  const dialect = pool.pool ? new MysqlDialect({ pool: pool.pool }) : new PostgresDialect({ pool, cursor: Cursor });
  const root = new Kysely({ dialect });
  const up = (db) =>
    db.schema
      .createTable('kysely')
      .addColumn('id', 'integer', (id) => id.primaryKey())
      .addColumn('note', 'text')
      .execute();
  const { error } = await new Migrator({
    db: root,
    provider: { getMigrations: async () => ({ first: { up } }) },
  }).migrateToLatest();
  if (error) throw error;
  const on = (db) => ({
    insert: (id, note) => db.insertInto('kysely').values({ id, note }).execute(),
    update: (id, note) => db.updateTable('kysely').set({ note }).where('id', '=', id).execute(),
    remove: (id) => db.deleteFrom('kysely').where('id', '=', id).execute(),
    find: (id) => db.selectFrom('kysely').selectAll().where('id', '=', id).executeTakeFirst(),
    stream: () => collect(db.selectFrom('kysely').selectAll().orderBy('id').stream(2)),
    async transaction(fn) {
      if (db === root) {
        const trx = await db.startTransaction().setIsolationLevel('read committed').execute();
        return fn(on(trx)).then(
          () => trx.commit().execute(),
          (failure) =>
            trx
              .rollback()
              .execute()
              .then(() => Promise.reject(failure)),
        );
      }
      const nested = await db.savepoint('nested').execute();
      return fn(on(nested)).catch((failure) =>
        nested
          .rollbackToSavepoint('nested')
          .execute()
          .then(() => Promise.reject(failure)),
      );
    },
  });
  return { pool, ...on(root) };
}

export async function withDrizzle(t, cluster) {
  const pool = poolFor(t, cluster, PATIENT);
  const table = pool.pool
    ? mysqlCore.mysqlTable('drizzle', { id: mysqlCore.int(), note: mysqlCore.text() })
    : pgCore.pgTable('drizzle', { id: pgCore.integer(), note: pgCore.text() });
  const root = pool.pool ? drizzleMysql(pool) : drizzlePg(pool);
  const migrationsFolder = t.testdir({
    'first.sql': 'CREATE TABLE drizzle (id int PRIMARY KEY, note text);',
    meta: { '_journal.json': JSON.stringify({ entries: [{ idx: 0, when: 1, tag: 'first', breakpoints: true }] }) },
  });
  await (pool.pool ? migrateMysql : migratePg)(root, { migrationsFolder, migrationsSchema: 'public' });
  const on = (db) => ({
    insert: (id, note) => db.insert(table).values({ id, note }),
    update: (id, note) => db.update(table).set({ note }).where(eq(table.id, id)),
    remove: (id) => db.delete(table).where(eq(table.id, id)),
    find: async (id) => (await db.select().from(table).where(eq(table.id, id)))[0],
    stream() {
      const all = db.select().from(table).orderBy(table.id);
      // Drizzle streams from MySQL only.
      return pool.pool ? collect(all.iterator()) : all;
    },
    transaction: (fn) => db.transaction((tx) => fn(on(tx))),
  });
  return { pool, ...on(root) };
}

export async function withKnex(t, cluster) {
  const pool = poolFor(t, cluster, PATIENT);
  const root = knex({ client: pool.pool ? 'mysql2' : 'pg', connectionPool: pool });
  const first = {
    up: ({ schema }) =>
      schema.createTable('knex', (table) => {
        table.integer('id').primary();
        table.text('note');
      }),
    down: ({ schema }) => schema.dropTable('knex'),
  };
  const migrationSource = {
    getMigrations: async () => ['first'],
    getMigrationName: String,
    getMigration: async () => first,
  };
  await root.migrate.latest({ migrationSource });
  const on = (db) => ({
    insert: (id, note) => db('knex').insert({ id, note }),
    update: (id, note) => db('knex').update({ note }).where({ id }),
    remove: (id) => db('knex').delete().where({ id }),
    find: (id) => db('knex').where({ id }).first(),
    stream: () => collect(db('knex').orderBy('id').stream()),
    transaction: (fn) => db.transaction((trx) => fn(on(trx))),
  });
  return { pool, ...on(root) };
}

export async function withTypeorm(t, { engine, master, slaves }) {
  const columns = { id: { type: 'int', primary: true }, note: { type: 'text' } };
  const Note = new EntitySchema({ name: 'typeorm', columns });
  class First1700000000000 {
    up(runner) {
      const definitions = [
        { name: 'id', type: 'int', isPrimary: true },
        { name: 'note', type: 'text' },
      ];
      return runner.createTable(new Table({ name: 'typeorm', columns: definitions }));
    }
  }
  const source = await new DataSource({
    type: engine,
    url: master.url,
    driver: engine === 'postgres' ? pgModule : mysqlModule,
    extra: { slaves: slaves.map(({ url }) => url), ...PATIENT },
    entities: [Note],
    migrations: [First1700000000000],
  }).initialize();
  t.teardown(() => source.destroy());
  await source.runMigrations();
  const on = (manager) => ({
    insert: (id, note) => manager.save(Note, { id, note }),
    update: (id, note) => manager.update(Note, id, { note }),
    remove: (id) => manager.delete(Note, id),
    find: async (id) => (await manager.findOneBy(Note, { id })) ?? undefined,
    async stream() {
      const runner = source.createQueryRunner();
      const rows = await collect(await runner.stream('SELECT * FROM typeorm ORDER BY id'));
      await runner.release();
      return rows;
    },
    transaction: (fn) => manager.transaction((inner) => fn(on(inner))),
  });
  return { pool: watched(source.driver.master ?? source.driver.pool), ...on(source.manager) };
}
