import { spawn } from 'node:child_process';
import { chmodSync, chownSync, mkdtempSync, realpathSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sweep } from './sweep.js';

export interface Owner {
  readonly uid?: number;
  readonly gid?: number;
}

export const IS_ROOT = process.getuid?.() === 0;

/** Who runs the programs that refuse to run as root. */
export const UNPRIVILEGED: Owner = IS_ROOT ? { uid: 65534, gid: 65534 } : {};

let workspace: string | undefined;

/** A new temporary folder. It is removed, and the server that runs in it killed, however this process ends. */
export function makeFolder(label: string, owner: Owner = {}): string {
  workspace ??= openWorkspace();
  const folder = mkdtempSync(join(workspace, `${label}-`));
  giveTo(owner, folder);
  return folder;
}

export function giveTo({ uid, gid }: Owner, path: string): void {
  if (uid !== undefined && gid !== undefined) chownSync(path, uid, gid);
}

/** Whether the unprivileged user can get to `path`. Root's home, for one, is closed to it. */
export function isReachable(path: string): boolean {
  if (!IS_ROOT) return true;
  return (statSync(path).mode & 0o001) !== 0 && (dirname(path) === path || isReachable(dirname(path)));
}

function openWorkspace(): string {
  const preferred = realpathSync(tmpdir());
  // The path of a unix socket must fit in about 100 bytes.
  const parent = preferred.length <= 45 && isReachable(preferred) ? preferred : '/tmp';
  const folder = mkdtempSync(join(parent, 'splitpool-'));
  chmodSync(folder, 0o711);
  process.once('exit', () => sweep(folder));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.prependOnceListener(signal, () => {
      sweep(folder);
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
    });
  }
  startReaper(folder);
  return folder;
}

/** No handler runs on SIGKILL or a crash of Node itself, so a shell waits for our end of a pipe to close. */
function startReaper(folder: string): void {
  const reaper = fileURLToPath(new URL('reaper.ts', import.meta.url));
  const script = 'read -r line; [ -d "$0" ] && exec "$1" --import tsx "$2" "$0"';
  const shell = spawn('/bin/sh', ['-c', script, folder, process.execPath, reaper], {
    cwd: dirname(reaper),
    env: { PATH: process.env.PATH },
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  shell.unref();
  (shell.stdin as Socket).unref();
}
