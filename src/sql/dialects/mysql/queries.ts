import { limitOffset, type QuerySql } from '../generated-sql.js';

export const mysqlQueries: QuerySql = {
  fullJoin: false,
  likeEscape: '',
  defaultRow: '() VALUES ()',
  page: limitOffset('18446744073709551615'),
  unionMember: (select) => `(${select})`,
  // INSERT IGNORE would also swallow errors that have nothing to do with a key.
  onConflict: ([column], assignments) => `ON DUPLICATE KEY UPDATE ${assignments.join(', ') || `${column} = ${column}`}`,
  offered: (column) => `VALUES(${column})`,
};
