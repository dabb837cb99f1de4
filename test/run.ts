// npm test [-- file ...]. tap's own command tracks every module that a process loads, which adds a minute to the suite.
import { readdirSync } from 'node:fs';
import t from 'tap';

const TIMEOUT_S = 240;

const chosen = process.argv.slice(2);
const all = readdirSync('test', { recursive: true })
  .filter((path) => path.endsWith('.test.ts'))
  .map((path) => `test/${path}`);

t.jobs = 3;
t.setTimeout(0);
for (const file of chosen.length > 0 ? chosen : all.sort()) {
  // `t.spawn` puts the tracker in NODE_OPTIONS.
  const command = ['-u', 'NODE_OPTIONS', `TAP_TIMEOUT=${TIMEOUT_S}`, process.execPath, '--import=tsx/esm', file];
  t.spawn('env', command, { timeout: TIMEOUT_S * 1000, buffered: true }, file);
}
