import type { Params } from '../sql/placeholders.js';
import { invalid } from './invalid.js';

/** SQL that goes into a statement as it is. No JSON or query string can produce one. */
export class Raw {
  readonly #sql: string;
  readonly #params: Params | undefined;

  constructor(sql: string, params?: Params) {
    if (typeof sql !== 'string') throw invalid('raw() takes SQL as a string', sql);
    this.#sql = sql;
    this.#params = params;
  }

  get sql(): string {
    return this.#sql;
  }

  get params(): Params | undefined {
    return this.#params;
  }
}

/**
 * Marks text as SQL, where a name or a value would otherwise be quoted or bound. Never give it a user's text.
 *
 * @example
 * db.select(['author_id', raw('count(*) AS posts')]).from('post').groupBy('author_id');
 */
export function raw(sql: string, params?: Params): Raw {
  return new Raw(sql, params);
}
