import fc from 'fast-check';
import t from 'tap';
import { classify } from '../../src/sql/classify.js';
import { clauseEffects } from '../../src/sql/clauses.js';
import { mysqlDialect } from '../../src/sql/dialects/mysql.js';
import { postgresDialect } from '../../src/sql/dialects/postgres.js';
import { sqliteDialect } from '../../src/sql/dialects/sqlite.js';
import { toAnalysis } from '../../src/sql/effects.js';
import { Lexer } from '../../src/sql/lexer.js';
import { Names } from '../../src/sql/names.js';
import { MAX_SQL_LENGTH, SqlParser } from '../../src/sql/sql-parser.js';
import { StatementReader } from '../../src/sql/statements.js';
import cases from './routing-cases.json' with { type: 'json' };
import { STATEMENTS, traits } from './statements.js';

const DIALECTS = [postgresDialect, mysqlDialect, sqliteDialect];
const SEEDED = { seed: 20261, numRuns: 1000 };
const analyse = (dialect, sql, functions = []) => new SqlParser(dialect, functions).parse(sql).analysis;

const PIECES = [
  ...`' '' " \` \\ -- # /* */ /*! /*M! $$ $a$ $1 ? : :a :: := @ @@ ( ) [ ] ; , . E U& 1 é`.split(' '),
  ...'select with update delete into for begin end create function explain set statement nextval('.split(' '),
  ' ',
  '\n',
  '\r',
];
const noise = fc.array(fc.constantFrom(...PIECES), { maxLength: 25, size: 'max' }).map((pieces) => pieces.join(''));

/** Every way in which the dialect can hide `text` from the classifier. */
function hidden(dialect, text) {
  const escaped = (quote) => text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`);
  const doubled = `'${text.replaceAll("'", "''")}'`;
  const own = {
    postgres: [doubled, `E'${escaped("'")}'`, `$tag$${text} $tag$`],
    mysql: [`'${escaped("'")}'`, `"${escaped('"')}"`, `1 # ${text.replaceAll('\n', ' ')}\n`],
    sqlite: [doubled, `[${text.replaceAll(']', '')}]`],
  };
  const comments = [`1 /* ${text.replaceAll('*', '')} */`, `1 -- ${text.replace(/[\r\n]/g, ' ')}\n`];
  return [...own[dialect.name], dialect.quote(text), ...comments];
}

for (const dialect of DIALECTS) {
  t.test(dialect.name, async (t) => {
    const parser = new SqlParser(dialect, []);

    t.test('says what each kind of statement does', async (t) => {
      for (const [expected, statements] of Object.entries(STATEMENTS[dialect.name])) {
        for (const sql of statements) t.equal(traits(parser.parse(sql).analysis), expected, JSON.stringify(sql));
      }
    });

    t.test('only a single query or change is preparable', async (t) => {
      const yes = [
        'SELECT 1;',
        '(SELECT 1)',
        'DELETE FROM a',
        'WITH a AS (SELECT 1) SELECT 1',
        'INSERT INTO a VALUES (1)',
      ];
      const no = ['SELECT 1; SELECT 2', 'EXPLAIN SELECT 1', 'CREATE TABLE a (b int)', 'BEGIN', "SELECT '", ''];
      t.same(
        [...yes, ...no].filter((sql) => parser.parse(sql).analysis.preparable),
        yes,
      );
    });

    t.test('quotes and comments hide their content, and nothing after them', async (t) => {
      const check = (text) =>
        hidden(dialect, text).every((inert) => {
          const { analysis } = parser.parse(`SELECT ${inert} FROM a`);
          const bound = parser.parse(`SELECT ${inert}, :x`).bind({ x: 7 });
          return (
            traits(analysis) === 'read' &&
            !parser.parse(`SELECT ${inert} FROM a FOR UPDATE`).analysis.read &&
            parser.parse(`SELECT ${inert}; COMMIT`).analysis.control === 'end' &&
            bound.text.startsWith(`SELECT ${inert}, `) &&
            bound.values.join() === '7'
          );
        });
      t.doesNotThrow(() => fc.assert(fc.property(noise, check), SEEDED));
    });

    t.test('any text gets a consistent answer, and a write before it stays a write', async (t) => {
      const check = (text) => {
        const { read, makesState, usesState, control } = parser.parse(`SELECT ${text}`).analysis;
        const write = parser.parse(`DELETE FROM a; ${text}`).analysis;
        return !(read && (makesState || usesState || control !== 'none')) && !write.read && write.mayWrite;
      };
      t.doesNotThrow(() => fc.assert(fc.property(fc.oneof(noise, fc.string({ unit: 'binary' })), check), SEEDED));
    });

    t.test('work grows in step with hostile text', async (t) => {
      const units = [
        ...PIECES,
        "E''\n",
        '$a ',
        'f(',
        'begin x ',
        'explain ',
        'set statement for ',
        '; end ',
        'with a(b) as (',
      ];
      const superlinear = ['', 'SELECT ', 'CREATE '].flatMap((start) =>
        units.filter(
          (unit) => steps(dialect, start + unit.repeat(1000)) > 4.5 * steps(dialect, start + unit.repeat(250)),
        ),
      );
      t.same(superlinear, []);
    });
  });
}

/** Counts the characters and the tokens that classifying `sql` looks at. */
function steps(dialect, sql) {
  let count = 0;
  const charged = (cost, result) => {
    count += cost;
    return result;
  };
  const text = {
    length: sql.length,
    charCodeAt: (at) => charged(1, sql.charCodeAt(at)),
    startsWith: (part, at) => charged(part.length, sql.startsWith(part, at)),
    slice: (from, to) => charged(to - from, sql.slice(from, to)),
    indexOf: (part, from) => charged((sql.indexOf(part, from) + 1 || sql.length) - from, sql.indexOf(part, from)),
  };
  const reader = new StatementReader(new Lexer(text, dialect.syntax));
  for (let tokens = reader.next(); tokens; tokens = reader.next()) {
    const counted = new Proxy(tokens, { get: (target, key) => charged(1, target[key]) });
    dialect.rules.statement(counted);
    clauseEffects(counted, dialect.rules, new Names([], []));
  }
  return count;
}

t.test('the routing cases', async (t) => {
  for (const dialect of [postgresDialect, mysqlDialect]) {
    const { slave, master } = cases[dialect.name];
    t.same(
      slave.filter((sql) => traits(analyse(dialect, sql)) !== 'read'),
      [],
      `${dialect.name}: reads`,
    );
    t.same(
      master.filter((sql) => analyse(dialect, sql).read),
      [],
      `${dialect.name}: the rest`,
    );
  }
});

t.test('writeFunctions match in any case, with or without a schema', async (t) => {
  const reads = (sql) => analyse(postgresDialect, sql, ['Touch', 'App."Bump"', 'lower']).read;
  const calls = [
    'TOUCH(1)',
    'a.touch(1)',
    'bump(1)',
    'APP."Bump"(1)',
    "lower('a')",
    'other.bump(1)',
    'touch',
    "'touch()'",
  ];
  t.same(
    calls.filter((call) => reads(`SELECT ${call}`)),
    ['other.bump(1)', 'touch', "'touch()'"],
  );
});

t.test('the cache is bounded, and a flood does not wash out a remembered write', async (t) => {
  const parser = new SqlParser(postgresDialect, []);
  const first = parser.parse('SELECT 0');
  t.equal(parser.parse('SELECT 0'), first);
  const writes = ['SELECT touch()', `SELECT touch() /* ${'x'.repeat(100_000)} */`];
  for (const sql of writes) {
    t.ok(parser.parse(sql).analysis.read);
    parser.rememberWrite(sql);
  }
  for (let index = 1; index < 20_000; index++) parser.parse(`SELECT c${index}`);
  const second = parser.parse('SELECT 0');
  t.not(second, first, 'evicted by count');
  for (let index = 0; index < 100; index++) parser.parse(`SELECT ${index} /* ${'x'.repeat(60_000)} */`);
  t.not(parser.parse('SELECT 0'), second, 'evicted by size');
  t.same(
    writes.map((sql) => traits(parser.parse(sql).analysis)),
    ['mayWrite', 'mayWrite'],
  );
});

t.test('texts that differ only in literals evict no other, and one of them that recurs is kept', async (t) => {
  const parser = new SqlParser(postgresDialect, []);
  const other = parser.parse('SELECT name FROM users');
  const byId = (id) => parser.parse(`SELECT * FROM jobs WHERE id = ${id} AND state = 's${id}'`);
  for (let id = 1; id < 20_000; id++) byId(id);
  t.equal(parser.parse(other.sql), other);
  t.not(byId(0), byId(0), 'not at first sight');
  t.equal(byId(0), byId(0));
});

t.test('a text is judged the same, whatever text with other literals came before it', async (t) => {
  const LITERAL = /'[^']*'|\b\d+\b/g;
  const others = ['0', '1', '1.5e3', "''", "'now'", "'in_hot_standby'", "'\\'", "'function'", "'a;b'", "'", '$$;$$'];
  for (const dialect of DIALECTS) {
    const texts = Object.values(STATEMENTS[dialect.name]).flat();
    const family = fc.tuple(
      fc.oneof(
        fc.constantFrom(...texts, 'SET autocommit = 0', 'SELECT 1 INTO t'),
        noise.map((text) => `SELECT 1 ${text}`),
      ),
      fc.array(fc.infiniteStream(fc.option(fc.constantFrom(...others), { freq: 2 })), { minLength: 6, maxLength: 6 }),
    );
    const parser = new SqlParser(dialect, []);
    const judgedAlike = ([text, choices]) =>
      choices
        .map((literals) => text.replace(LITERAL, (literal) => literals.next().value ?? literal))
        .every((sql) => parser.parse(sql).analysis === toAnalysis(classify(sql, dialect, new Names([], []))));
    t.doesNotThrow(() => fc.assert(fc.property(family, judgedAlike), SEEDED), dialect.name);
  }

  const parser = new SqlParser(postgresDialect, []);
  t.same(
    ["SELECT 'a'", "SELECT 'now'", "SELECT 'b'"].map((sql) => parser.parse(sql).analysis.fixedWhenParsed),
    [false, true, false],
  );
  t.ok(parser.parse('SELECT f(1)').analysis.read);
  parser.useCatalogue([]);
  t.notOk(parser.parse('SELECT f(2)').analysis.read, 'a new catalogue counts for them all');
});

t.test('a large dump is read; what is not SQL, or is past the limit, is refused', async (t) => {
  const dump = `INSERT INTO a VALUES ${`(1, '${'x'.repeat(200)}'), `.repeat(1000)}(2, 'y');\n`.repeat(100);
  t.equal(traits(analyse(mysqlDialect, dump)), 'mayWrite script');
  for (const sql of [undefined, null, 5, { text: 'SELECT 1' }]) {
    t.throws(() => analyse(mysqlDialect, sql), { code: 'QUERY_INVALID' });
  }
  t.throws(() => analyse(mysqlDialect, ' '.repeat(MAX_SQL_LENGTH + 1)), { code: 'LIMIT_EXCEEDED' });
});

t.test('placeholders', async (t) => {
  const bind = (dialect, sql, params) => Object.values(new SqlParser(dialect, []).parse(sql).bind(params));
  const pg = (sql, params) => bind(postgresDialect, sql, params);
  const my = (sql, params) => bind(mysqlDialect, sql, params);

  t.same(pg('SELECT :a::int, :b, :a', { a: 1, b: null, unused: undefined }), ['SELECT $1::int, $2, $1', [1, null]]);
  t.same(my('SELECT @x:=:a, :b, :a', { a: 1, b: 2 }), ['SELECT @x:=?, ?, ?', [1, 2, 1]]);
  t.same(pg('SELECT?AS a LIMIT?', [1, 2]), ['SELECT $1 AS a LIMIT $2', [1, 2]]);
  t.same(pg("SELECT d ? 'a', $2, $1", [1, 2]), ["SELECT d ? 'a', $2, $1", [1, 2]]);
  t.same(pg('SELECT d ? :k', { k: 'a' }), ['SELECT d ? $1', ['a']]);
  t.same(pg('SELECT d ?| ?, d @? ?, a <@?, ?||b', [1, 2, 3, 4])[0], 'SELECT d ?| $1, d @? $2, a <@$3, $4||b');
  t.same(pg('SELECT a[lo:hi], a[1 :hi], a[:n], a[:hi], a[f(:hi)], ARRAY[[1, :hi]], a[:hi:lo]', { hi: 1, lo: 2 }), [
    'SELECT a[lo:hi], a[1 :hi], a[:n], a[$1], a[f($1)], ARRAY[[1, $1]], a[$1:lo]',
    [1],
  ]);
  t.same(pg('PREPARE p AS SELECT $1'), ['PREPARE p AS SELECT $1', []]);
  t.same(my('CREATE PROCEDURE p() a:BEGIN END'), ['CREATE PROCEDURE p() a:BEGIN END', []]);

  const values = [1];
  const [, copy] = my('SELECT ?', values);
  values[0] = 2;
  t.same(copy, [1], 'the values are copied');

  const mistakes = [
    ['SELECT :a', undefined, /:a/],
    ['SELECT :toString', {}, /:toString/],
    ['SELECT :a', Object.create({ a: 'secret' }), /:a/],
    ['SELECT :a', { a: undefined }, /:a is undefined/],
    ['SELECT :a', ['secret'], /:a/],
    ['SELECT :a, ?', ['secret'], /:a/],
    ['SELECT ?', [], /1 parameter, and got 0/],
    ['SELECT ?', ['secret', 2], /1 parameter, and got 2/],
    ['SELECT ?, ?', ['secret', () => 1], /2 is a function/],
    ['SELECT ?', [Symbol('secret')], /1 is a symbol/],
    ['SELECT ?', [Promise.resolve()], /1 is a Promise/],
    ['SELECT ?', new Array(1), /1 is undefined/],
    ['SELECT ?', 'secret', /not a string/],
    ['SELECT 1', null, /not null/],
    ['SELECT :a', new Map([['a', 1]]), /not a Map/],
  ];
  for (const run of [pg, my]) {
    for (const [sql, params, message] of mistakes) {
      const error = t.throws(() => run(sql, params), { code: 'PARAMETER_MISMATCH', message });
      t.notMatch(error.message, 'secret');
    }
    t.throws(() => run(`SELECT ${'?,'.repeat(65_535)}?`, new Array(65_536).fill(1)), { code: 'LIMIT_EXCEEDED' });
  }
  t.throws(() => pg('SELECT :a, $1', { a: 1 }), { code: 'PARAMETER_MISMATCH', message: /mixes/ });
  t.throws(() => pg('SELECT $1'), { code: 'PARAMETER_MISMATCH' });
  t.throws(() => my('SELECT ?', { a: 1 }), { code: 'PARAMETER_MISMATCH' });
});

t.test('the statements that begin a transaction', async (t) => {
  t.same(
    DIALECTS.map((dialect) => dialect.begin({})),
    [['BEGIN'], ['START TRANSACTION'], ['BEGIN IMMEDIATE']],
  );
  t.same(postgresDialect.begin({ isolation: 'serializable read only, deferrable' }), [
    'BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE',
  ]);
  t.same(mysqlDialect.begin({ isolation: 'repeatable_read with consistent snapshot', readOnly: true }), [
    'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ',
    'START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT',
  ]);
  for (const dialect of DIALECTS) {
    for (const isolation of [
      '',
      'SNAPSHOT',
      'SERIALIZABLE; DROP TABLE a',
      'SERIALIZABLE SERIALIZABLE',
      'READ WRITE',
      4,
    ]) {
      t.throws(() => dialect.begin({ isolation, readOnly: true }), { code: 'CONFIG_INVALID' });
    }
  }
  t.throws(() => sqliteDialect.begin({ isolation: 'read committed' }), {
    code: 'UNSUPPORTED',
    message: /READ COMMITTED/,
  });
});
