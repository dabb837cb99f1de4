// Runs before the tests. A missing server is installed, or fails the run; it never becomes a skipped test.
import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';
import { mysqlBinaries } from '../../deploy/local/mysql-binaries.js';

/** package.json denies it its install script, so that `npm ci` is quick and needs no compiler. */
async function buildSqlite() {
  const loads = spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))(':memory:')"]).status === 0;
  if (loads) return;
  console.log('Fetching or compiling better-sqlite3');
  // Optimising takes minutes, and no test needs the speed. The check for misleading indentation takes half a minute.
  const flags = '-O0 -w -Wno-misleading-indentation';
  const env = { ...process.env, CFLAGS: flags, CXXFLAGS: flags, JOBS: 'max' };
  await promisify(execFile)('npm', ['run', 'install'], { cwd: 'node_modules/better-sqlite3', env, maxBuffer: 2 ** 26 });
}

if (spawnSync('bash', ['test/support/install-servers.sh'], { stdio: 'inherit' }).status !== 0) process.exit(1);

// The MySQL cache is filled once, before test files race to.
await Promise.all([buildSqlite(), mysqlBinaries('mariadb'), mysqlBinaries('mysql')]);
