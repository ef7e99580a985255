import { fileURLToPath } from 'node:url';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { start } from '../support/processes.ts';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Starts a fixture with a small heap. Buffers lie outside it: `npm run scaling` is what measures those. */
export function startCapped(t, name, args = [], options = {}) {
  const file = fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
  return start(t, process.execPath, ['--max-old-space-size=48', file, ...args], options);
}

export const filler = (size) => Buffer.alloc(size, 'a');

/** `size` bytes in pieces that share their memory. */
export function* blocks(size) {
  const block = filler(MiB);
  for (let left = size; left > 0; left -= MiB) yield block.subarray(0, Math.min(left, MiB));
}

/** Gzip that expands to `size` bytes, a thousandfold. */
export function bomb(size) {
  return Buffer.concat([...Array(Math.floor(size / MiB)).fill(gzipSync(filler(MiB))), gzipSync(filler(size % MiB))]);
}

/** The header and the body for one byte under `count` codings. */
export function stacked(count) {
  const names = Array.from({ length: count }, (_, index) => (index % 2 ? 'br' : 'gzip'));
  const quickly = { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } };
  const body = names.reduce((data, name) => (name === 'br' ? brotliCompressSync(data, quickly) : gzipSync(data)), 'a');
  return { headers: { 'content-encoding': names.join() }, body: [body] };
}

export const fields = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`x-${index}`, 'a']));

/** Fields whose lines take `size` bytes in all. There are several, since nghttp2 takes none over 64 KiB. */
export function padding(size) {
  const share = Math.floor(size / 4);
  const line = (index) => [`x-${index}`, 'a'.repeat((index ? share : size - 3 * share) - 'x-0: \r\n'.length)];
  return Object.fromEntries([0, 1, 2, 3].map(line));
}

export const fieldLines = (headers) =>
  Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('');
