// `npm run soak -- --seconds 600 --seed 1`: our client against our server, each in a process of its own, with aborts,
// timeouts and cut connections. It fails on a wrong answer, a hang, an unhandled rejection or growth.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startRelay } from '../faults/relay.ts';
import { seededRandom } from './random.ts';

const ROUNDS = 12;
/** Compiled code and caches fill during these, so growth counts from their end. */
const WARM_UP_ROUNDS = 4;
const ALLOWED_GROWTH = { heapKiB: 1536, externalKiB: 1024, rssKiB: 48 * 1024, otherDescriptors: 0 };

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '600' }, seed: { type: 'string', default: '1' } },
});
const roundMs = (Number(values.seconds) * 1000) / ROUNDS;
assert.ok(roundMs > 0 && /^\d+$/.test(values.seed), '--seconds takes a number above 0, and --seed a whole number');

function startMember(name, argument) {
  const child = fork(new URL(`${name}.ts`, import.meta.url), [argument], { execArgv: ['--import=tsx', '--expose-gc'] });
  process.on('exit', () => child.kill('SIGKILL'));
  child.on('exit', (code, signal) => assert.fail(`The ${name} ended (${code ?? signal})`));
  return async (...command) => {
    child.send(command);
    return (await once(child, 'message', { signal: AbortSignal.timeout(Math.ceil(roundMs) + 60_000) }))[0];
  };
}

/** Compares the lowest of two samples at each end, since one alone may catch something in passing. */
function growthIn(side, samples) {
  const [early, late] = [samples.slice(WARM_UP_ROUNDS - 1, WARM_UP_ROUNDS + 1), samples.slice(-2)];
  return Object.entries(ALLOWED_GROWTH).flatMap(([name, allowed]) => {
    const [from, to] = [early, late].map((pair) => Math.min(...pair.map((sample) => sample[name])));
    return to - from > allowed ? [`The ${side}'s ${name} grew from ${from} to ${to}`] : [];
  });
}

const folder = mkdtempSync(join(tmpdir(), 'aiowire-soak-'));
const server = startMember('server', folder);
const client = startMember('client', values.seed);
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const random = seededRandom(Number(values.seed));
const plan = () => ({ after: random(2 ** (8 + random(14))), how: random(3) ? 'reset' : 'close' });
const direct = await server('start');
const relays = await Promise.all(direct.map((port) => startRelay(port, plan)));
await client('start', { direct, relayed: relays.map(({ port }) => port) });

const samples = { client: [], server: [] };
async function sampleBoth(label) {
  const ofClient = await client('sample');
  const both = { client: ofClient, server: await server('sample', ofClient.connections) };
  for (const [side, sample] of Object.entries(both)) {
    samples[side].push({ ...sample, otherDescriptors: sample.descriptors - sample.connections });
    console.log(label.padEnd(8), side, JSON.stringify(sample));
  }
}

let counts;
for (let round = 1; round <= ROUNDS; round++) {
  counts = await client('run', roundMs);
  await sampleBoth(`${Math.round((round * roundMs) / 1000)} s`);
}
await client('stop');
await sampleBoth('closed');
await server('stop');
console.log({ ...counts, connectionsCut: relays[0].cuts + relays[1].cuts });

const faults = Object.entries(samples).flatMap(([side, taken]) => growthIn(side, taken.slice(0, ROUNDS)));
if (readdirSync(folder).length > 1) faults.push(`Temporary files are left: ${readdirSync(folder)}`);
console.log(faults.join('\n') || 'The soak passed');
process.exit(faults.length > 0 ? 1 : 0);
