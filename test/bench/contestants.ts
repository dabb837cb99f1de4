// Each contestant has ten connections for reads and ten for writes. A plain driver reads from one slave; a splitter
// has five connections to each of two. ORMs run raw SQL where they can, which is their fastest path.

const LIMIT = 10;

async function splitpool({ master, slaves }, options = {}) {
  const { ConnectionManager } = await import('../../dist/index.js');
  const db = new ConnectionManager({ masters: [master], slaves, slaveConfig: { poolSize: LIMIT / 2 }, ...options });
  const reads = { master: 0, slave: 0 };
  if (options.readYourWrites) db.on('query', ({ role, reason }) => reason === 'write' || reads[role]++);
  return {
    db,
    read: (sql, values) => db.query(sql, values),
    write: (sql, values) => db.execute(sql, values),
    transaction: (fn) => db.transaction((tx) => fn((sql, values) => tx.query(sql, values))),
    slaveShare: options.readYourWrites && (() => reads.slave / (reads.slave + reads.master)),
  };
}

function overPgPools(reader, writer, toQuery = (text) => text) {
  return {
    read: async (sql, values) => (await reader.query(toQuery(sql), values)).rows,
    write: (sql, values) => writer.query(sql, values),
    async checkOut(fn) {
      const client = await reader.connect();
      await fn(async (sql, values) => (await client.query(sql, values)).rows);
      client.release();
    },
    async transaction(fn) {
      const client = await writer.connect();
      await client.query('BEGIN');
      await fn((sql, values) => client.query(sql, values));
      await client.query('COMMIT');
      client.release();
    },
  };
}

function overMysqlPools(reader, writer, method = 'query') {
  return {
    read: async (sql, values) => (await reader[method](sql, values))[0],
    write: (sql, values) => writer[method](sql, values),
    async checkOut(fn) {
      const connection = await reader.getConnection();
      await fn(async (sql, values) => (await connection.query(sql, values))[0]);
      connection.release();
    },
    async transaction(fn) {
      const connection = await writer.getConnection();
      await connection.beginTransaction();
      await fn((sql, values) => connection[method](sql, values));
      await connection.commit();
      connection.release();
    },
  };
}

async function pgPool(connectionString, max = LIMIT) {
  return new (await import('pg')).Pool({ connectionString, max });
}

async function mysqlPool(uri, connectionLimit = LIMIT) {
  return (await import('mysql2/promise')).createPool({ uri, connectionLimit });
}

async function dropIn({ engine, master, slaves }, options = {}) {
  const shared = { slaves, slaveConfig: { poolSize: LIMIT / 2 }, ...options };
  const pool =
    engine === 'postgres'
      ? new (await import('../../dist/dropin/pg/index.js')).Pool({ connectionString: master, ...shared })
      : (await import('../../dist/dropin/mysql2/index.js')).createPool({ uri: master, ...shared });
  return { ...(engine === 'postgres' ? overPgPools : overMysqlPools)(pool, pool), db: pool.manager };
}

function partsOf(url) {
  const { hostname, port, username, password, pathname } = new URL(url);
  return { host: hostname, port: Number(port), username, password, database: pathname.slice(1) };
}

export const CONTESTANTS = {
  splitpool,

  'splitpool, no metrics': async (servers) => {
    const contestant = await splitpool(servers);
    const { dispatcherOf } = (await import('../../dist/splitpool.js')).default['manager/connection-manager.js']();
    dispatcherOf(contestant.db).events.removeAllListeners();
    return contestant;
  },

  'splitpool, readYourWrites': (servers) => splitpool(servers, { readYourWrites: true }),

  'splitpool, one slave': (servers) =>
    splitpool(servers, { slaves: [servers.slaves[0]], slaveConfig: { poolSize: LIMIT } }),

  // Two cores cannot run twenty servers, so each of the two is listed ten times.
  'splitpool, 20 slaves': (servers) =>
    splitpool(servers, { slaves: Array.from({ length: 20 }, (_, i) => servers.slaves[i % 2]) }),

  'splitpool, strong': (servers) => splitpool(servers, { consistency: 'strong' }),

  'drop-in pool': dropIn,

  'drop-in, own-writes, prepared': (servers) => dropIn(servers, { consistency: 'own-writes', prepare: true }),

  'drop-in, eventual': (servers) => dropIn(servers, { consistency: 'eventual' }),

  "driver's pool": async ({ engine, master, slaves }) =>
    engine === 'postgres'
      ? overPgPools(await pgPool(slaves[0]), await pgPool(master))
      : overMysqlPools(await mysqlPool(slaves[0]), await mysqlPool(master)),

  // What it costs to use two servers on these cores, with no routing at all.
  "driver's pools, one on each slave": async ({ engine, slaves }) => {
    const [open, over] = engine === 'postgres' ? [pgPool, overPgPools] : [mysqlPool, overMysqlPools];
    const pools = await Promise.all(slaves.map(async (url) => over(await open(url, LIMIT / 2))));
    const free = Array.from({ length: LIMIT }, (_, i) => pools[i % 2]);
    return {
      async checkOut(fn) {
        const pool = free.pop();
        await pool.checkOut(fn);
        free.push(pool);
      },
    };
  },

  "driver's pool, prepared": async ({ engine, master, slaves }) =>
    engine === 'postgres'
      ? overPgPools(await pgPool(slaves[0]), await pgPool(master), (text) => ({ name: 'read', text }))
      : overMysqlPools(await mysqlPool(slaves[0]), await mysqlPool(master), 'execute'),

  'postgres.js': async ({ slaves }) => {
    const sql = (await import('postgres')).default(slaves[0], { max: LIMIT });
    return { read: (_text, [id]) => sql`SELECT id, name, score FROM items WHERE id = ${id}` };
  },

  PoolCluster: async ({ slaves }) => {
    const cluster = (await import('mysql2/promise')).createPoolCluster();
    for (const [i, uri] of slaves.entries()) cluster.add(`SLAVE${i}`, { uri, connectionLimit: LIMIT / 2 });
    return overMysqlPools(cluster.of('SLAVE*'));
  },

  Sequelize: async ({ engine, master, slaves }) => {
    const { Sequelize, QueryTypes } = await import('sequelize');
    const replication = { write: partsOf(master), read: slaves.map(partsOf) };
    const dialect = engine === 'postgres' ? 'postgres' : 'mysql';
    const db = new Sequelize({ dialect, replication, pool: { max: LIMIT }, logging: false });
    const values = engine === 'postgres' ? 'bind' : 'replacements';
    return { read: (sql, given) => db.query(sql, { [values]: given, type: QueryTypes.SELECT }) };
  },

  TypeORM: async ({ engine, master, slaves }) => {
    const { DataSource } = await import('typeorm');
    const replication = { master: partsOf(master), slaves: slaves.map(partsOf) };
    const db = await new DataSource({ type: engine, replication, poolSize: LIMIT / 2 }).initialize();
    return {
      async read(sql, values) {
        const runner = db.createQueryRunner('slave');
        return runner.query(sql, values).finally(() => runner.release());
      },
    };
  },

  Drizzle: async ({ engine, master, slaves }) => {
    const postgres = engine === 'postgres';
    const { eq } = await import('drizzle-orm');
    const core = await import(postgres ? 'drizzle-orm/pg-core' : 'drizzle-orm/mysql-core');
    const { drizzle } = await import(postgres ? 'drizzle-orm/node-postgres' : 'drizzle-orm/mysql2');
    const open = async (url) => drizzle(await (postgres ? pgPool : mysqlPool)(url, LIMIT / 2));
    const db = core.withReplicas(await open(master), await Promise.all(slaves.map(open)));
    const [table, int] = postgres ? [core.pgTable, core.integer] : [core.mysqlTable, core.int];
    const items = table('items', { id: int(), name: core.text(), score: int() });
    return { read: (_text, [id]) => db.select().from(items).where(eq(items.id, id)) };
  },
};
