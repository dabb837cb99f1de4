import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import t from 'tap';

async function demo(env = process.env) {
  const { stdout } = await promisify(execFile)(process.execPath, ['--import=tsx', 'deploy/local/demo.ts'], { env });
  return stdout;
}

t.test('the demo shows routing, a transaction, a failover and fresh reads', async (t) => {
  const output = await demo();
  t.match(output, /recorded in Redis/);

  t.match(output, /master +INSERT INTO account/);
  t.match(output, /slave-\d +SELECT balance/);
  t.match(output, /master +SELECT .* FOR UPDATE/);
  t.match(output, /master +SELECT sum/);
  t.match(output, /slave-\d +SELECT 'beside/);

  t.match(output, /killed .* failed 0 /);
  t.match(output, /restarted +slave-1 +[1-9].* failed 0 /);

  t.match(output, /readYourWrites +reads +2000 +stale +0 +from slaves +[1-9]/);
  t.match(output, /plain, replay paused +reads +200 +stale +200 /);
  t.match(output, /readYourWrites, replay paused +reads +200 +stale +0 +from slaves +0\n/);
});

t.test('it needs no installed server, and says that Redis is missing', async (t) => {
  const output = await demo({ ...process.env, PATH: t.testdir() });
  t.match(output, /No redis-server is on PATH/);
  t.match(output, /servers are stopped/);
});
