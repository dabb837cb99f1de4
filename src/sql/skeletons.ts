import { LRUCache } from 'lru-cache';
import { classifyTokens, literalEffects } from './classify.js';
import type { Dialect } from './dialects/dialect.js';
import { CHANGES_SCHEMA, type Effects, PREPARABLE } from './effects.js';
import { Lexer, type Syntax } from './lexer.js';
import type { Names } from './names.js';
import { LONGEST_SEARCHED, patternOf } from './pattern.js';

const MAX_SKELETONS = 1000;
/** After this many texts of one skeleton, a text is cached only if it recurs within about as many again. */
const TEXTS_AT_FIRST_SIGHT = 256;

/** What is known of a text that the parser does not have. */
export interface Findings {
  readonly effects: Effects;
  readonly worthCaching: boolean;
  readonly pattern?: string | undefined;
}

interface Skeleton {
  readonly effects: Effects;
  readonly pattern: string | undefined;
  texts: number;
  /** The hashes of its latest texts. */
  recent: Int32Array | undefined;
}

/** Classifies once for all the statements that differ only in literals, as those of a client that binds no values do. */
export class Skeletons {
  readonly #dialect: Dialect;
  readonly #names: Names;
  readonly #known = new LRUCache<string, Skeleton>({ max: MAX_SKELETONS });

  constructor(dialect: Dialect, names: Names) {
    this.#dialect = dialect;
    this.#names = names;
  }

  classify(sql: string): Findings {
    const dialect = this.#dialect;
    const key = sql.length > LONGEST_SEARCHED ? undefined : skeletonOf(sql, dialect.syntax);
    const known = key === undefined ? undefined : this.#known.get(key);
    const ofTokens = known?.effects ?? classifyTokens(sql, dialect, this.#names);
    const effects = ofTokens | literalEffects(sql, dialect);
    if (known) return { effects, worthCaching: isWorthCaching(known, sql), pattern: known.pattern };
    // The rules for other statements look at values too: `SET autocommit = 0`, or the body of a function.
    if (key === undefined || !(ofTokens & PREPARABLE) || ofTokens & CHANGES_SCHEMA)
      return { effects, worthCaching: true, pattern: undefined };
    const pattern = patternOf(sql, dialect.syntax);
    this.#known.set(key, { effects: ofTokens, pattern, texts: 1, recent: undefined });
    return { effects, worthCaching: true, pattern };
  }
}

function isWorthCaching(skeleton: Skeleton, sql: string): boolean {
  if (++skeleton.texts <= TEXTS_AT_FIRST_SIGHT) return true;
  skeleton.recent ??= new Int32Array(TEXTS_AT_FIRST_SIGHT);
  let hash = 0;
  for (let at = 0; at < sql.length; at++) hash = (Math.imul(hash, 31) + sql.charCodeAt(at)) | 0;
  const slot = (hash >>> 0) % TEXTS_AT_FIRST_SIGHT;
  const recurs = skeleton.recent[slot] === hash;
  skeleton.recent[slot] = hash;
  return recurs;
}

/** The text with its strings empty and its numbers zero. Undefined if it has neither, or its tokens are in doubt. */
function skeletonOf(sql: string, syntax: Syntax): string | undefined {
  const lexer = new Lexer(sql, syntax);
  let skeleton = '';
  let from = 0;
  for (let kind = lexer.next(); kind !== 'end'; kind = lexer.next()) {
    if (kind !== 'string' && kind !== 'number') continue;
    skeleton += sql.slice(from, lexer.start) + (kind === 'string' ? "''" : '0');
    from = lexer.end;
  }
  return from === 0 || lexer.doubtful ? undefined : skeleton + sql.slice(from);
}
