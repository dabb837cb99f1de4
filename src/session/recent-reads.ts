import type { Lease } from '../cluster/server.js';
import { readsATable } from '../sql/analysis.js';
import type { SqlParser } from '../sql/sql-parser.js';
import type { SessionRequest } from './request.js';

const MAX_READS = 8;

/**
 * The statements that slaves have answered since the session last used its own connection. SHOW WARNINGS and its like
 * ask about them, and may do so beside what only a master knows. They ran where nothing can be written, so they may run
 * again there.
 */
export class RecentReads {
  readonly #parser: SqlParser;
  readonly #clearSql: string | undefined;
  #reads: SessionRequest[] = [];

  /** Without `clearSql`, the engine has no such statements. */
  constructor(parser: SqlParser, clearSql: string | undefined) {
    this.#parser = parser;
    this.#clearSql = clearSql;
  }

  add(request: SessionRequest): void {
    if (this.#clearSql && !request.own && this.#reads.push(request) > MAX_READS) this.#reads.shift();
  }

  clear(): void {
    if (this.#reads.length > 0) this.#reads = [];
  }

  /** Undefined if there are none. `borrowed`: the connection's diagnostics are those of another session. */
  repeatOn(lease: Lease, borrowed: boolean): Promise<void> | undefined {
    if (this.#reads.length === 0) return undefined;
    // MariaDB keeps a statement's warnings until another uses a table.
    const from = this.#reads.findLastIndex(({ statement }) => readsATable(statement.text));
    // A read that a slave refused has since run on a master. A SET must change nothing that the connection has now.
    const made = lease.settings.current.entries.map(([, sql]) => sql);
    const reads = this.#reads.slice(Math.max(from, 0)).filter(({ parsed, statement }) => {
      const { read } = this.#parser.refresh(parsed).analysis;
      return read || made.includes(statement.text);
    });
    const repeat = async (): Promise<void> => {
      if (borrowed) await lease.connection.ask?.(this.#clearSql as string);
      // A cursor drops the rows, and the error that the client may be asking about.
      for (const { statement } of reads) await lease.connection.openCursor(statement).close();
    };
    return lease.watch(repeat());
  }
}
