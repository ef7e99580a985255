// Checks that cost grows no faster than input: `npm run scaling -- [part of a name]`. Ten times the input should take
// about ten times the CPU and memory; a quadratic cost takes a hundred.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { everyExpression, probe } from './expressions.ts';

/** Caches and garbage collection can treble a linear cost. */
const MOST_GROWTH = 40;
/** Below these, a ratio is one of noise. The heap grows in steps of megabytes. */
const LEAST_MS = 0.02;
const LEAST_BYTES = 4 * 1024 * 1024;

/** These read only the application's own route patterns, at start-up. */
const NEVER_MEET_A_PEER = ['web/routing/mounted-resource.ts', 'web/routing/path-syntax.ts'];

const wanted = process.argv[2] ?? '';
const MEASURE = fileURLToPath(new URL('measure.ts', import.meta.url));

function measure(name, feeding, factor) {
  // On one thread, the compiler's work in the background is not counted as the workload's.
  const flags = ['--import=tsx', '--expose-gc', '--single-threaded'];
  const [usual, tenfold] = JSON.parse(
    execFileSync(process.execPath, [...flags, MEASURE, name, feeding, factor], { timeout: 120_000 }),
  );
  const cpu = tenfold.ms / Math.max(usual.ms, LEAST_MS);
  return { usual, tenfold, cpu, memory: Math.max(tenfold.bytes, LEAST_BYTES) / Math.max(usual.bytes, LEAST_BYTES) };
}

function judge(line, ...ratios) {
  const isLinear = ratios.every((ratio) => ratio <= MOST_GROWTH);
  if (!isLinear) process.exitCode = 1;
  console.log(isLinear ? line : `${line}  SUPER-LINEAR`);
}

if ('expressions'.includes(wanted)) {
  const results = (await everyExpression())
    .filter(({ name }) => !NEVER_MEET_A_PEER.includes(name))
    .map(({ name, expression }) => {
      const result = probe(expression, 3000);
      return { name, expression, ...result, ratio: result.tenfold / Math.max(result.usual, LEAST_MS) };
    });
  const tried = results.reduce((sum, result) => sum + result.tried, 0);
  console.log(`${results.length} regular expressions, ${tried} texts. The worst:`);
  for (const [rank, { name, expression, shape, ratio }] of results.sort((a, b) => b.ratio - a.ratio).entries()) {
    if (rank < 3 || ratio > MOST_GROWTH)
      judge(`  x${ratio.toFixed(1)} ${name} ${expression} on ${JSON.stringify(shape)}`, ratio);
  }
}

// Loaded only now, since the search above must see the modules load.
const { WORKLOADS } = await import('./workloads.ts');
const columns = (name, ...cells) => name.padEnd(46) + cells.map((cell) => String(cell).padStart(11)).join('');
console.log(columns('', 'ms', 'ms at 10x', 'CPU ratio', 'MiB at 10x', 'mem ratio'));
for (const [name, { isStream, usual: size }] of Object.entries(WORKLOADS).filter(([each]) => each.includes(wanted))) {
  for (const feeding of isStream ? ['whole', 'trickled'] : ['whole']) {
    let result = measure(name, feeding, 1);
    // Cost takes one step up where results outgrow the young heap. Real growth shows at larger sizes too.
    const isSuspect = Math.max(result.cpu, result.memory) > MOST_GROWTH;
    if (isSuspect) result = measure(name, feeding, size < 2 ** 20 ? 10 : 2);
    const { usual, tenfold, cpu, memory } = result;
    const cells = [usual.ms, tenfold.ms, cpu, tenfold.bytes / 2 ** 20, memory].map((value) => value.toFixed(2));
    const label = `${name}${feeding === 'whole' ? '' : ', a byte at a time'}${isSuspect ? ' (larger)' : ''}`;
    judge(columns(label, ...cells), cpu, memory);
  }
}
