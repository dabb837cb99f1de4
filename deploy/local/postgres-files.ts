import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Daemon } from './daemon.js';
import { ADMIN, APP, DATABASE, type Settings } from './database-server.js';
import { HOST } from './ports.js';
import { giveTo, UNPRIVILEGED } from './workspace.js';

/** Small and quick. The data survives the death of a process, though not that of the machine. */
export const POSTGRES_SETTINGS: Settings = {
  listen_addresses: HOST,
  max_connections: 300,
  shared_buffers: '32MB',
  fsync: 'off',
  // Keeps the segments in the data folder, where a SIGKILL cannot strand them.
  dynamic_shared_memory_type: 'mmap',
  wal_keep_size: '512MB',
  wal_retrieve_retry_interval: '50ms',
  timezone: 'UTC',
};

/** Makes a new data folder, with the users and the database. Never cached: each cluster needs an identity of its own. */
export async function initialise(daemon: Daemon, binaries: string, data: string): Promise<void> {
  const options = ['--no-sync', '--auth=trust', '--encoding=UTF8', '--locale=C', `--username=${ADMIN.user}`];
  await daemon.run(join(binaries, 'initdb'), [...options, data]);
  const statements = [
    `ALTER ROLE ${ADMIN.user} PASSWORD '${ADMIN.password}'`,
    `CREATE ROLE ${APP.user} LOGIN PASSWORD '${APP.password}'`,
    `CREATE DATABASE ${DATABASE} OWNER ${APP.user} STRATEGY FILE_COPY`,
  ];
  const single = ['--single', '-F', '-c', 'exit_on_error=on', '-D', data, 'postgres'];
  await daemon.run(join(binaries, 'postgres'), single, `${statements.join('\n')}\n`);
  const rules = ['local all all', `host all all ${HOST}/32`, `host replication all ${HOST}/32`];
  writeDataFile(data, 'pg_hba.conf', rules.map((rule) => `${rule} scram-sha-256\n`).join(''));
}

export function writeSettings(data: string, settings: Settings): void {
  const lines = Object.entries(settings).map(([key, value]) => `${key} = '${String(value).replaceAll("'", "''")}'\n`);
  writeDataFile(data, 'postgresql.conf', lines.join(''));
}

export function writeDataFile(data: string, name: string, text: string): void {
  writeFileSync(join(data, name), text);
  giveTo(UNPRIVILEGED, join(data, name));
}

/** Copies a data folder, which may be in use. The embedded binaries have no pg_basebackup. */
export async function copyData(from: string, to: string, skip: readonly string[] = []): Promise<void> {
  mkdirSync(to, { mode: 0o700 });
  giveTo(UNPRIVILEGED, to);
  for (const [index, entry] of readdirSync(from, { withFileTypes: true }).entries()) {
    if (skip.includes(entry.name)) continue;
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    try {
      if (entry.isDirectory()) await copyData(source, target, skip);
      else {
        copyFileSync(source, target);
        giveTo(UNPRIVILEGED, target);
      }
    } catch (error) {
      // The server has dropped the file meanwhile; the log will say the same to the copy.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
    // Blocking calls are several times faster, but relays in this process must keep moving.
    if (index % 16 === 0) await nextTurn();
  }
}
