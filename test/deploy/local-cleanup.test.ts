import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import t from 'tap';
import { isAlive } from '../../deploy/local/process-tree.js';
import { clusterFor } from '../support/cluster.js';
import { until } from '../support/wait.js';

// Starts servers, freezes some, reports what it holds, and ends in the way that it is told to.
const OWNER = `
  import { readFileSync } from 'node:fs';
  import { startCluster, startRedis } from ${JSON.stringify(import.meta.resolve('../../deploy/local/index.ts'))};
  const [{ master }, redis] = await Promise.all([startCluster('postgres', { slaves: 0 }), startRedis()]);
  const backends = await master.admin("SELECT pid FROM pg_stat_activity WHERE backend_type <> 'client backend'");
  const segment = readFileSync(master.socket + '/data/postmaster.pid', 'utf8').split('\\n')[6].trim().split(/ +/)[1];
  await master.freeze();
  process.on('message', (how) => {
    if (how === 'throw') throw new Error('uncaught');
    process.disconnect();
  });
  process.send({ folder: master.socket, segment, pids: [master.pid, redis.pid, ...backends.map(({ pid }) => pid)] });
`;

function remains({ folder, segment, pids }) {
  const segments = execFileSync('ipcs', ['-m'], { encoding: 'utf8' });
  return [
    ...pids.filter(isAlive),
    ...(existsSync(dirname(folder)) ? ['folder'] : []),
    ...(new RegExp(`^\\S+ +${segment} `, 'm').test(segments) ? ['shared memory'] : []),
  ];
}

for (const how of ['return', 'throw', 'SIGINT', 'SIGTERM', 'SIGKILL']) {
  t.test(`nothing is left after: ${how}`, async (t) => {
    const args = ['--import=tsx/esm', '--input-type=module', '--eval', OWNER];
    const owner = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
    const [held] = await once(owner, 'message');
    t.same(remains(held), [...held.pids, 'folder', 'shared memory']);

    const isSignal = how.startsWith('SIG');
    if (isSignal) owner.kill(how);
    else owner.send(how);
    t.same(await once(owner, 'exit'), isSignal ? [null, how] : [how === 'throw' ? 1 : 0, null]);
    if (how === 'SIGKILL') await until(() => remains(held).length === 0, 'the reaper');
    t.same(remains(held), []);
  });
}

t.test('stop removes a frozen server, and may be called twice', async (t) => {
  const cluster = await clusterFor(t, 'mariadb', { slaves: 0 });
  const { pid, socket } = cluster.master;
  await cluster.master.freeze();
  await cluster.stop();
  t.notOk(isAlive(pid));
  t.notOk(existsSync(dirname(socket)));
});
