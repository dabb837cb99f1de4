import type { Params } from '../sql/placeholders.js';
import { type Values, writeBatchInsert, writeDelete, writeInsert, writeUpdate, writeUpsert } from './changes.js';
import { listOf, namesOf } from './names.js';
import type { Condition } from './query/condition.js';
import { type Term, termOf } from './query/select.js';
import { readIndexes } from './schema/read-schema.js';
import { SchemaCommand } from './schema/schema-command.js';
import { namedValues, SqlWriter } from './sql-writer.js';

/** A tuple, so that a condition which is undefined by mistake can be told from none. */
type Where = [] | [condition: Condition, params?: Params];

/** One statement: given as SQL, or built by one of these methods. Nothing runs until `execute` or a `query` method. */
export class Command extends SchemaCommand {
  insert(table: string, values: Values): this {
    return this.build((writer) => writeInsert(writer, table, values));
  }

  /** Past the engine's limits it becomes several statements, which run in one transaction. */
  batchInsert(table: string, columns: readonly string[], rows: Iterable<readonly unknown[] | Values>): this {
    return this.load({ statements: writeBatchInsert(this.executor, table, columns, rows) });
  }

  update(table: string, values: Values, ...where: Where): this {
    return this.build((writer) => writeUpdate(writer, table, values, termFor(where)));
  }

  delete(table: string, ...where: Where): this {
    return this.build((writer) => writeDelete(writer, table, termFor(where)));
  }

  /**
   * Inserts a row, or updates the one that has its key: to the same values (`true`), to other ones, or not at all
   * (`false`). Without `key`, each run first asks the master for the table's unique indexes.
   */
  upsert(
    table: string,
    values: Values,
    update: Values | boolean = true,
    params: Params = {},
    key?: readonly string[],
  ): this {
    const named = namedValues(Array.isArray(params) && params.length === 0 ? {} : params);
    const write = (row: Values, changes: Values | boolean, columns: readonly string[]) => {
      const writer = new SqlWriter(this.executor);
      return writer.finish(writer.nested(() => writeUpsert(writer, table, row, changes, columns), named));
    };
    const statements = [write(values, update, key ? listOf(key) : [])];
    if (key) return this.load({ statements });

    const row = { ...values };
    const changes = typeof update === 'boolean' ? update : { ...update };
    return this.load({
      statements,
      complete: async (options) => {
        const usable = (await readIndexes(this.executor, table, options)).filter(
          ({ unique, partial, columns }) => unique && !partial && columns.every((it) => it && Object.hasOwn(row, it)),
        );
        const index = usable.find(({ primary }) => primary) ?? usable[0];
        return write(row, changes, (index?.columns ?? []) as string[]);
      },
    });
  }

  /** Has a change give back these columns of its rows, where the engine has RETURNING. */
  returning(columns: string | readonly string[]): this {
    const names = namesOf(this.executor);
    const quoted = listOf(columns).map((column) => names.reference(column));
    return this.endWith(` RETURNING ${quoted.join(', ')}`);
  }
}

function termFor(where: Where): Term | undefined {
  return where.length > 0 ? termOf('AND', where[0], where[1]) : undefined;
}
