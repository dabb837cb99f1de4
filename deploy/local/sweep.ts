import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { signalTree } from './process-tree.js';

/** In a server's folder, for as long as its process runs. */
export const PID_FILE = 'process.pid';

/** Kills the process that runs in `folder`, if one does, and frees what the system would keep after it. */
export function killIn(folder: string): void {
  const pid = Number(take(join(folder, PID_FILE)));
  if (pid > 0) signalTree(pid, 'SIGKILL');
  // PostgreSQL's System V segment outlives a SIGKILL. The seventh line of its lock file holds the key and the id.
  const segment = take(join(folder, 'data', 'postmaster.pid'))
    .split('\n')[6]
    ?.match(/(\d+)\s*$/)?.[1];
  if (segment) spawnSync('ipcrm', ['-m', segment]);
}

/** Kills every server of a workspace, and removes it. */
export function sweep(workspace: string): void {
  if (!existsSync(workspace)) return;
  for (const name of readdirSync(workspace)) killIn(join(workspace, name));
  rmSync(workspace, { recursive: true, force: true, maxRetries: 5 });
}

function take(file: string): string {
  if (!existsSync(file)) return '';
  const text = readFileSync(file, 'utf8');
  rmSync(file, { force: true });
  return text;
}
