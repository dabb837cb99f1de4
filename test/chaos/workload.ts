import { AsyncLocalStorage } from 'node:async_hooks';
import { ConnectionManager } from '../../src/index.js';
import { ABANDONED, now, type Operation, PARTS } from './history.js';

export const ANCHORS = 100;

/** The calls that a load process makes, each of them recorded. */
export class Workload {
  db: ConnectionManager;
  readonly pending = new Set<Operation>();
  readonly finished: Operation[] = [];
  readonly #current = new AsyncLocalStorage<Operation>();
  readonly #name: string;
  readonly #options;
  readonly #insert: string;
  #count = 0;

  constructor(name: string, engine: string, options) {
    this.#name = name;
    this.#options = options;
    const port = engine === 'postgres' ? 'inet_server_port()' : '@@port';
    this.#insert = `INSERT INTO entry (op, part, port) VALUES (:op, :part, ${port})`;
    this.renew();
  }

  /** Later calls use a manager that knows nothing yet, as a new process would. */
  renew() {
    this.db = new ConnectionManager(this.#options);
    this.db.on('query', ({ server }) => this.#current.getStore()?.servers.push(server));
  }

  read() {
    // Each reader asks for a different row, so that an answer that goes to the wrong caller shows.
    const id = this.#count % ANCHORS;
    return this.#record('read', async () => {
      const rows = await this.db.query('SELECT id FROM anchor WHERE id = :id', { id });
      return rows.length === 1 && rows[0].id === id;
    });
  }

  write(db = this.db) {
    return this.#record('write', async (op) => void (await db.execute(this.#insert, { op, part: 0 })));
  }

  transaction(abandon = false, db = this.db) {
    return this.#record('transaction', (op) =>
      db.transaction(async () => {
        await db.execute(this.#insert, { op, part: 0 });
        await db.transaction(() => db.execute(this.#insert, { op, part: 1 }));
        if (abandon) throw Object.assign(new Error('The callback gave up'), { code: ABANDONED });
        await db.execute(this.#insert, { op, part: 2 });
      }),
    );
  }

  /** Writes and reads back in one scope. Gives what another process needs to do the same read. */
  scope(inTransaction: boolean) {
    const { db } = this;
    return db.readYourWrites(async () => {
      const { id, kind, error } = await (inTransaction ? this.transaction(false, db) : this.write(db));
      if (error) return undefined;
      const claim = { op: id, parts: PARTS[kind], token: undefined };
      await this.#record('fresh-read', async () => {
        const found = await this.#sees(db, claim);
        claim.token = await db.consistencyToken();
        return found;
      });
      return claim.token && claim;
    });
  }

  readWithToken(claim) {
    const { db } = this;
    return this.#record('fresh-read', () => db.readYourWrites(() => this.#sees(db, claim), { after: claim.token }));
  }

  async #sees(db, { op, parts }) {
    return (await db.query('SELECT part FROM entry WHERE op = :op', { op })).length >= parts;
  }

  async #record(kind: Operation['kind'], call) {
    const operation: Operation = { id: `${this.#name}-${this.#count++}`, kind, start: now(), servers: [] };
    this.pending.add(operation);
    try {
      operation.found = await this.#current.run(operation, call, operation.id);
    } catch (error) {
      operation.error = { code: error.code, message: error.message };
    }
    operation.end = now();
    this.pending.delete(operation);
    this.finished.push(operation);
    return operation;
  }
}
