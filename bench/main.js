// npm run bench -- [scenario ...] [--rounds 5] [--seconds 3] [--only contender,...] [--write]
import { parseArgs } from 'node:util';
import { stopAll } from './harness/processes.js';
import { describeSetup, printResult, publish } from './harness/report.js';
import { measure } from './harness/rounds.js';
import { bodyScenarios } from './scenarios/bodies.js';
import { clientScenarios } from './scenarios/client.js';
import { serverScenarios } from './scenarios/server.js';
import { webSocketScenarios } from './scenarios/websocket.js';

const ALL = [...serverScenarios, ...clientScenarios, ...webSocketScenarios, ...bodyScenarios];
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
if (values.write) publish(results, setup);
