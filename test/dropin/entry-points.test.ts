import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { clusterFor } from '../support/cluster.js';

const node = (args, cwd) => promisify(execFile)(process.execPath, args, { cwd, timeout: 200_000 });

// A package of its own, with the real `exports`, compiled from the source.
const { name, type, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const folder = t.testdir({
  'package.json': JSON.stringify({ name, type, exports }).replaceAll('./dist/', './out/src/'),
});
const options =
  '--strict --skipLibCheck --declaration --module nodenext --target es2023 --lib es2023,esnext.disposable --types node --rootDir .';
const compiling = node([
  'node_modules/typescript/bin/tsc',
  ...options.split(' '),
  '--outDir',
  join(folder, 'out'),
  'test/dropin/accepted-types.ts',
]);
const [{ stdout: complaints }, { master }] = await Promise.all([
  compiling.catch((error) => error),
  clusterFor(t, 'postgres', { slaves: 0 }),
]);
const script = async (source) => (await node(['--input-type=commonjs', '--eval', source], folder)).stdout.trim();

t.equal(complaints, '', "the pools are accepted where the drivers' are");

t.test('each loads by require(), with its own driver alone', async (t) => {
  const loaded = (entry, member) =>
    script(`
      const type = typeof require('splitpool/${entry}').${member};
      const has = (driver) => Object.keys(require.cache).some((path) => path.split(/[\\\\/]/).includes(driver));
      console.log(type, ['pg', 'mysql2'].filter(has).join());`);
  t.same(await Promise.all([loaded('pg', 'Pool'), loaded('mysql2', 'createPool')]), ['function pg', 'function mysql2']);
});

t.test('the process lives for as long as it would with pg', async (t) => {
  const program = (options) =>
    script(`
      const pool = new (require('splitpool/pg').Pool)({ connectionString: '${master.url}', ...${options} });
      pool.on('remove', () => console.log('removed'));
      pool.connect().then(async (client) => {
        await client.query('LISTEN news');
        client.on('notification', () => client.release(void console.log('heard')));
        setTimeout(() => client.query('NOTIFY news'), 50).unref();
      });`);
  t.same(await Promise.all([program('{ idleTimeoutMillis: 50 }'), program('{ allowExitOnIdle: true }')]), [
    'heard\nremoved',
    'heard',
  ]);
});
