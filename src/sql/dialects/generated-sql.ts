/** Where engines differ in the queries that the builder writes. Names arrive quoted. */
export interface QuerySql {
  readonly fullJoin: boolean;
  /** Follows a LIKE pattern, to make the backslash its escape character. */
  readonly likeEscape: string;
  /** Follows `INSERT INTO table`, for a row of defaults. */
  readonly defaultRow: string;
  /** The clause for a limit, an offset, or both. */
  page(limit: number | undefined, offset: number | undefined): string;
  /** Encloses a member of a union, so that its order and limit stay its own. */
  unionMember(select: string): string;
  /** Follows an INSERT. With no assignments, a row that conflicts is left as it is. */
  onConflict(key: readonly string[], assignments: readonly string[]): string;
  /** In such an assignment, the value that the INSERT offered for a column. */
  offered(column: string): string;
}

export type AbstractType =
  | 'pk'
  | 'bigpk'
  | 'string'
  | 'text'
  | 'integer'
  | 'float'
  | 'decimal'
  | 'datetime'
  | 'timestamp'
  | 'time'
  | 'date'
  | 'binary'
  | 'boolean'
  | 'money';

/** A table's quoted name: whole, and the `schema.` that qualifies it, or nothing. */
export interface TableName {
  readonly sql: string;
  readonly qualifier: string;
}

/** Where engines differ in changing and reading definitions. Names arrive quoted. */
export interface SchemaSql {
  readonly types: Readonly<Record<AbstractType, string>>;
  /** Absent where a table's columns and keys cannot be changed in place. */
  readonly alter?: {
    /** These give what follows `ALTER TABLE table`. */
    column(column: string, definition: string): string;
    dropPrimaryKey(name: string): string;
    dropForeignKey(name: string): string;
  };
  renameTable(table: TableName, newName: string): string;
  truncateTable(table: TableName): string;
  /** What follows `CREATE INDEX`, up to the columns. */
  indexOn(name: string, table: TableName): string;
  dropIndex(name: string, table: TableName): string;

  /**
   * The three queries take `:table` and `:schema`, unquoted; the schema is null for the default one.
   * This one gives `name`, `db_type`, `nullable`, `default_value` and `auto_increment`, in the table's order.
   */
  readonly columnsQuery: string;
  /** A row for each column of each index, in order: `name`, `column_name`, `is_unique`, `is_primary`, `is_partial`. */
  readonly indexesQuery: string;
  /** Likewise: `id`, `name`, `column_name`, `ref_table`, `ref_column`, `on_delete`, `on_update`. */
  readonly foreignKeysQuery: string;
}

/** LIMIT and OFFSET, for an engine that takes no OFFSET without a limit, and spells "none" as `noLimit`. */
export function limitOffset(noLimit: string): QuerySql['page'] {
  return (limit, offset) => `LIMIT ${limit ?? noLimit}${offset ? ` OFFSET ${offset}` : ''}`;
}
