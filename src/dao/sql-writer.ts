import { SplitPoolError } from '../errors.js';
import type { Dialect } from '../sql/dialects/dialect.js';
import { findPlaceholders, replaceMarks } from '../sql/find-placeholders.js';
import { describe, isRecord, type Params } from '../sql/placeholders.js';
import { type Names, type Naming, namesOf } from './names.js';
import { Raw } from './raw.js';

export const MAX_DEPTH = 100;

const NEEDS_READING = /[:$#[{]|--/;
/** Made once, since a new string is slow as a property name. */
const FIRST_NAMES = Array.from({ length: 256 }, (_, index) => `qp${index}`);

export type NamedValues = Record<string, unknown>;

export interface BuiltSql {
  readonly sql: string;
  readonly params: Params | undefined;
}

/** Something that writes itself as a SELECT. */
export abstract class SubQuery {
  /** For the published types, in which no plain object may pass for one. */
  declare protected readonly isSubQuery: true;

  /** @internal */
  abstract write(writer: SqlWriter, inUnion?: boolean): string;
}

/** Gathers the values of one statement while its text is written. */
export class SqlWriter {
  readonly dialect: Dialect;
  readonly names: Names;
  readonly #named: NamedValues = {};
  /** Used instead of names for bulk inserts, where a name for each value would cost more than the value. */
  readonly #positional: unknown[] | undefined;
  /** The values that SQL fragments can name, the innermost last. */
  readonly #scopes: NamedValues[] = [];
  #count = 0;
  #depth = 0;

  constructor(context: Naming, style: 'named' | 'positional' = 'named') {
    this.dialect = context.dialect;
    this.names = namesOf(context);
    this.#positional = style === 'positional' ? [] : undefined;
  }

  get count(): number {
    return this.#count;
  }

  finish(sql: string): BuiltSql {
    return { sql, params: this.#positional ?? this.#named };
  }

  /** Gives the placeholder for a value. */
  bind(value: unknown): string {
    if (this.#positional) {
      this.#count = this.#positional.push(value);
      return this.dialect.syntax.numberedPlaceholders ? `$${this.#count}` : '?';
    }
    let name: string;
    do {
      name = FIRST_NAMES[this.#count] ?? `qp${this.#count}`;
      this.#count++;
    } while (Object.hasOwn(this.#named, name));
    this.#named[name] = value;
    return `:${name}`;
  }

  /** A value for `column`: bound, unless it is raw SQL or a sub-query. */
  value(value: unknown, column: string): string {
    if (value === undefined) {
      throw mismatch(`The value for ${column} is undefined. Pass null for SQL NULL; filterWhere() skips empty values.`);
    }
    return this.expression(value) ?? this.bind(value);
  }

  /** Undefined for anything but raw SQL and a sub-query. */
  expression(item: unknown): string | undefined {
    if (item instanceof Raw) return this.fragment(item.sql, item.params);
    return item instanceof SubQuery ? `(${item.write(this)})` : undefined;
  }

  /** The caller's own SQL. A placeholder keeps its name, unless that name already stands for another value. */
  fragment(source: string, params?: Params): string {
    if (params === undefined && !NEEDS_READING.test(source)) return source;
    // A line comment at the end would swallow what the builder writes next.
    const sql = this.names.expand(source) + (/--|#/.test(source) ? '\n' : '');
    const { named, positional, highest } = findPlaceholders(sql, this.dialect.syntax);
    if (highest > 0) throw mismatch('$1 has no fixed place in a built statement. Use :name or ?.');
    if (Array.isArray(params) && (params.length > 0 || named.length === 0)) {
      if (positional.length !== params.length) {
        throw mismatch(`The SQL fragment has ${positional.length} ? placeholders, and got ${params.length} values.`);
      }
      return replaceMarks(sql, positional, (_mark, index) => this.bind(params[index]));
    }
    const own = params === undefined || Array.isArray(params) ? undefined : namedValues(params);
    return replaceMarks(sql, named, ({ name }) => {
      const scope = own && Object.hasOwn(own, name) ? own : this.#scopes.findLast((it) => Object.hasOwn(it, name));
      // It may yet be bound on the command.
      if (!scope) return `:${name}`;
      const value = scope[name];
      const taken = name in this.#named && !Object.is(this.#named[name], value);
      if (taken || this.#positional) return this.bind(value);
      this.#named[name] = value;
      return `:${name}`;
    });
  }

  /** Writes one level deeper, where fragments can also name `values`. */
  nested(write: () => string, values?: NamedValues): string {
    if (++this.#depth > MAX_DEPTH) {
      throw new SplitPoolError(
        'LIMIT_EXCEEDED',
        `Conditions and sub-queries nest more than ${MAX_DEPTH} deep, or one contains itself. Flatten them.`,
      );
    }
    if (values) this.#scopes.push(values);
    const sql = write();
    if (values) this.#scopes.pop();
    this.#depth--;
    return sql;
  }
}

/** A copy whose names have no leading colon, since Yii's are written with one. */
export function namedValues(params: unknown): NamedValues {
  if (!isRecord(params)) throw mismatch(`Named parameters must be in an object, not ${describe(params)}.`);
  return Object.fromEntries(Object.entries(params).map(([name, value]) => [name.replace(/^:/, ''), value]));
}

export function mismatch(message: string): SplitPoolError {
  return new SplitPoolError('PARAMETER_MISMATCH', message);
}
