import { codeOf } from '../../errors.js';
import { postgresDialect } from '../../sql/dialects/postgres.js';
import type { TextRow } from '../driver.js';
import type { HeartbeatTable } from '../heartbeat.js';
import type { BarrierConnection } from '../report.js';

type Ask = (text: string, recurs?: boolean) => Promise<TextRow[]>;

const NOW = '(extract(epoch FROM clock_timestamp()) * 1000000)::bigint';
const IS_SUBSCRIBER = `SELECT subname::text FROM pg_subscription
  WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database()) AND NOT pg_is_in_recovery()`;

export class PostgresHeartbeatTable implements HeartbeatTable {
  readonly name: string;
  readonly #ask: Ask;

  /** `ask` is the connection that reads. */
  constructor(name: string, ask: Ask) {
    this.name = name.split('.').map(postgresDialect.quote).join('.');
    this.#ask = ask;
  }

  /** Slaves are often read by another user. */
  async create(connection: { ask?: Ask }): Promise<void> {
    await connection.ask?.(
      `CREATE TABLE IF NOT EXISTS ${this.name} (source varchar(32) PRIMARY KEY, beat bigint NOT NULL)`,
    );
    await connection.ask?.(`GRANT SELECT ON ${this.name} TO PUBLIC`);
  }

  /** `local` flushes the beat, which sends it, and does not wait for a synchronous standby. */
  async beat(connection: BarrierConnection, source: string): Promise<bigint> {
    const rows = await connection.ask?.(
      `INSERT INTO ${this.name} AS old (source, beat) VALUES ('${source}', ${NOW})
       ON CONFLICT (source) DO UPDATE SET beat = greatest(old.beat + 1, excluded.beat)
       RETURNING beat::text, set_config('synchronous_commit', 'local', true)`,
    );
    return BigInt(rows?.[0]?.beat as string);
  }

  async read(): Promise<TextRow[]> {
    const select = (): Promise<TextRow[]> =>
      this.#ask(`SELECT source::text, beat::text, (${NOW} - beat)::text AS age FROM ${this.name}`, true);
    return select().catch(async (error) => {
      // Logical replication carries no DDL, and stops at the first row of a published table that is missing.
      if (codeOf(error) !== '42P01' || (await this.#ask(IS_SUBSCRIBER)).length === 0) throw error;
      await this.create({ ask: this.#ask });
      return select();
    });
  }
}
