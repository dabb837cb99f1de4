import { limitOffset, type QuerySql } from '../generated-sql.js';

export const sqliteQueries: QuerySql = {
  fullJoin: true,
  likeEscape: " ESCAPE '\\'",
  defaultRow: 'DEFAULT VALUES',
  page: limitOffset('-1'),
  unionMember: (select) => `SELECT * FROM (${select})`,
  onConflict: (_key, assignments) =>
    `ON CONFLICT DO ${assignments.length > 0 ? `UPDATE SET ${assignments.join(', ')}` : 'NOTHING'}`,
  offered: (column) => `excluded.${column}`,
};
