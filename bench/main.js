// npm run bench -- [scenario ...] [--rounds 5] [--seconds 3] [--only contender,...] [--write]
import { readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { stopAll } from './harness/processes.js';
import { describeSetup, goalTable, printResult, publish } from './harness/report.js';
import { measure } from './harness/rounds.js';

const FIRST = ['server.js', 'everyday.js', 'client.js', 'websocket.js', 'bodies.js'];
const files = new Set([...FIRST, ...readdirSync(new URL('scenarios', import.meta.url))]);
const modules = await Promise.all([...files].map((name) => import(`./scenarios/${name}`)));
const ALL = modules.flatMap((module) => Object.values(module).filter(Array.isArray).flat());
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '3' },
    only: { type: 'string' },
    write: { type: 'boolean' },
  },
});
const settings = {
  rounds: Number(values.rounds),
  seconds: Number(values.seconds),
  warmUpSeconds: 2,
  only: values.only?.split(','),
};

const unknown = positionals.find((name) => !ALL.some((scenario) => scenario.name === name));
if (unknown) throw new Error(`No scenario ${unknown}. There are: ${ALL.map(({ name }) => name).join(', ')}`);
if (values.write && (positionals.length > 0 || values.only)) throw new Error('--write publishes one whole run');
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopAll().then(() => process.exit(1)));

const setup = describeSetup(settings);
console.log(setup);
const results = [];
for (const scenario of ALL.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
  results.push(await measure(scenario, settings));
  printResult(results.at(-1));
}
if (results.length > 1) console.log(`\n${goalTable(results)}`);
if (values.write) publish(results, setup);
