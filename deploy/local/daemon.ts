import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { signalTree } from './process-tree.js';
import { killIn, PID_FILE } from './sweep.js';
import { Hopeless, until } from './until.js';
import { makeFolder, type Owner } from './workspace.js';

/** A temporary folder, and the one program at a time that runs in it. */
export class Daemon {
  readonly folder: string;
  readonly #owner: Owner;
  #child: ChildProcess | undefined;
  #frozen = false;

  constructor(label: string, owner: Owner = {}) {
    this.folder = makeFolder(label, owner);
    this.#owner = owner;
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get running(): boolean {
    return this.#child !== undefined;
  }

  get frozen(): boolean {
    return this.running && this.#frozen;
  }

  /** All that the programs have printed. */
  get log(): string {
    return readFileSync(join(this.folder, 'output.log'), 'utf8');
  }

  /** Starts a server, and waits until `isReady` says yes. */
  async start(program: string, args: string[], isReady: () => Promise<unknown>): Promise<void> {
    this.#spawn(program, args, '');
    const check = () => {
      if (!this.running) throw new Hopeless(this.#failure(program));
      return isReady();
    };
    await until(check, `${basename(program)} to answer`, 60_000);
  }

  /** Runs a set-up program to its end. */
  async run(program: string, args: string[], input = ''): Promise<void> {
    const child = this.#spawn(program, args, input);
    await until(() => !this.running, `${basename(program)} to finish`, 120_000);
    if (child.exitCode !== 0) throw new Error(this.#failure(program));
  }

  async kill(): Promise<void> {
    killIn(this.folder);
    await until(() => !this.running, `the process in ${this.folder} to end`);
  }

  freeze(): void {
    if (this.pid === undefined) throw new Error('Cannot freeze a server that is not running');
    signalTree(this.pid, 'SIGSTOP');
    this.#frozen = true;
  }

  thaw(): void {
    if (this.pid !== undefined && this.#frozen) signalTree(this.pid, 'SIGCONT');
    this.#frozen = false;
  }

  async remove(): Promise<void> {
    await this.kill();
    // Several times quicker than the asynchronous call.
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  #spawn(program: string, args: string[], input: string): ChildProcess {
    if (this.running) throw new Error(`A program already runs in ${this.folder}`);
    const pidFile = join(this.folder, PID_FILE);
    const log = openSync(join(this.folder, 'output.log'), 'a');
    const child = spawn(program, args, {
      ...this.#owner,
      cwd: this.folder,
      // The caller's PGPORT or MYSQL_HOME is not meant for these servers.
      env: { PATH: process.env.PATH, LC_ALL: 'C' },
      detached: true,
      stdio: [input ? 'pipe' : 'ignore', log, log],
    });
    closeSync(log);
    if (child.pid !== undefined) writeFileSync(pidFile, String(child.pid));
    const ended = (error?: unknown) => {
      if (error instanceof Error) writeFileSync(join(this.folder, 'output.log'), error.message, { flag: 'a' });
      rmSync(pidFile, { force: true });
      this.#child = undefined;
    };
    child.once('exit', ended).once('error', ended).unref();
    // A program that exits before it has read its input is reported by its exit code.
    child.stdin?.on('error', () => {}).end(input);
    this.#child = child;
    this.#frozen = false;
    return child;
  }

  #failure(program: string): string {
    return `${basename(program)} failed. The end of its output:\n${this.log.slice(-2000)}`;
  }
}
