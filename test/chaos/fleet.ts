import { fork } from 'node:child_process';
import { Hopeless } from '../../deploy/local/until.js';
import { until } from '../support/wait.js';
import { HANG_MS, succeeded } from './check.js';
import { now, type Operation } from './history.js';

/** Two load processes, and all the operations that they have reported. */
export class Fleet {
  readonly operations: Operation[] = [];
  readonly names = ['a', 'b'];
  readonly #children;
  readonly #answers = new Map();
  #asked = 0;

  constructor(config: { engine: string; options: object; mix: object; seed: number }) {
    this.#children = this.names.map((name, index) => {
      const child = fork(new URL('load.ts', import.meta.url), [JSON.stringify({ ...config, name })], {
        execArgv: ['--import=tsx/esm', '--expose-gc'],
        stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
      });
      // A process that has died is reported by whatever waits for it next.
      child.on('error', () => {});
      return child.on('message', ({ operations, claim, id, answer }) => {
        if (operations) for (const operation of operations) this.operations.push(operation);
        else if (claim) this.#children[1 - index].send({ claim });
        else this.#answers.set(id, { answer });
      });
    });
  }

  /** Gives a command of load.ts to the processes, and returns their answers. */
  ask(command: string, children = this.#children) {
    const one = async (child) => {
      const id = this.#asked++;
      child.send({ id, command });
      const { answer } = await this.#until(() => this.#answers.get(id), `the answer to "${command}"`, 3 * HANG_MS);
      this.#answers.delete(id);
      return answer;
    };
    return Promise.all(children.map(one));
  }

  renewOne() {
    return this.ask('renew', this.#children.slice(0, 1));
  }

  /** Waits until each process has begun and finished a successful call of this kind. */
  async progress(kind: Operation['kind']) {
    const [since, seen] = [now(), this.operations.length];
    const done = (name) =>
      this.operations
        .slice(seen)
        .some((each) => each.id.startsWith(name) && each.kind === kind && each.start >= since && succeeded(each));
    await this.#until(() => this.names.every(done), `a ${kind} to succeed in each process`, 2 * HANG_MS);
  }

  /** Waits until each process sees every server as up. A listed master that has become a slave is `read-only`. */
  async allUp(oldMaster?: string) {
    const isAmiss = ({ name, state }) => state !== (name === oldMaster ? 'read-only' : 'up');
    const isUp = async () => {
      const notUp = (await this.ask('status')).flat().filter(isAmiss);
      if (notUp.length > 0) throw new Error(JSON.stringify(notUp));
      return true;
    };
    await this.#until(isUp, 'every server to be up in each process', 2 * HANG_MS);
  }

  /** Closes the managers, runs `inspect` while the processes still live, and counts those that then do not exit. */
  async close(inspect = async () => {}) {
    await this.ask('close');
    await inspect();
    for (const child of this.#children) child.disconnect();
    const stuck = () => this.#children.filter((child) => child.exitCode !== 0).length;
    await until(() => stuck() === 0, 'the load to exit', 10_000).catch(() => {});
    return stuck();
  }

  kill() {
    for (const child of this.#children) child.kill('SIGKILL');
  }

  #until(condition, what, timeoutMs) {
    const guarded = () => {
      if (this.#children.some((child) => !child.connected)) throw new Hopeless('A load process has crashed');
      return condition();
    };
    return until(guarded, what, timeoutMs);
  }
}
