import type { Database, Statement as Prepared } from 'better-sqlite3';
import { sqliteDialect } from '../../sql/dialects/sqlite.js';
import { Lexer } from '../../sql/lexer.js';
import { StatementReader } from '../../sql/statements.js';
import type { Result, Row, Statement } from '../driver.js';
import { RowStream } from './row-stream.js';
import { Turns } from './turns.js';
import { fromInteger, toParameter, toRow } from './values.js';

/** One better-sqlite3 database. A session may use it only while it holds the turn. */
export class SharedDatabase {
  readonly raw: Database;
  readonly turns = new Turns();
  readonly #streams = new Set<RowStream>();
  #queryOnly = false;

  constructor(raw: Database) {
    this.raw = raw.defaultSafeIntegers();
  }

  run({ text, values, preparable }: Statement, readOnly: boolean): Result {
    if (!preparable) this.#detachStreams();
    if (readOnly) this.#setQueryOnly(true);
    // A read-only transaction starts with this pragma, which must not outlast it.
    if (!preparable && /query_only/i.test(text)) this.#queryOnly = true;
    if (!preparable && values.length === 0 && countStatements(text) !== 1) return this.#runScript(text);

    const prepared = this.raw.prepare(text);
    const parameters = values.map(toParameter);
    if (prepared.readonly && prepared.reader) {
      const rows = prepared.all(parameters).map(toRow);
      return { rows, affectedRows: rows.length, insertId: undefined };
    }
    this.#detachStreams();
    return this.#write(prepared, parameters, preparable);
  }

  stream(statement: Statement, readOnly: boolean): RowStream {
    const prepared = statement.preparable ? this.raw.prepare(statement.text) : undefined;
    if (!prepared?.readonly) return new RowStream(this.run(statement, readOnly).rows.values(), () => undefined);
    const stream = new RowStream(prepared.iterate(statement.values.map(toParameter)), () =>
      this.#streams.delete(stream),
    );
    this.#streams.add(stream);
    return stream;
  }

  /** Undoes whatever the session left open, and lets the next one in. */
  endTurn(): void {
    try {
      if (!this.raw.open) return;
      if (this.raw.inTransaction) this.#runScript('ROLLBACK');
      if (this.#queryOnly) this.#setQueryOnly(false);
    } finally {
      this.turns.pass();
    }
  }

  close(): void {
    for (const stream of this.#streams) stream.close();
    this.raw.close();
  }

  #write(prepared: Prepared, parameters: unknown[], isChange: boolean): Result {
    const inserts = isChange && /\b(insert|replace)\s+(or\s+\w+\s+)?into\b/i.test(prepared.source);
    const before = inserts && /\bdo\s+update\b/i.test(prepared.source) ? this.#value('last_insert_rowid()') : undefined;
    let rows: Row[] = [];
    let affectedRows: number;
    let id: number | bigint;
    if (prepared.reader) {
      rows = prepared.all(parameters).map(toRow);
      affectedRows = rows.length;
      id = this.#value('last_insert_rowid()');
    } else ({ changes: affectedRows, lastInsertRowid: id } = prepared.run(parameters));
    // SQLite keeps reporting the id of the last insert, whoever made it.
    const inserted = inserts && affectedRows > 0 && id !== before;
    return { rows, affectedRows: isChange ? affectedRows : 0, insertId: inserted ? fromInteger(id) : undefined };
  }

  #runScript(text: string): Result {
    this.#detachStreams();
    const before = this.#value('total_changes()');
    this.raw.exec(text);
    return { rows: [], affectedRows: Number(this.#value('total_changes()') - before), insertId: undefined };
  }

  #value(expression: string): bigint {
    return this.raw.prepare(`SELECT ${expression}`).pluck().get() as bigint;
  }

  #setQueryOnly(on: boolean): void {
    this.#detachStreams();
    this.raw.exec(`PRAGMA query_only = ${on}`);
    this.#queryOnly = on;
  }

  /** An open statement would see the coming change, and better-sqlite3 refuses to make one beside it. */
  #detachStreams(): void {
    for (const stream of this.#streams) stream.detach();
  }
}

/** Counts no further than two. */
function countStatements(text: string): number {
  const reader = new StatementReader(new Lexer(text, sqliteDialect.syntax));
  return reader.next() ? (reader.next() ? 2 : 1) : 0;
}
