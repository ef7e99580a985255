import { setTimeout } from 'node:timers/promises';

/** How fast `count()` rises after the warm-up, a second. */
export async function rateOf(count, warmUpSeconds, seconds) {
  await setTimeout(warmUpSeconds * 1000);
  const [startedAt, before] = [performance.now(), count()];
  await setTimeout(seconds * 1000);
  return ((count() - before) * 1000) / (performance.now() - startedAt);
}

/** How often `work` completes a second, run back to back. */
export async function repetitionsOf(work, seconds) {
  const startedAt = performance.now();
  let count = 0;
  for (; performance.now() - startedAt < seconds * 1000; count++) await work();
  return (count * 1000) / (performance.now() - startedAt);
}

export const peakMegabytes = () => (process.resourceUsage().maxRSS * 1024) / 1e6;

export function finish(figures) {
  process.stdout.write(JSON.stringify(figures), () => process.exit(0));
}
