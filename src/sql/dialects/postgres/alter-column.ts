import { SplitPoolError } from '../../../errors.js';
import { words } from '../../effects.js';
import { Lexer } from '../../lexer.js';
import { postgresSyntax } from './syntax.js';

const CLAUSES = words('not null default unique check using primary references constraint generated');
/** An explicit cast to these cuts a long value short, where an implicit one reports it. */
const CUTS_SHORT = /^(varchar|char|bpchar|bit|varbit|text)/i;

/** PostgreSQL changes a column one property at a time. As on MySQL, a default or NOT NULL that is left out goes. */
export function alterColumn(column: string, definition: string): string {
  const alter = `ALTER COLUMN ${column}`;
  if (/^\s*(set|drop)\s/i.test(definition)) return `${alter} ${definition}`;

  const [type = '', ...clauses] = splitClauses(definition);
  let using = CUTS_SHORT.test(type) ? '' : ` USING ${column}::${type}`;
  let nulls = 'DROP';
  const actions: string[] = [];
  for (const clause of clauses) {
    if (/^not\s+null$/i.test(clause)) nulls = 'SET';
    else if (/^using\b/i.test(clause)) using = ` ${clause}`;
    else if (/^default\b/i.test(clause)) actions.push(`${alter} SET ${clause}`);
    else if (/^check\b/i.test(clause)) actions.push(`ADD ${clause}`);
    else if (/^unique$/i.test(clause)) actions.push(`ADD UNIQUE (${column})`);
    else if (!/^null$/i.test(clause)) {
      throw new SplitPoolError('UNSUPPORTED', `alterColumn() cannot add ${clause} on PostgreSQL. Add it separately.`);
    }
  }
  return [`${alter} DROP DEFAULT`, `${alter} TYPE ${type}${using}`, `${alter} ${nulls} NOT NULL`, ...actions].join(
    ', ',
  );
}

function splitClauses(definition: string): string[] {
  const lexer = new Lexer(definition, postgresSyntax);
  const starts = [0];
  let depth = 0;
  let previous = '';
  while (lexer.next() !== 'end') {
    const token = lexer.text.toLowerCase();
    if (token === '(') depth++;
    else if (token === ')') depth--;
    else if (depth === 0 && CLAUSES.has(token) && !['not', 'default', 'is'].includes(previous))
      starts.push(lexer.start);
    previous = token;
  }
  return starts.map((start, index) => definition.slice(start, starts[index + 1]).trim());
}
