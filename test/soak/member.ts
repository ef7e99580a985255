// What the soak's two processes share. An unhandled rejection or a warning ends either, and with it the soak.
import { readdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

/** Answers each message from the parent with the result of the command that it names. */
export function obey(commands) {
  process.on('warning', (warning) => {
    throw warning;
  });
  process.on('disconnect', () => process.exit());
  process.on('message', async ([name, argument]) => process.send((await commands[name](argument)) ?? {}));
}

export async function measure() {
  // Buffers and native handles go one collection after the objects that own them.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc();
    await setTimeout(20);
  }
  const { heapUsed, external, rss } = process.memoryUsage();
  const [heapKiB, externalKiB, rssKiB] = [heapUsed, external, rss].map((bytes) => Math.round(bytes / 1024));
  const { user, system } = process.cpuUsage();
  const cpuSeconds = Math.round((user + system) / 1e6);
  return { heapKiB, externalKiB, rssKiB, descriptors: readdirSync('/dev/fd').length, cpuSeconds };
}

export async function settled(what, isSettled) {
  for (const end = Date.now() + 15_000; !isSettled(); await setTimeout(20)) {
    if (Date.now() > end) throw new Error(`A hang: ${what} never ended`);
  }
}
