import t from 'tap';
import { FAULTS } from './faults.js';
import { schedule } from './schedule.js';

const names = Object.keys(FAULTS);
const round = (episodes) => names.map(() => episodes.next().value);

t.same(round(schedule(7)), round(schedule(7)), 'a seed repeats its schedule');
t.notSame(round(schedule(7)), round(schedule(8)), 'another seed gives another');

const episodes = schedule(7);
for (const nth of ['first', 'second']) {
  const faults = round(episodes).map(({ fault }) => fault);
  t.same(faults.sort(), names.toSorted(), `the ${nth} round has every fault once`);
}
