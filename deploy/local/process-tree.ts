import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

interface Entry {
  readonly pid: number;
  readonly parent: number;
  readonly state: string;
}

const HAS_PROC = existsSync('/proc/self/stat');

/**
 * Sends a signal to a process and its children, and returns their ids once it has taken effect. A process group would
 * not do: each PostgreSQL backend leaves it.
 */
export function signalTree(pid: number, signal: 'SIGKILL' | 'SIGSTOP' | 'SIGCONT'): number[] {
  // A stopped parent can neither fork a child that we would miss nor react to the death of one.
  send(pid, 'SIGSTOP');
  awaitState([pid], 'TZ');
  const children = entries().filter((entry) => entry.parent === pid);
  const pids = [...children.map((child) => child.pid), pid];
  for (const each of pids) send(each, signal);
  if (signal !== 'SIGCONT') awaitState(pids, signal === 'SIGKILL' ? 'Z' : 'TZ');
  return pids;
}

export function isAlive(pid: number): boolean {
  return entries([pid]).some((entry) => entry.state !== 'Z');
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

/** Blocks, because exit handlers use it. It takes a millisecond or two. */
function awaitState(pids: number[], states: string): void {
  const deadline = performance.now() + 5000;
  while (entries(pids).some((entry) => !states.includes(entry.state)) && performance.now() < deadline) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }
}

function entries(pids?: number[]): Entry[] {
  if (HAS_PROC) return (pids ?? readdirSync('/proc').map(Number).filter(Boolean)).flatMap(fromProc);
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid=,state='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .map(([pid, parent, state = '']) => ({ pid: Number(pid), parent: Number(parent), state: state.charAt(0) }))
    .filter((entry) => pids?.includes(entry.pid) ?? true);
}

function fromProc(pid: number): Entry[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [state = '', parent] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return [{ pid, parent: Number(parent), state }];
  } catch {
    return []; // It has exited.
  }
}
