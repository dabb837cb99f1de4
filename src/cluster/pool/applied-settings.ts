import type { Connection } from '../../drivers/driver.js';
import type { SessionSql } from '../../sql/dialects/session-sql.js';
import { SessionSettings } from '../../sql/session-settings.js';

/** How well a connection suits a session, from worst to best. */
export const FIT = { impossible: 0, spoilsForOthers: 1, needsChange: 2, exact: 3 } as const;

/** A setting's name, and the statement that makes or undoes it, if there is one. */
type Step = readonly [string, string | undefined];

/** The session settings that one connection has now, and the way back to what it had when it opened. */
export class AppliedSettings {
  readonly #connection: Connection;
  readonly #sql: SessionSql | undefined;
  /** The statement that undoes each setting. Undefined where none can: PostgreSQL never forgets a custom name. */
  readonly #undo = new Map<string, string | undefined>();
  /** The custom names that the server did not know. One that it did may be an extension's, and need a privilege. */
  readonly #madeUp = new Set<string>();
  #current = SessionSettings.NONE;

  constructor(connection: Connection, sql: SessionSql | undefined) {
    this.#connection = connection;
    this.#sql = sql;
  }

  get current(): SessionSettings {
    return this.#current;
  }

  fitFor(wanted: SessionSettings): number {
    if (wanted.key === this.#current.key) return FIT.exact;
    for (const [name] of this.#current.entries) {
      if (!wanted.has(name) && this.#undo.get(name) === undefined) return FIT.impossible;
    }
    for (const [name] of wanted.entries)
      if (!this.#current.has(name) && this.#sql?.isCustom(name)) return FIT.spoilsForOthers;
    return FIT.needsChange;
  }

  /** As `SessionSql.plain` has it, or the application's own. */
  isPlain(name: string): boolean {
    return this.#madeUp.has(name) || this.#sql?.plain.has(name) === true;
  }

  /** `afresh` trusts none of `current`. After a failure the connection's settings are unknown, and it must be retired. */
  async change(wanted: SessionSettings, afresh = false): Promise<void> {
    await this.beforeChanging(wanted.names);
    const texts = this.#stepsTo(wanted, afresh).flatMap(([, sql]) => sql || []);
    // A statement may end in a line comment.
    for (const text of this.#sql?.scripts ? [texts.join('\n;')] : texts) await this.#connection.ask?.(text);
    this.record(wanted);
  }

  /**
   * The statements that make the change, if a read may follow them without waiting for their answers. Whoever sends them
   * must `record` it first, and end the connection if one fails.
   */
  changeAhead(wanted: SessionSettings): string[] | undefined {
    const texts: string[] = [];
    for (const [name, sql] of this.#stepsTo(wanted, false)) {
      if (!sql || !this.#undo.has(name) || !this.isPlain(name)) return undefined;
      texts.push(sql);
    }
    return texts;
  }

  /** One setting can bear on the next, so all are made again from the first that differs. */
  #stepsTo(wanted: SessionSettings, afresh: boolean): Step[] {
    const [from, to] = [this.#current.entries, wanted.entries];
    let kept = 0;
    while (!afresh && kept < to.length && to[kept]?.[1] === from[kept]?.[1]) kept++;
    const steps: Step[] = [];
    for (let at = from.length - 1; at >= kept; at--) {
      const [name] = from[at] as Step;
      if (!wanted.has(name) || name === 'role') steps.push([name, this.#undo.get(name)]);
    }
    for (let at = kept; at < to.length; at++) steps.push(to[at] as Step);
    return steps;
  }

  /** Learns how to undo these settings, if it can. Undefined if there is nothing to wait for. Never rejects. */
  beforeChanging(names: readonly string[]): Promise<void> | undefined {
    const unknown = names.filter((name) => !this.#undo.has(name));
    for (const name of unknown) this.#undo.set(name, undefined);
    // In a transaction the question would fix the snapshot, and a SET TRANSACTION could no longer follow.
    if (unknown.length === 0 || this.#connection.transactionStatus !== 'idle') return undefined;
    return this.read(unknown).then(
      (statements) => {
        for (const [name, statement] of statements) {
          this.#undo.set(name, statement);
          if (statement === undefined && this.#sql?.isCustom(name)) this.#madeUp.add(name);
        }
      },
      // The statement that sets them meets the same trouble, and has a caller to tell.
      () => undefined,
    );
  }

  /** For each of these settings, the statement that gives it the value that it has here, if one can. */
  async read(names: readonly string[]): Promise<Map<string, string | undefined>> {
    const sql = this.#sql as SessionSql;
    const columns = names.map((name, at) => `${sql.read(name)} AS c${at}`);
    try {
      // The limit overrides MySQL's sql_select_limit.
      const [row = {}] = (await this.#connection.ask?.(`SELECT ${columns.join(', ')} LIMIT 1`)) ?? [];
      return new Map(names.map((name, at) => [name, sql.assign(name, row[`c${at}`] ?? null)]));
    } catch (error) {
      if (!sql.isUnknownSetting?.(error)) throw error;
    }
    // A SET that failed has named one that no session can have.
    if (names.length === 1) return new Map([[names[0] as string, '']]);
    const statements = new Map<string, string | undefined>();
    for (const name of names) statements.set(name, (await this.read([name])).get(name));
    return statements;
  }

  /** The connection's borrower has made these its settings by itself. */
  record(settings: SessionSettings): void {
    if (this.#bearsOnParsing(this.#current, settings) || this.#bearsOnParsing(settings, this.#current))
      this.#connection.forgetPrepared?.('settings');
    this.#current = settings;
  }

  /** Whether any does that `some` have and `others` lack. */
  #bearsOnParsing(some: SessionSettings, others: SessionSettings): boolean {
    return some.entries.some(([name, sql]) => others.statementFor(name) !== sql && !this.#sql?.isCustom(name));
  }
}
