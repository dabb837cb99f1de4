import { words } from './effects.js';
import { isWordPart, Lexer, type Syntax, type TokenKind } from './lexer.js';

export interface Mark {
  readonly start: number;
  readonly end: number;
}

export interface NamedMark extends Mark {
  readonly name: string;
  /** Valid SQL as it stands, like the slice `a[:n]`: a placeholder only if a value has its name. */
  readonly optional: boolean;
}

export interface Marks {
  readonly named: NamedMark[];
  readonly positional: Mark[];
  /** The highest `$n`, or 0. */
  highest: number;
}

const CANDIDATE = /[:?$]/;
/** PostgreSQL's `?|`, `?&` and `@?`, but not a placeholder beside `||`, `&&`, `<@` or `@@`. */
const OPERATOR = /\?\|(?!\|)|\?&(?!&)|(?<=[^<@^]@)\?/y;
const BEFORE_AN_OPERAND = words('case when then else and or not between like');

/** Finds what could be a placeholder, outside strings, quoted names and comments. */
export function findPlaceholders(sql: string, syntax: Syntax): Marks {
  const marks: Marks = { named: [], positional: [], highest: 0 };
  if (!CANDIDATE.test(sql)) return marks;
  const lexer = new Lexer(sql, syntax);
  /** The open brackets, from the outermost square one in. */
  const open: ('subscript' | 'list')[] = [];
  let previous = '';
  let previousKind: TokenKind = 'end';
  let previousEnd = 0;
  let colon: { start: number; optional: boolean } | undefined;

  for (let kind = lexer.next(); kind !== 'end'; kind = lexer.next()) {
    const { start, end } = lexer;
    const text = kind === 'string' ? "'" : lexer.text;
    if (colon && kind === 'word' && start === colon.start + 1) {
      marks.named.push({ start: colon.start, end, name: text, optional: colon.optional });
    }
    colon = undefined;

    if (kind === 'numbered') marks.highest = Math.max(marks.highest, Number(text.slice(1)));
    else if (text === '?') {
      OPERATOR.lastIndex = start;
      if (!syntax.numberedPlaceholders || !OPERATOR.test(sql)) marks.positional.push({ start, end });
    } else if (text === ':') {
      const afterOperand = previousKind === 'symbol' ? previous === ')' || previous === ']' : previousKind !== 'end';
      // A label (`again:LOOP`) and a JSON pair (`'key':value`) touch what comes before them.
      if (open.at(-1) !== 'subscript') colon = { start, optional: afterOperand && previousEnd === start };
      else if (!afterOperand || BEFORE_AN_OPERAND.has(previous.toLowerCase())) {
        colon = { start, optional: previous === '[' };
      }
    } else if (text === '[') {
      open.push(previous === '[' || previous === ',' || previous.toLowerCase() === 'array' ? 'list' : 'subscript');
    } else if (text === '(' && open.length > 0) open.push('list');
    else if (text === ']' || text === ')') open.pop();

    previous = text;
    previousKind = kind;
    previousEnd = end;
  }
  return marks;
}

/** Replaces each mark, with a space where the new text would join a word beside it. */
export function replaceMarks<M extends Mark>(
  sql: string,
  marks: readonly M[],
  replacement: (mark: M, index: number) => string,
): string {
  let text = '';
  let from = 0;
  marks.forEach((mark, index) => {
    const before = isWordPart(sql.charCodeAt(mark.start - 1)) ? ' ' : '';
    const after = isWordPart(sql.charCodeAt(mark.end)) ? ' ' : '';
    text += sql.slice(from, mark.start) + before + replacement(mark, index) + after;
    from = mark.end;
  });
  return text + sql.slice(from);
}
