// Runs the *.fuzz.test.ts files in rounds, each round with a fresh seed, until the time is up or one fails.
// Usage: npm run fuzz -- [--seconds 300] [--scale 10] [--seed N] [file...]. With --seed there is one round.
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { testFiles } from './test-files.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '300' },
    scale: { type: 'string', default: '10' },
    seed: { type: 'string' },
  },
});
for (const [name, value] of Object.entries(values)) {
  if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${name} takes a whole number above 0, not ${value}`);
}
const everyFile = testFiles('test').filter((name) => name.endsWith('.fuzz.test.ts'));
const files = positionals.length > 0 ? positionals : everyFile;
const deadline = Date.now() + values.seconds * 1000;
const cases = new Map();

/** A file that has begun may finish after the deadline, so that a hang is a failure and not the end of the time. */
function passes(file, seed) {
  const { status, stdout, stderr, error } = spawnSync(
    process.execPath,
    ['--import=tsx', '--test-reporter=spec', file],
    {
      env: { ...process.env, FUZZ_SEED: seed, FUZZ_SCALE: values.scale },
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
      timeout: values.scale * 30_000,
    },
  );
  for (const [, count, name] of stdout.matchAll(/^cases (\d+) (.*)$/gm)) {
    cases.set(name, (cases.get(name) ?? 0) + Number(count));
  }
  if (status === 0) return true;
  console.error(stdout, stderr, error ?? '');
  console.error(`To repeat: npm run fuzz -- --seed ${seed} --scale ${values.scale} ${file}`);
  return false;
}

do {
  const seed = values.seed ?? String(randomInt(1, 2 ** 31));
  console.log(`seed ${seed}`);
  if (!files.every((file) => Date.now() >= deadline || passes(file, seed))) process.exitCode = 1;
} while (!process.exitCode && values.seed === undefined && Date.now() < deadline);

for (const [name, count] of cases) console.log(String(count).padStart(10), name);
console.log(String([...cases.values()].reduce((sum, count) => sum + count, 0)).padStart(10), 'cases in all');
