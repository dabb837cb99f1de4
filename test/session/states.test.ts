import t from 'tap';
import { placeOf } from '../../src/session/place.js';
import { analyse } from '../../src/session/request.js';
import { afterRelease, afterReview, afterStatement, NEW_SESSION, phaseOf } from '../../src/session/state.js';
import { mysqlDialect } from '../../src/sql/dialects/mysql.js';
import { postgresDialect } from '../../src/sql/dialects/postgres.js';
import { SqlParser } from '../../src/sql/sql-parser.js';

const CATALOGUE = [
  { kind: 'volatile', name: 'touch' },
  { kind: 'stable', name: 'price' },
  { kind: 'unreplicated', name: 'tickets' },
  { kind: 'view', name: 'outer_view', definition: 'SELECT * FROM inner_view' },
  { kind: 'view', name: 'inner_view', definition: 'SELECT touch(1)' },
  { kind: 'view', name: 'prices', definition: 'SELECT price(1)' },
];
const READ = 'SELECT 1';
const RELEASE = { release: true };
const finds = (holds, settings = {}) => ({ holds, settings: new Map(Object.entries(settings)) });

// Each step is SQL, a release or the server's findings; then the place of that SQL, the phase after it, and what else is so.
const BOTH = {
  'a write holds a connection until the release': [
    [READ, 'routed', 'free'],
    ['DELETE FROM a', 'own', 'holding'],
    [READ, 'routed', 'holding'],
    [RELEASE, 'free'],
    ['DELETE FROM a', 'routed', 'free', { last: true }],
  ],
  'a transaction takes everything': [
    ['BEGIN', 'own', 'transaction'],
    [READ, 'own', 'transaction'],
    ['COMMIT', 'own', 'holding'],
  ],
  'useMaster and streams': [
    [READ, 'slave', 'free', { streams: true }],
    ['SET patience = 1', 'slave', 'free', { streams: true }],
    [READ, 'own', 'holding', { masterOnly: true }],
  ],
  'a setting that cannot be sent again is made on the master': [
    ['SET patience = 1', 'own', 'holding', { streams: true, sentOnce: true }],
  ],
  'with no master, any setting is tried on a slave': [
    ["SET NAMES 'utf8'", 'slave', 'free', { noMaster: true }],
    ["SET NAMES 'utf8'", 'own', 'holding'],
  ],
  'a read-only transaction goes to a slave only if asked': [
    ['START TRANSACTION READ ONLY', 'slave', 'transaction', { readOnlyTransactions: 'slave' }],
    ['COMMIT', 'own', 'free'],
    ['START TRANSACTION READ ONLY', 'own', 'transaction'],
  ],
  'a volatile or unknown function binds until the release': [
    ['SELECT price(1) FROM prices', 'routed', 'free'],
    ['SELECT touch(1)', 'own', 'bound', { last: true }],
    [READ, 'own', 'bound'],
    [RELEASE, 'holding'],
    [READ, 'routed', 'holding'],
    ['SELECT stranger(1)', 'own', 'bound'],
  ],
  'so does a view that calls one, and a write that does': [
    ['INSERT INTO a.b (c) VALUES (1)', 'own', 'holding'],
    ['SELECT * FROM tickets', 'own', 'holding'],
    ['SELECT * FROM a JOIN outer_view', 'own', 'bound'],
    [RELEASE, 'holding'],
    ['INSERT INTO a VALUES (touch(1))', 'own', 'bound'],
  ],
  'text that the server rejects leaves nothing': [['SELEKT 1', 'own', 'holding', { result: 'rejected' }]],
};

const CASES = {
  postgres: {
    'a constant setting is made on a slave': [
      ['SET search_path = a', 'slave', 'free', { settings: ['search_path'] }],
      ["SET TIME ZONE 'UTC'", 'slave', 'free', { settings: ['search_path', 'timezone'] }],
      ['RESET search_path', 'slave', 'free', { settings: ['timezone', 'search_path'] }],
      ['SET ROLE nobody', 'slave', 'free', { result: 'failed', settings: ['timezone', 'search_path'] }],
      [READ, 'routed', 'free'],
    ],
    'any other is read back before a read may leave': [
      ["SELECT set_config('work_mem', $1, false)", 'own', 'holding', { inDoubt: ['work_mem'] }],
      [READ, 'in-doubt', 'holding'],
      [finds(undefined, { work_mem: 'SET …' }), 'holding'],
      [READ, 'routed', 'holding', { settings: ['work_mem'] }],
      [RELEASE, 'free'],
      ['SELECT set_config($1, $2, false)', 'slave', 'free', { values: ['App.Tenant', 1], inDoubt: ['app.tenant'] }],
    ],
    'one in a transaction is read back after it': [
      ['BEGIN', 'own', 'transaction'],
      ['SET LOCAL work_mem = 1', 'own', 'transaction', { inDoubt: [] }],
      ['SET a.b = 1', 'own', 'transaction', { settings: [], inDoubt: ['a.b'] }],
      ["SELECT set_config('a.c', '1', true)", 'own', 'transaction', { inDoubt: ['a.b', 'a.c'] }],
    ],
    'one that cannot move pins until it is put back': [
      ['SET default_transaction_read_only = on', 'own', 'holding'],
      [finds(undefined, { default_transaction_read_only: undefined }), 'pinned'],
      [RELEASE, 'pinned'],
      ['RESET ALL', 'own', 'pinned', { inDoubt: ['default_transaction_read_only'] }],
      [finds(undefined, { default_transaction_read_only: '' }), 'holding'],
    ],
    'a temporary table pins for as long as it exists': [
      ['CREATE TEMP TABLE a (b int)', 'own', 'holding'],
      [READ, 'in-doubt', 'holding'],
      [finds(['table']), 'pinned'],
      [RELEASE, 'pinned'],
      [READ, 'own', 'pinned'],
      ['DROP TABLE a', 'own', 'pinned'],
      [finds([]), 'holding'],
      [RELEASE, 'free'],
    ],
    'a lock pins until the release, and keeps its connection after': [
      ['SELECT pg_advisory_lock(1)', 'own', 'holding'],
      [finds(['lock']), 'pinned'],
      [RELEASE, 'holding'],
      ['DISCARD ALL', 'own', 'holding'],
    ],
    'a standby cannot be serializable': [
      ['BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY', 'own', 'transaction', { readOnlyTransactions: 'slave' }],
    ],
  },
  mysql: {
    'a constant setting is made on a slave': [
      ['USE other', 'slave', 'free', { settings: ['database'] }],
      ["SET @@session.sql_mode = ''", 'slave', 'free', { settings: ['database', 'sql_mode'] }],
      ['SET GLOBAL max_connections = 9, wait_timeout = 9', 'own', 'holding', { inDoubt: [] }],
    ],
    'any other is read back': [
      [
        "SET sql_mode = CONCAT(@@sql_mode, ',ANSI'), time_zone = 'UTC'",
        'own',
        'holding',
        { inDoubt: ['sql_mode', 'time_zone'] },
      ],
    ],
    'tables, variables and locks are counted': [
      ['CREATE TEMPORARY TABLE IF NOT EXISTS `a` (b int, c int)', 'own', 'pinned'],
      ['DROP TABLE b', 'own', 'pinned'],
      ['DROP TABLE IF EXISTS b, a', 'own', 'holding'],
      ['SET @a = 1', 'own', 'pinned'],
      [RELEASE, 'pinned'],
      ['SET @a = NULL', 'own', 'holding'],
      ["SELECT GET_LOCK('a', 0), GET_LOCK('b', 0)", 'own', 'pinned'],
      ["DO RELEASE_LOCK('a')", 'own', 'pinned'],
      ["DO RELEASE_LOCK('b')", 'own', 'holding'],
    ],
    'what steers the next statement binds': [
      ['SET insert_id = 7', 'own', 'bound'],
      [RELEASE, 'holding'],
      ['SET TRANSACTION ISOLATION LEVEL SERIALIZABLE', 'own', 'bound'],
    ],
  },
};

for (const dialect of [postgresDialect, mysqlDialect]) {
  const parser = new SqlParser(dialect, []);
  parser.useCatalogue(CATALOGUE);

  function play(t, steps) {
    let state = NEW_SESSION;
    let on = 'master';
    for (const [sql, place, phase, { values = [], result = 'succeeded', settings, inDoubt, ...given } = {}] of steps) {
      if (typeof sql !== 'string') {
        state = sql === RELEASE ? afterRelease(state) : afterReview(state, sql);
        t.equal(phaseOf(state), place);
        continue;
      }
      const statement = analyse({ parsed: parser.parse(sql), statement: { text: sql, values } }, dialect.session);
      const chosen = placeOf(state, statement, { readOnlyTransactions: 'master', ...given });
      const { control } = statement.analysis;
      const inTransaction = control === 'begin' || (state.inTransaction && control !== 'end');
      if (!state.inTransaction) on = chosen === 'slave' ? 'slave' : 'master';
      if (chosen === 'own' || chosen === 'slave')
        state = afterStatement(state, statement, { result, on, inTransaction });
      t.same(
        [chosen, phaseOf(state), settings && state.settings.names, inDoubt && state.settingsInDoubt],
        [place, phase, settings, inDoubt],
        sql,
      );
    }
  }
  for (const [name, steps] of Object.entries({ ...BOTH, ...CASES[dialect.name] })) {
    t.test(`${dialect.name}: ${name}`, async (t) => play(t, steps));
  }
}
