import type { SchemaSql } from '../generated-sql.js';

const SCHEMA = 'coalesce(:schema, database())';

export const mysqlSchema: SchemaSql = {
  types: {
    pk: 'int(11) NOT NULL AUTO_INCREMENT PRIMARY KEY',
    bigpk: 'bigint(20) NOT NULL AUTO_INCREMENT PRIMARY KEY',
    string: 'varchar(255)',
    text: 'text',
    integer: 'int(11)',
    float: 'float',
    decimal: 'decimal',
    datetime: 'datetime',
    timestamp: 'timestamp',
    time: 'time',
    date: 'date',
    binary: 'blob',
    boolean: 'tinyint(1)',
    money: 'decimal(19,4)',
  },
  alter: {
    column: (column, definition) =>
      /^\s*(set|drop)\s/i.test(definition)
        ? `ALTER COLUMN ${column} ${definition}`
        : `MODIFY COLUMN ${column} ${definition}`,
    dropPrimaryKey: () => 'DROP PRIMARY KEY',
    dropForeignKey: (name) => `DROP FOREIGN KEY ${name}`,
  },
  renameTable: (table, newName) => `RENAME TABLE ${table.sql} TO ${table.qualifier}${newName}`,
  truncateTable: (table) => `TRUNCATE TABLE ${table.sql}`,
  indexOn: (name, table) => `${name} ON ${table.sql}`,
  dropIndex: (name, table) => `DROP INDEX ${name} ON ${table.sql}`,

  columnsQuery: `
    SELECT column_name AS name, column_type AS db_type, is_nullable = 'YES' AS nullable,
      column_default AS default_value, extra LIKE '%auto_increment%' AS auto_increment
    FROM information_schema.columns WHERE table_schema = ${SCHEMA} AND table_name = :table
    ORDER BY ordinal_position`,

  indexesQuery: `
    SELECT index_name AS name, column_name AS column_name, non_unique = 0 AS is_unique,
      index_name = 'PRIMARY' AS is_primary, 0 AS is_partial
    FROM information_schema.statistics WHERE table_schema = ${SCHEMA} AND table_name = :table
    ORDER BY index_name, seq_in_index`,

  // Each view is given the table's name, or the server would open every table to fill it.
  foreignKeysQuery: `
    SELECT k.constraint_name AS id, k.constraint_name AS name, k.column_name AS column_name,
      concat_ws('.', nullif(k.referenced_table_schema, database()), k.referenced_table_name) AS ref_table,
      k.referenced_column_name AS ref_column, r.delete_rule AS on_delete, r.update_rule AS on_update
    FROM information_schema.key_column_usage k
      JOIN information_schema.referential_constraints r ON r.constraint_name = k.constraint_name
    WHERE k.table_schema = ${SCHEMA} AND k.table_name = :table AND k.referenced_table_name IS NOT NULL
      AND r.constraint_schema = ${SCHEMA} AND r.table_name = :table
    ORDER BY k.constraint_name, k.ordinal_position`,
};
