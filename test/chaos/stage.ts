import { type Engine, startCluster, startRedis, startRelay } from '../../deploy/local/index.js';
import { now, type Span } from './history.js';
import { ANCHORS } from './workload.js';

/** The servers of a run, each behind a relay, and the record of which was allowed to do what, and when. */
export class Stage {
  readonly spans: Span[] = [];
  cluster;
  redis;
  master;
  synchronous = false;
  readonly #relays = new Map();
  #endTerm = () => {};

  async start(engine: Engine, synchronous: boolean) {
    this.synchronous = synchronous;
    this.cluster = await startCluster(engine, { synchronous });
    this.redis = await startRedis();
    for (const server of this.cluster.servers) this.#relays.set(server, await startRelay(server));
    this.beginTerm(this.cluster.master);
    await this.master.admin(`
      CREATE TABLE anchor (id int PRIMARY KEY);
      INSERT INTO anchor VALUES ${Array.from({ length: ANCHORS }, (_, id) => `(${id})`)};
      CREATE TABLE entry (op varchar(20), part int, port int);
      CREATE INDEX entry_op ON entry (op);
      ${engine === 'postgres' ? 'GRANT ALL ON anchor, entry TO app' : 'DO 0'}`);
    await this.cluster.caughtUp();
  }

  get slaves() {
    return this.cluster.servers.filter((server) => server !== this.master);
  }

  /** The connections that clients hold, to all the servers. */
  get connections() {
    return [...this.#relays.values()].reduce((sum, relay) => sum + relay.connections, 0);
  }

  relay(server) {
    return this.#relays.get(server);
  }

  /** Opens a span, and returns the function that closes it. */
  begin(kind: Span['kind'], server?) {
    const span = { kind, server: this.relay(server)?.name, from: now(), to: Infinity };
    this.spans.push(span);
    return () => {
      span.to = Math.min(span.to, now());
    };
  }

  async during(kind: Span['kind'], work, server?) {
    const end = this.begin(kind, server);
    await work();
    end();
  }

  beginTerm(server) {
    this.master = server;
    this.#endTerm = this.begin('writer', server);
  }

  endTerm() {
    this.#endTerm();
  }

  /** How many transactions that began before this call are still open on `server`, as a function to poll. */
  async oldTransactions(server) {
    const isPostgres = server.engine === 'postgres';
    const [{ time }] = await server.admin(isPostgres ? 'SELECT now()::text AS time' : 'SELECT CONCAT(now()) AS time');
    const sql = isPostgres
      ? `SELECT 1 FROM pg_stat_activity WHERE usename = 'app' AND xact_start <= '${time}'`
      : `SELECT 1 FROM information_schema.innodb_trx JOIN information_schema.processlist ON id = trx_mysql_thread_id
         WHERE user = 'app' AND trx_started <= '${time}'`;
    return async () => (await server.admin(sql)).length;
  }

  async tables() {
    await this.cluster.caughtUp();
    const names = new Map([...this.#relays].map(([server, relay]) => [server.port, relay.name]));
    const read = async (server) => {
      const rows = await server.admin('SELECT op, part, port FROM entry');
      const entries = rows.map(({ op, part, port }) => ({ op, part, origin: names.get(port) }));
      return { server: names.get(server.port), entries };
    };
    return Promise.all([this.master, ...this.slaves].map(read));
  }

  async stop() {
    await Promise.all([...this.#relays.values(), this.cluster, this.redis].map((each) => each?.stop()));
  }
}
