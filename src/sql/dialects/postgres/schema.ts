import type { SchemaSql } from '../generated-sql.js';
import { alterColumn } from './alter-column.js';

/** Resolves the name as a statement would, through the search path. */
const TABLE = `to_regclass(concat_ws('.', quote_ident(:schema), quote_ident(:table)))`;

const action = (column: string) => `CASE ${column} WHEN 'r' THEN 'RESTRICT' WHEN 'c' THEN 'CASCADE'
      WHEN 'n' THEN 'SET NULL' WHEN 'd' THEN 'SET DEFAULT' ELSE 'NO ACTION' END`;

export const postgresSchema: SchemaSql = {
  types: {
    pk: 'serial NOT NULL PRIMARY KEY',
    bigpk: 'bigserial NOT NULL PRIMARY KEY',
    string: 'varchar(255)',
    text: 'text',
    integer: 'integer',
    float: 'double precision',
    decimal: 'numeric',
    datetime: 'timestamp',
    timestamp: 'timestamp',
    time: 'time',
    date: 'date',
    binary: 'bytea',
    boolean: 'boolean',
    money: 'numeric(19,4)',
  },
  alter: {
    column: alterColumn,
    dropPrimaryKey: (name) => `DROP CONSTRAINT ${name}`,
    dropForeignKey: (name) => `DROP CONSTRAINT ${name}`,
  },
  renameTable: (table, newName) => `ALTER TABLE ${table.sql} RENAME TO ${newName}`,
  truncateTable: (table) => `TRUNCATE TABLE ${table.sql} RESTART IDENTITY`,
  indexOn: (name, table) => `${name} ON ${table.sql}`,
  dropIndex: (name, table) => `DROP INDEX ${table.qualifier}${name}`,

  columnsQuery: `
    SELECT a.attname AS name, format_type(a.atttypid, a.atttypmod) AS db_type, NOT a.attnotnull AS nullable,
      CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END AS default_value,
      a.attidentity <> '' OR coalesce(pg_get_expr(d.adbin, d.adrelid) LIKE 'nextval(%', false) AS auto_increment
    FROM pg_attribute a LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    WHERE a.attrelid = ${TABLE} AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum`,

  indexesQuery: `
    SELECT c.relname AS name, a.attname AS column_name, i.indisunique AS is_unique, i.indisprimary AS is_primary,
      i.indpred IS NOT NULL AS is_partial
    FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
      CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY AS k (attnum, place)
      LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
    WHERE i.indrelid = ${TABLE} AND i.indisvalid AND k.place <= i.indnkeyatts
    ORDER BY c.relname, k.place`,

  foreignKeysQuery: `
    SELECT f.conname AS id, f.conname AS name, a.attname AS column_name, r.attname AS ref_column,
      CASE WHEN pg_table_is_visible(t.oid) THEN '' ELSE s.nspname || '.' END || t.relname AS ref_table,
      ${action('f.confdeltype')} AS on_delete, ${action('f.confupdtype')} AS on_update
    FROM pg_constraint f JOIN pg_class t ON t.oid = f.confrelid JOIN pg_namespace s ON s.oid = t.relnamespace
      CROSS JOIN unnest(f.conkey, f.confkey) WITH ORDINALITY AS k (own, ref, place)
      JOIN pg_attribute a ON a.attrelid = f.conrelid AND a.attnum = k.own
      JOIN pg_attribute r ON r.attrelid = f.confrelid AND r.attnum = k.ref
    WHERE f.conrelid = ${TABLE} AND f.contype = 'f'
    ORDER BY f.conname, k.place`,
};
