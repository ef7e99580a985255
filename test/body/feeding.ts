import { StreamReader } from 'aiowire';

export const SEED = 20261218;

/** Cuts `data` into pieces of the given sizes, over and over. A string is Latin-1. */
export function cut(data, sizes) {
  const bytes = typeof data === 'string' ? Buffer.from(data, 'latin1') : data;
  const pieces = [];
  for (let start = 0; start < bytes.length; start += pieces.at(-1).length) {
    pieces.push(bytes.subarray(start, start + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}

/** A reader that gets one piece each time it waits. */
export function trickled(data, sizes = [1]) {
  return StreamReader.from(
    (async function* () {
      yield* cut(data, sizes);
    })(),
  );
}

export async function gather(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function joined(iterable) {
  return Buffer.concat(await gather(iterable));
}

/** What a payload writes. Chunks are copied, since a payload may reuse them. */
export async function written(payload, options) {
  const chunks = [];
  await payload.write({ write: async (chunk) => void chunks.push(Buffer.from(chunk)) }, options);
  return Buffer.concat(chunks);
}

/** A source that records what its reader asks of it. */
export function recordingSource() {
  const calls = [];
  const record = (name) => () => void calls.push(name);
  return { calls, pause: record('pause'), resume: record('resume'), cancel: record('cancel') };
}
