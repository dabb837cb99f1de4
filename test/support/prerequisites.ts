// Runs before the tests. A missing server is installed, or fails the run; it never becomes a skipped test.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { mysqlBinaries } from '../../deploy/local/mysql-binaries.js';
import { findProgram } from '../../deploy/local/programs.js';
import { IS_ROOT } from '../../deploy/local/workspace.js';

/** The Debian package for each program. A sentinel is redis-server under another name. */
const PROGRAMS = {
  initdb: 'postgresql',
  mariadbd: 'mariadb-server',
  'redis-server': 'redis-server',
  pgbouncer: 'pgbouncer',
  prometheus: 'prometheus',
  promtool: 'prometheus',
  openssl: 'openssl',
};

/** What MySQL 5.7 links to. */
const LIBRARIES = { 'libaio.so.1': 'libaio1', 'libnuma.so.1': 'libnuma1', 'libatomic.so.1': 'libatomic1' };

const POLICY = '/usr/sbin/policy-rc.d';

function missingPackages() {
  const known = spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout ?? '';
  const missing = [
    ...Object.entries(PROGRAMS).filter(([program]) => !findProgram(program)),
    ...Object.entries(LIBRARIES).filter(([library]) => !known.includes(`${library} `)),
  ];
  return [...new Set(missing.map(([, name]) => name))];
}

function install(packages: string[]) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const apt = (...args: string[]) => execFileSync('apt-get', ['-qq', ...args], { env, stdio: 'inherit' });
  // Debian starts each server that it installs, unless this script says no. An administrator's own is left alone.
  const ownPolicy = !existsSync(POLICY);
  if (ownPolicy) {
    writeFileSync(POLICY, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    // Ctrl-C ends apt, which throws; we must live to remove the script.
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  }
  try {
    apt('update');
    apt('install', '-y', '--no-install-recommends', ...packages);
  } finally {
    if (ownPolicy) rmSync(POLICY);
  }
}

/** package.json denies it its install script, so that `npm ci` is quick and needs no compiler. */
function buildSqlite() {
  const loads = spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))(':memory:')"]).status === 0;
  if (loads) return;
  console.log('Fetching or compiling better-sqlite3');
  // Optimising it takes minutes, and no test needs the speed.
  const env = { ...process.env, CFLAGS: '-O0', CXXFLAGS: '-O0', JOBS: 'max' };
  execFileSync('npm', ['run', 'install'], {
    cwd: 'node_modules/better-sqlite3',
    env,
    stdio: 'pipe',
    maxBuffer: 2 ** 26,
  });
}

let missing = missingPackages();
if (missing.length > 0 && IS_ROOT && findProgram('apt-get')) {
  console.log(`Installing what the tests need: ${missing.join(', ')}`);
  install(missing);
  missing = missingPackages();
}
if (missing.length > 0) {
  console.error('The tests need servers that are not installed. On Debian, this installs them:\n');
  console.error(`  sudo apt-get update && sudo apt-get install -y --no-install-recommends ${missing.join(' ')}\n`);
  process.exit(1);
}

buildSqlite();

// Fill the cache once, before test files race to.
await Promise.all([mysqlBinaries('mariadb'), mysqlBinaries('mysql')]);
