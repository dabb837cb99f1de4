import type { SessionSettings } from '../../sql/session-settings.js';
import type { ParsedSql } from '../../sql/sql-parser.js';
import { tick } from './client-statements.js';

/** Settings that clients often differ in, and that cannot change what a statement means. */
const HARMLESS = /\.|^application_name$|_timeout$|^work_mem$/;

/** Stands for the settings under which a client's statements are parsed. Clients in one scope can share them. */
export class ParseScope {
  /** What the open transaction has changed. */
  #changes = '';
  #settings: SessionSettings | undefined;
  #key = '';

  keyOf(settings: SessionSettings): string {
    if (settings !== this.#settings)
      this.#key = JSON.stringify(settings.entries.filter(([name]) => !HARMLESS.test(name)));
    this.#settings = settings;
    return this.#key + this.#changes;
  }

  /** Call before a request runs. */
  follow(parsed: ParsedSql, values: readonly unknown[]): void {
    const { makesState, setsLocally, control, atomic } = parsed.analysis;
    if (!makesState && !setsLocally && !(this.#changes && control !== 'none')) return;
    const { settings, localSettings, resets } = parsed.changes;
    const nameOf = (name: string): string => (name.startsWith('$') ? `${values[Number(name.slice(1)) - 1]}` : name);
    const bears = resets || [...settings, ...localSettings].some((name) => !HARMLESS.test(nameOf(name)));
    if (!bears && !(this.#changes && control !== 'none')) return;
    // Only a plain SET has the same effect for everyone.
    const plain = atomic && /^\s*set\b/i.test(parsed.sql) && this.#changes.length < 1000;
    this.#changes = plain ? `${this.#changes}\0${parsed.sql}` : `${tick()}`;
  }

  endTransaction(): void {
    this.#changes = '';
  }
}
