export type { Command } from './command.js';
export type { DataReader } from './data-reader.js';
export type { Condition } from './query/condition.js';
export type { Query } from './query/query.js';
export { type Raw, raw } from './raw.js';
export type { ColumnSchema, ForeignKeySchema, IndexSchema, TableSchema } from './schema/table-schema.js';
