// Measures one workload in a process of its own, so that the peak of memory is that workload's.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { WORKLOADS } from './workloads.ts';

const { usual, prepare } = WORKLOADS[process.argv[2]];
const PIECE_SIZE = 64 * 1024;
/** A byte at a time, the whole of a larger input would take minutes. */
const MOST_TRICKLED = 16 * 1024;

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Linux can forget the peak so far. Elsewhere an earlier, higher peak makes the figure too large. */
function watchMemory() {
  const before = process.memoryUsage.rss();
  if (!existsSync('/proc/self/clear_refs')) return () => process.resourceUsage().maxRSS * 1024 - before;
  writeFileSync('/proc/self/clear_refs', '5');
  return () => /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] * 1024 - before;
}

/** The best of three batches, each long enough for the clock, and how far the process grew in the first run. */
async function measure(size, pieceSize) {
  const work = prepare(size, pieceSize);
  globalThis.gc();
  const growth = watchMemory();
  await work();
  const bytes = Math.max(0, growth());
  let ms = Number.POSITIVE_INFINITY;
  for (let batch = 0; batch < 3 && !(batch > 0 && ms > 150); batch++) {
    const start = cpuMs();
    let runs = 0;
    for (; runs === 0 || cpuMs() - start < 10; runs++) await work();
    ms = Math.min(ms, (cpuMs() - start) / runs);
  }
  return { ms, bytes };
}

const [base, pieceSize] = process.argv[3] === 'trickled' ? [Math.min(usual, MOST_TRICKLED), 1] : [usual, PIECE_SIZE];
const size = base * process.argv[4];
// Cold code would make the usual size look dear, and so hide growth.
await measure(Math.min(size, 64 * 1024), pieceSize);
console.log(JSON.stringify([await measure(size, pieceSize), await measure(size * 10, pieceSize)]));
