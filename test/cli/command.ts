import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { until } from '../support/wait.js';

/** `npm test` builds it first. */
export const BIN = 'dist/cli/bin.js';

export const envOf = ({ master, slaves }, redis?) => ({
  SPLITPOOL_MASTERS: master.url,
  SPLITPOOL_SLAVES: slaves.map(({ url }) => url).join(', '),
  SPLITPOOL_REDIS: redis?.url ?? '',
});

/** Starts a program of ours, which sees no variable but those given. */
export function start(t, script, args, env = {}) {
  const child = spawn(process.execPath, [script, ...args], { env });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  t.teardown(() => child.kill('SIGKILL'));
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  return {
    ended,
    output,
    prints: (pattern) => until(() => pattern.exec(output.stdout), `${script} to print ${pattern}`, 60_000),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

export const splitpool = (t, args, env = {}) => start(t, BIN, args, env).ended;
