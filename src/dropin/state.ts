import type { ParsedSql } from '../sql/sql-parser.js';

type Sql = Pick<ParsedSql, 'sql' | 'analysis'>;

// The classifier tells that a statement makes or uses state. These tell which kind, and any doubt gives the cautious one.

const START = String.raw`^(?:\s|/\*[^!*][^*]*\*/)*`;
const HELD_BY_VERB = new RegExp(`${START}(?:(?:un)?listen|prepare|deallocate|declare|handler|(?:un)?lock|xa)\\b`, 'i');
const QUERY = new RegExp(`${START}(?:select|with|do|insert|update)\\b`, 'i');
const ALTERS_QUERIES = /set_config|setseed|set_limit|\btemp|pg_temp/i;
const SET_FOR_WRITES = new RegExp(
  `${START}set\\s+(?:transaction\\b|(?:session\\s+|@@)?(?:foreign_key_checks|unique_checks|autocommit)\\s*=[^,]*$)`,
  'i',
);
const NOT_A_SETTING = /\b(?:(?:un)?listen|prepare|declare|handler|discard|unlock|autocommit|global|persist)\b/i;
const DISCARD_ALL = new RegExp(`${START}discard\\s+all\\b`, 'i');
const ABOUT_LAST_STATEMENT = /found_rows|warning/i;
const SESSION_ID = /pg_backend_pid|connection_id/i;

/** A plain read cannot notice a lock, a channel or a prepared statement. It can notice a setting or a temporary table. */
export function altersReads({ sql, analysis }: Sql): boolean {
  if (!analysis.atomic) return true;
  return !(HELD_BY_VERB.test(sql) || SET_FOR_WRITES.test(sql) || (QUERY.test(sql) && !ALTERS_QUERIES.test(sql)));
}

/** It means the same on any connection to any server, so a connect handler's can be repeated on all. */
export function isSetting({ sql, analysis }: Sql): boolean {
  return analysis.makesState && !analysis.mayWrite && analysis.control === 'none' && !NOT_A_SETTING.test(sql);
}

export function discardsState({ sql, analysis }: Sql): boolean {
  return analysis.atomic && DISCARD_ALL.test(sql);
}

export function reportsOnLastStatement({ sql, analysis }: Sql): boolean {
  return analysis.usesState && ABOUT_LAST_STATEMENT.test(sql);
}

/** Its caller may go on to watch or cancel the next statements by that id. */
export function asksSessionId({ sql, analysis }: Sql): boolean {
  return analysis.usesState && SESSION_ID.test(sql);
}

/** Whether a statement that failed may still have left state, as part of a script or a procedure can. */
export function mayHaveRun({ sql, analysis }: Sql, error: unknown): boolean {
  const { code } = (error ?? {}) as { code?: unknown };
  if (code === '42601' || code === 'ER_PARSE_ERROR') return /;\s*\S/.test(sql);
  return !analysis.atomic || analysis.mayWrite;
}
