import { SplitPoolError } from '../../errors.js';
import type { SchemaSql } from '../../sql/dialects/generated-sql.js';
import { isRecord } from '../../sql/placeholders.js';
import { CommandRunner } from '../command-runner.js';
import { invalid, keyword, refused } from '../invalid.js';
import { listOf } from '../names.js';
import { Raw } from '../raw.js';
import { SqlWriter } from '../sql-writer.js';
import { physicalType } from './column-types.js';

type Definitions = Readonly<Record<string, string>>;
/** `{ name: definition }`, or a list of those and of table constraints in `raw()`. */
export type TableDefinition = Definitions | readonly (Definitions | Raw)[];
type Columns = string | readonly string[];

const ACTIONS = ['RESTRICT', 'CASCADE', 'NO ACTION', 'SET DEFAULT', 'SET NULL'];

/** The part of a command that builds DDL. Names are quoted; definitions and options are SQL. */
export class SchemaCommand extends CommandRunner {
  createTable(table: string, columns: TableDefinition, options?: string): this {
    return this.build((writer) => {
      const lines = (Array.isArray(columns) ? columns : [columns]).flatMap((item: unknown) => {
        if (item instanceof Raw) return writer.fragment(item.sql, item.params);
        if (!isRecord(item)) throw invalid('createTable() takes { name: definition }, and raw() constraints', item);
        return Object.entries(item).map(([name, type]) => `${writer.names.single(name)} ${define(writer, type)}`);
      });
      const tail = options ? ` ${writer.names.expand(options)}` : '';
      return `CREATE TABLE ${writer.names.table(table).sql} (\n  ${lines.join(',\n  ')}\n)${tail}`;
    });
  }

  /** The table stays in its schema. */
  renameTable(table: string, newName: string): this {
    return this.build(({ names, dialect }) => {
      const from = names.table(table);
      const to = names.table(newName);
      if (to.qualifier && to.qualifier !== from.qualifier) throw refused(newName, `is not in the schema of ${table}`);
      return dialect.schema.renameTable(from, to.sql.slice(to.qualifier.length));
    });
  }

  dropTable(table: string): this {
    return this.build(({ names }) => `DROP TABLE ${names.table(table).sql}`);
  }

  truncateTable(table: string): this {
    return this.build(({ names, dialect }) => dialect.schema.truncateTable(names.table(table)));
  }

  addColumn(table: string, column: string, type: string): this {
    return this.#alter(table, (writer) => `ADD COLUMN ${writer.names.single(column)} ${define(writer, type)}`);
  }

  renameColumn(table: string, column: string, newName: string): this {
    return this.#alter(table, ({ names }) => `RENAME COLUMN ${names.single(column)} TO ${names.single(newName)}`);
  }

  /** `type` is the whole new definition: a default or NOT NULL that it leaves out is dropped. */
  alterColumn(table: string, column: string, type: string): this {
    const alter = this.#inPlace('alterColumn');
    return this.#alter(table, (writer) => alter.column(writer.names.single(column), define(writer, type)));
  }

  dropColumn(table: string, column: string): this {
    return this.#alter(table, ({ names }) => `DROP COLUMN ${names.single(column)}`);
  }

  addPrimaryKey(name: string, table: string, columns: Columns): this {
    this.#inPlace('addPrimaryKey');
    return this.#alter(table, (writer) => `ADD CONSTRAINT ${own(writer, name)} PRIMARY KEY ${list(writer, columns)}`);
  }

  dropPrimaryKey(name: string, table: string): this {
    const alter = this.#inPlace('dropPrimaryKey');
    return this.#alter(table, (writer) => alter.dropPrimaryKey(own(writer, name)));
  }

  addForeignKey(
    name: string,
    table: string,
    columns: Columns,
    refTable: string,
    refColumns: Columns,
    onDelete?: string | null,
    onUpdate?: string | null,
  ): this {
    this.#inPlace('addForeignKey');
    const on = (event: string, action: unknown) => (action ? ` ON ${event} ${keyword(action, ACTIONS, 'action')}` : '');
    return this.#alter(table, (writer) => {
      const key = `ADD CONSTRAINT ${own(writer, name)} FOREIGN KEY ${list(writer, columns)}`;
      const target = `${writer.names.table(refTable).sql} ${list(writer, refColumns)}`;
      return `${key} REFERENCES ${target}${on('DELETE', onDelete)}${on('UPDATE', onUpdate)}`;
    });
  }

  dropForeignKey(name: string, table: string): this {
    const alter = this.#inPlace('dropForeignKey');
    return this.#alter(table, (writer) => alter.dropForeignKey(own(writer, name)));
  }

  createIndex(name: string, table: string, columns: string | Raw | readonly (string | Raw)[], unique = false): this {
    return this.build((writer) => {
      const on = writer.dialect.schema.indexOn(own(writer, name), writer.names.table(table));
      return `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${on} ${list(writer, columns)}`;
    });
  }

  dropIndex(name: string, table: string): this {
    return this.build((writer) => writer.dialect.schema.dropIndex(own(writer, name), writer.names.table(table)));
  }

  /** @internal */
  protected build(write: (writer: SqlWriter) => string): this {
    const writer = new SqlWriter(this.executor);
    return this.load({ statements: [writer.finish(write(writer))] });
  }

  #alter(table: string, action: (writer: SqlWriter) => string): this {
    return this.build((writer) => `ALTER TABLE ${writer.names.table(table).sql} ${action(writer)}`);
  }

  #inPlace(method: string): NonNullable<SchemaSql['alter']> {
    const { name, schema } = this.executor.dialect;
    if (schema.alter) return schema.alter;
    throw new SplitPoolError(
      'UNSUPPORTED',
      `${name} does not support ${method}(). Create a table with the new definition, and copy the rows into it.`,
    );
  }
}

function define(writer: SqlWriter, type: unknown): string {
  return writer.names.expand(physicalType(writer.dialect, type as string));
}

/** The name of a key or an index, which may use the table prefix. */
function own({ names }: SqlWriter, name: string): string {
  return names.single(names.parts(name).join('.'));
}

function list(writer: SqlWriter, columns: string | Raw | readonly (string | Raw)[]): string {
  const quoted = listOf(columns).map((it) => writer.expression(it) ?? writer.names.reference(it as string));
  return `(${quoted.join(', ')})`;
}
