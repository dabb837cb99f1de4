import { limitOffset, type QuerySql } from '../generated-sql.js';

export const postgresQueries: QuerySql = {
  fullJoin: true,
  likeEscape: '',
  defaultRow: 'DEFAULT VALUES',
  page: limitOffset('ALL'),
  unionMember: (select) => `(${select})`,
  onConflict: (key, assignments) =>
    assignments.length > 0
      ? `ON CONFLICT (${key.join(', ')}) DO UPDATE SET ${assignments.join(', ')}`
      : 'ON CONFLICT DO NOTHING',
  offered: (column) => `EXCLUDED.${column}`,
};
