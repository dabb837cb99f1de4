import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { SplitPoolError } from '../errors.js';
import type { Analysis } from './analysis.js';
import { type CatalogueRow, toCatalogue } from './catalogue.js';
import type { Dialect } from './dialects/dialect.js';
import { LISTED_FOR_MASTER, MAY_WRITE, toAnalysis } from './effects.js';
import { type Catalogue, Names } from './names.js';
import { type Bound, type Params, Placeholders } from './placeholders.js';
import { Skeletons } from './skeletons.js';
import { changesOf, type StateChanges } from './state-changes.js';

export const MAX_SQL_LENGTH = 256 * 1024 * 1024;
const CACHED_TEXTS = 5000;
const CACHED_CHARACTERS = 4 * 1024 * 1024;
const LONGEST_CACHED = 64 * 1024;
const REMEMBERED_WRITES = 5000;
const LONGEST_REMEMBERED = 512;

export class ParsedSql {
  readonly sql: string;
  readonly analysis: Analysis;
  readonly #dialect: Dialect;
  /** Found at the first `bind`, which the drop-in pools never call. */
  #placeholders: Placeholders | undefined;
  #changes: StateChanges | undefined;
  /** Which of its parser's states of knowledge it was made in. */
  readonly generation: number;
  /** The parser keeps it, and will give this same object for the same text. */
  readonly cached: boolean;
  /** As `patternOf` gives it, where that came at no cost. */
  readonly pattern: string | undefined;

  constructor(
    sql: string,
    analysis: Analysis,
    dialect: Dialect,
    generation: number,
    cached: boolean,
    pattern?: string,
  ) {
    this.generation = generation;
    this.cached = cached;
    this.pattern = pattern;
    this.sql = sql;
    this.analysis = analysis;
    this.#dialect = dialect;
  }

  /** What it does to the state of its session. */
  get changes(): StateChanges {
    this.#changes ??= changesOf(this.sql, this.analysis, this.#dialect);
    return this.#changes;
  }

  /** The text with the engine's own placeholders, and a copy of the values in their order. */
  bind(params?: Params): Bound {
    this.#placeholders ??= new Placeholders(this.sql, this.#dialect, this.analysis.preparable);
    return this.#placeholders.bind(params);
  }
}

/** Analyses SQL, and keeps the results for texts that recur. */
export class SqlParser {
  readonly #dialect: Dialect;
  readonly #namesOf: (catalogue?: Catalogue) => Names;
  #skeletons: Skeletons;
  #generation = 0;
  readonly #cache = new LRUCache<string, ParsedSql>({
    max: CACHED_TEXTS,
    maxSize: CACHED_CHARACTERS,
    sizeCalculation: (_parsed, sql) => sql.length + 1,
  });
  /** Apart from the cache, so that a flood of other texts does not evict them. */
  readonly #writes = new LRUCache<string, true>({ max: REMEMBERED_WRITES });

  constructor(dialect: Dialect, writeFunctions: readonly string[], readFunctions: readonly string[] = []) {
    this.#dialect = dialect;
    this.#namesOf = (catalogue) => new Names(writeFunctions, readFunctions, catalogue);
    this.#skeletons = new Skeletons(dialect, this.#namesOf());
  }

  parse(sql: string): ParsedSql {
    return this.#cache.get(sql) ?? this.#analyse(sql);
  }

  /** The same text, judged by what is known now. */
  refresh(parsed: ParsedSql): ParsedSql {
    return parsed.generation === this.#generation ? parsed : this.parse(parsed.sql);
  }

  /** From here on, texts are judged by this catalogue. A function that it lacks needs the master. */
  useCatalogue(rows: readonly CatalogueRow[]): void {
    this.#skeletons = new Skeletons(this.#dialect, this.#namesOf(toCatalogue(rows, this.#dialect, this.#namesOf)));
    this.#cache.clear();
    this.#generation++;
  }

  /** Records that a slave refused this text as a write. */
  rememberWrite(sql: string): void {
    this.#writes.set(keyOf(sql), true);
    this.#cache.delete(sql);
    this.#generation++;
  }

  #analyse(sql: string): ParsedSql {
    if (typeof sql !== 'string') {
      throw new SplitPoolError('QUERY_INVALID', `SQL must be a string, not ${sql === null ? 'null' : typeof sql}.`);
    }
    if (sql.length > MAX_SQL_LENGTH) {
      throw new SplitPoolError(
        'LIMIT_EXCEEDED',
        `The SQL has ${sql.length} characters and the limit is ${MAX_SQL_LENGTH}. Send it in parts.`,
      );
    }
    const { effects, worthCaching, pattern } = this.#skeletons.classify(sql);
    const refused = this.#writes.size > 0 && this.#writes.get(keyOf(sql));
    const analysis = toAnalysis(refused ? effects | LISTED_FOR_MASTER | MAY_WRITE : effects);
    const cached = worthCaching && sql.length < LONGEST_CACHED;
    const parsed = new ParsedSql(sql, analysis, this.#dialect, this.#generation, cached, pattern);
    if (cached) this.#cache.set(sql, parsed);
    return parsed;
  }
}

function keyOf(sql: string): string {
  return sql.length <= LONGEST_REMEMBERED ? sql : createHash('sha256').update(sql).digest('base64');
}
