/** How an engine, at its default settings, writes strings, names, comments and placeholders. */
export interface Syntax {
  /** A backslash escapes the next character between single or double quotes. */
  readonly backslashEscapes?: boolean;
  /** `E'…'` strings take backslash escapes. */
  readonly escapeStrings?: boolean;
  /** `$tag$…$tag$` is a string. */
  readonly dollarQuotes?: boolean;
  /** The server's placeholders are `$1`, `$2`, …, and `?` may be an operator. Otherwise they are `?`. */
  readonly numberedPlaceholders?: boolean;
  readonly backtickNames?: boolean;
  /** `[name]` is a quoted name, not an array subscript. */
  readonly bracketNames?: boolean;
  /** `@name` and `@@name` are variables. */
  readonly variables?: boolean;
  readonly nestedComments?: boolean;
  /** A carriage return ends a line comment, as a line feed does. */
  readonly returnEndsComment?: boolean;
  /** `#` opens a comment, `--` does so only before a space, and the server runs the text of `/*!` and `/*M!`. */
  readonly mysqlComments?: boolean;
}

export type TokenKind = 'end' | 'word' | 'name' | 'string' | 'number' | 'numbered' | 'variable' | 'symbol';

const code = (character: string) => character.charCodeAt(0);
const QUOTE = code("'");
const DOUBLE_QUOTE = code('"');
const BACKTICK = code('`');
const BACKSLASH = code('\\');
const BRACKET = code('[');
const DOLLAR = code('$');
const AT = code('@');
const COLON = code(':');
const EQUALS = code('=');
const DASH = code('-');
const HASH = code('#');
const SLASH = code('/');
const STAR = code('*');
const DOT = code('.');
const SPACE = code(' ');
const LINE_FEED = code('\n');
const RETURN = code('\r');
const LOWER_E = code('e');

const isDigit = (c: number) => c >= 48 && c <= 57;
const isLetter = (c: number) => ((c | 32) >= 97 && (c | 32) <= 122) || c === 95 || c > 127;
export const isWordPart = (c: number) => isLetter(c) || isDigit(c) || c === DOLLAR;

/** Steps through SQL a token at a time, past spaces and comments. It allocates nothing and never backs up. */
export class Lexer {
  /** Where the current token lies. */
  start = 0;
  end = 0;
  /** A string or comment was left open, or the server may read the text in another way. */
  doubtful = false;
  /** The current token is in a comment that some servers run and others skip. */
  conditional = false;
  readonly #sql: string;
  readonly #syntax: Syntax;

  constructor(sql: string, syntax: Syntax) {
    this.#sql = sql;
    this.#syntax = syntax;
  }

  get text(): string {
    return this.#sql.slice(this.start, this.end);
  }

  next(): TokenKind {
    const sql = this.#sql;
    const syntax = this.#syntax;
    const at = this.#skipBlanks(this.end);
    this.start = at;
    if (at >= sql.length) {
      if (this.conditional) this.doubtful = true;
      return this.#token('end', at);
    }
    const c = sql.charCodeAt(at);
    const following = this.#at(at + 1);
    if (isLetter(c)) {
      if (following === QUOTE && (c | 32) === LOWER_E && syntax.escapeStrings) return this.#escapeString(at + 1);
      return this.#token('word', this.#skipWord(at));
    }
    if (isDigit(c)) return this.#token('number', this.#skipNumber(at));
    if (c === QUOTE) return this.#token('string', this.#skipQuoted(at, syntax.backslashEscapes));
    if (c === DOUBLE_QUOTE) return this.#token('name', this.#skipQuoted(at, syntax.backslashEscapes));
    if (c === BACKTICK && syntax.backtickNames) return this.#token('name', this.#skipQuoted(at, false));
    if (c === BRACKET && syntax.bracketNames) return this.#token('name', this.#skipPast(']', at + 1));
    if (c === DOLLAR) return this.#dollar(at);
    if (c === AT && syntax.variables) return this.#variable(at);
    if (c === COLON && (following === COLON || following === EQUALS)) return this.#token('symbol', at + 2);
    return this.#token('symbol', at + 1);
  }

  #token(kind: TokenKind, end: number): TokenKind {
    this.end = end;
    return kind;
  }

  /** Reading past the end with charCodeAt would drop the caller out of V8's fast path. */
  #at(index: number): number {
    return index < this.#sql.length ? this.#sql.charCodeAt(index) : -1;
  }

  #skipBlanks(from: number): number {
    const { mysqlComments } = this.#syntax;
    let at = from;
    for (;;) {
      const c = this.#at(at);
      if (c === SPACE || (c >= 9 && c <= 13)) at++;
      else if (c === DASH && this.#at(at + 1) === DASH && (!mysqlComments || this.#at(at + 2) <= SPACE)) {
        at = this.#skipLine(at);
      } else if (c === HASH && mysqlComments) at = this.#skipLine(at);
      else if (c === SLASH && this.#at(at + 1) === STAR) at = this.#skipComment(at + 2);
      else if (c === STAR && this.conditional && this.#at(at + 1) === SLASH) {
        this.conditional = false;
        at += 2;
      } else return at;
    }
  }

  #skipLine(from: number): number {
    if (this.conditional) this.doubtful = true;
    const other = this.#syntax.returnEndsComment ? RETURN : LINE_FEED;
    let at = from;
    for (let c = this.#at(at); c !== -1 && c !== LINE_FEED && c !== other; c = this.#at(at)) at++;
    return at;
  }

  #skipComment(from: number): number {
    const sql = this.#sql;
    let at = from;
    if (this.conditional) this.doubtful = true;
    if (this.#syntax.mysqlComments && (sql.startsWith('!', at) || sql.startsWith('M!', at))) {
      this.conditional = true;
      return this.#skipDigits(sql.indexOf('!', at) + 1);
    }
    if (!this.#syntax.nestedComments) return this.#skipPast('*/', at);
    for (let depth = 1; at < sql.length; at++) {
      const c = sql.charCodeAt(at);
      if (c === SLASH && this.#at(at + 1) === STAR) depth++;
      else if (c === STAR && this.#at(at + 1) === SLASH) depth--;
      else continue;
      at++;
      if (depth === 0) return at + 1;
    }
    return this.#unclosed();
  }

  #skipWord(from: number): number {
    let at = from;
    while (isWordPart(this.#at(at))) at++;
    return at;
  }

  #skipDigits(from: number): number {
    let at = from;
    while (isDigit(this.#at(at))) at++;
    return at;
  }

  /** Ends where the servers do, so that the keyword in `1.FOR UPDATE` or `1e0INTO` is seen. */
  #skipNumber(from: number): number {
    let at = this.#skipDigits(from);
    if (this.#at(at) === DOT) at = this.#skipDigits(at + 1);
    return (this.#at(at) | 32) === LOWER_E && isDigit(this.#at(at + 1)) ? this.#skipDigits(at + 1) : at;
  }

  #skipQuoted(from: number, backslashes: boolean | undefined): number {
    const sql = this.#sql;
    const quote = sql.charCodeAt(from);
    for (let at = from + 1; at < sql.length; at++) {
      const c = sql.charCodeAt(at);
      if (c === BACKSLASH && backslashes) at++;
      else if (c === quote && this.#at(++at) !== quote) {
        // A server that skips the comment ends it inside the quotes.
        if (this.conditional && sql.slice(from, at).includes('*/')) this.doubtful = true;
        return at;
      }
    }
    return this.#unclosed();
  }

  #skipPast(closer: string, from: number): number {
    const at = this.#sql.indexOf(closer, from);
    return at === -1 ? this.#unclosed() : at + closer.length;
  }

  #unclosed(): number {
    this.doubtful = true;
    return this.#sql.length;
  }

  /** A string that follows on a later line continues this one, escapes included. */
  #escapeString(from: number): TokenKind {
    for (let at = from; ; ) {
      const end = this.#skipQuoted(at, true);
      at = this.#skipBlanks(end);
      if (this.#at(at) !== QUOTE) return this.#token('string', end);
    }
  }

  #dollar(from: number): TokenKind {
    let at = from + 1;
    if (this.#syntax.numberedPlaceholders && isDigit(this.#at(at))) {
      return this.#token('numbered', this.#skipDigits(at));
    }
    if (!this.#syntax.dollarQuotes) return this.#token('word', this.#skipWord(at));
    while (isLetter(this.#at(at)) || isDigit(this.#at(at))) at++;
    if (this.#at(at) !== DOLLAR) return this.#token('symbol', from + 1);
    return this.#token('string', this.#skipPast(this.#sql.slice(from, at + 1), at + 1));
  }

  #variable(from: number): TokenKind {
    let at = this.#at(from + 1) === AT ? from + 2 : from + 1;
    const c = this.#at(at);
    if (c === QUOTE || c === DOUBLE_QUOTE || c === BACKTICK) {
      return this.#token('variable', this.#skipQuoted(at, c !== BACKTICK));
    }
    while (isWordPart(this.#at(at)) || this.#at(at) === DOT) at++;
    return this.#token('variable', at);
  }
}
