// `npm run chaos`. See docs/chaos.md.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { ALL_ENGINES } from '../support/cluster.js';
import { FAULTS } from './faults.js';
import { explain, runChaos } from './run.js';
import { measureTargets } from './targets.js';

const USAGE = `Usage: npm run chaos -- [targets | soak] [--engine NAME]... [--seed N] [--seconds N] [--fault NAME]...
Engines: ${ALL_ENGINES.join(', ')}
Faults: ${Object.keys(FAULTS).join(', ')}`;

const MODES = {
  async faults(engine, settings) {
    return report(engine, settings, await runChaos({ engine, ...settings, log: (line) => console.log(`  ${line}`) }));
  },

  async targets(engine) {
    const { rows, resumeMs } = await measureTargets(engine);
    console.table(Object.fromEntries(rows.map(({ fault, ...figures }) => [fault, figures])));
    console.log(`  Writes resumed ${resumeMs} ms after the command to promote (target 1000 ms)`);
    return rows.every((row) => row['failed or hung'] === 0);
  },

  async soak(engine, { seconds = 300, ...settings }) {
    let start;
    let nextSample = 0;
    const onCalm = async (stage, fleet) => {
      start ??= performance.now();
      const elapsed = Math.round((performance.now() - start) / 1000);
      if (elapsed < nextSample) return;
      nextSample += seconds / 15;
      const memory = await fleet.ask('measure');
      const megabytes = (key) => memory.map((each) => (each[key] / 2 ** 20).toFixed(1)).join(' and ');
      const figures = `heap ${megabytes('heapUsed')} MB, resident ${megabytes('rss')} MB`;
      console.log(`  ${String(elapsed).padStart(4)} s: ${figures}, ${stage.connections} connections`);
    };
    return report(engine, settings, await runChaos({ engine, seconds, ...settings, onCalm }));
  },
};

function report(engine, { seed }, result) {
  const counts = {};
  for (const { kind, error, end } of result.operations) {
    const outcome = end === undefined ? 'hung' : error ? error.code : 'ok';
    counts[kind] ??= {};
    counts[kind][outcome] = (counts[kind][outcome] ?? 0) + 1;
  }
  console.table(counts);
  const passed = result.violations.length === 0;
  console.log(passed ? `  ${result.played.length} faults, no violation` : explain(result, engine, seed));
  return passed;
}

function readArguments() {
  const [one, many] = [{ type: 'string' }, { type: 'string', multiple: true }];
  const options = { engine: many, fault: many, seed: one, seconds: one };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const among = (known) => (name) => {
    if (!known.includes(name)) throw new Error(`Unknown: ${name}`);
    return name;
  };
  const whole = (text) => {
    if (!/^\d+$/.test(text)) throw new Error(`Not a whole number: ${text}`);
    return Number(text);
  };
  return {
    mode: positionals.map(among(Object.keys(MODES)))[0] ?? 'faults',
    engines: values.engine?.map(among(ALL_ENGINES)) ?? ALL_ENGINES,
    faults: values.fault?.map(among(Object.keys(FAULTS))),
    seed: values.seed === undefined ? randomInt(1_000_000) : whole(values.seed),
    seconds: values.seconds === undefined ? undefined : whole(values.seconds),
  };
}

let request;
try {
  request = readArguments();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
const { mode, engines, ...settings } = request;
for (const engine of engines) {
  console.log(mode === 'targets' ? `\n${engine}` : `\n${engine}, seed ${settings.seed}`);
  if (!(await MODES[mode](engine, settings))) process.exitCode = 1;
}
