import fc from 'fast-check';

const NUMBERS = [null, 0, 1, 2];
const TEXTS = [null, '', 'a', 'ab', 'a%', 'a_b', 'b\\', "'"];
const ROWS = NUMBERS.flatMap((n) => TEXTS.map((s) => ({ n, s }))).map((row, id) => ({ id, ...row }));

const number = fc.constantFrom(...NUMBERS);
const text = fc.constantFrom(...TEXTS);
const part = fc.constantFrom('a', 'b', '%', '_', '\\', "'", '');
const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const operator = (names, ...operands) => fc.tuple(fc.constantFrom(...names), ...operands);
const n = fc.constant('n');
const s = fc.constant('s');

const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    fc.record({ n: fc.oneof(number, few(number)), s: fc.oneof(text, few(text)) }, { requiredKeys: ['n'] }),
    operator(['=', '!=', '<', '<=', '>', '>='], n, number),
    operator(['between', 'not between'], n, number, number),
    operator(['in', 'not in'], s, few(text)),
    operator(['in', 'not in'], fc.constant(['n', 's']), few(fc.tuple(number, text))),
    operator(['like', 'not like', 'or like', 'or not like'], s, fc.oneof(part, few(part))),
    operator(['not'], tie('condition')),
    { weight: 4, arbitrary: operator(['and', 'or'], few(tie('condition'), 1)).map((pair) => pair.flat()) },
  ),
}));

// SQL's three-valued logic, with null for unknown.
const not = (value) => (value === null ? null : !value);
const all = (values) => (values.includes(false) ? false : values.includes(null) ? null : true);
const any = (values) => not(all(values.map(not)));
const known = (a, b, test) => (a === null || b === null ? null : test(a, b));
const equals = (cell, value) => (value === null ? cell === null : known(cell, value, (a, b) => a === b));
const ORDERS = { '<': (a, b) => a < b, '<=': (a, b) => a <= b, '>': (a, b) => a > b, '>=': (a, b) => a >= b };

function evaluate(condition, row) {
  if (!Array.isArray(condition)) {
    return all(Object.entries(condition).map(([column, value]) => evaluate(['in', column, [value].flat()], row)));
  }
  const [name, ...operands] = condition;
  const [column, value, upper] = operands;
  if (name === 'and' || name === 'or') return (name === 'and' ? all : any)(operands.map((it) => evaluate(it, row)));
  if (name === 'not') return not(evaluate(column, row));
  if (name.endsWith('like')) {
    const found = [value].flat().map((part) => known(row[column], part, (a, b) => a.includes(b)));
    if (found.length === 0) return name.includes('not');
    return (name.startsWith('or') ? any : all)(name.includes('not') ? found.map(not) : found);
  }
  if (name.startsWith('not ')) return not(evaluate([name.slice(4), ...operands], row));
  if (name === 'between')
    return all([known(row[column], value, ORDERS['>=']), known(row[column], upper, ORDERS['<='])]);
  if (name === 'in') {
    return any(value.map((item) => all([column].flat().map((each, at) => equals(row[each], [item].flat()[at])))));
  }
  if (name === '=') return equals(row[column], value);
  return name === '!=' ? not(equals(row[column], value)) : known(row[column], value, ORDERS[name]);
}

export function conditions(t, db) {
  t.test('a random condition finds the rows that a plain evaluation finds', async (t) => {
    await db.createCommand().createTable('grid', { id: 'integer', n: 'integer', s: 'string' }).execute();
    await db.createCommand().batchInsert('grid', ['id', 'n', 's'], ROWS).execute();
    const agrees = async (condition) => {
      const found = await db.select('id').from('grid').where(condition).orderBy('id').column();
      return found.join() === ROWS.flatMap((row) => (evaluate(condition, row) ? row.id : [])).join();
    };
    await t.resolves(fc.assert(fc.asyncProperty(condition, agrees), { seed: 7, numRuns: 400 }));
  });
}
