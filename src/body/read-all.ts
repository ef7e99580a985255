// The reads that a stream and a multipart part have in common, written once over their synchronous core.
import { Buffer } from 'node:buffer';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { HttpProcessingError } from '../http/errors.ts';
import type { Abortable } from '../runtime/cancellation.ts';
import { limitOf } from '../runtime/options.ts';
import type { BodyPolicy } from './body-policy.ts';
import { ByteCollector, EMPTY, toBuffer } from './bytes.ts';
import { tooLarge } from './faults.ts';

/** See the members of the same names in `StreamReader`. */
export interface ChunkSource {
  readonly policy: BodyPolicy;
  takeChunk(): Buffer | undefined;
  takeIfComplete(): Buffer | undefined;
  unread(bytes: Buffer): void;
  wait(signal: AbortSignal | undefined): Promise<void>;
  cancel(reason?: unknown): void;
}

export interface LineOptions extends Abortable {
  /** The longest line, with its ending. Default 4 MiB. */
  maxLineSize?: number;
}

const MAX_LINE_SIZE = 4 * 1024 * 1024;

/** Everything up to the end. Past `policy.maxSize` the source is cancelled, since part of it is gone. */
export async function readAll(source: ChunkSource, options?: Abortable, what = 'The body'): Promise<Buffer> {
  options?.signal?.throwIfAborted();
  const { policy } = source;
  const limit = limitOf(policy.maxSize);
  const whole = takeAll(source);
  if (whole !== undefined) return whole;
  const collector = new ByteCollector();
  while (collector.size <= limit) {
    const chunk = source.takeChunk() ?? (await nextChunk(source, collector, options));
    if (chunk.length === 0) return collector.take();
    collector.add(chunk);
  }
  const fault = tooLarge(what, limit, policy.maxSizeOption);
  // A source at its end has nothing to cancel, and would read as empty from here on.
  source.unread(Buffer.alloc(1));
  source.cancel(fault);
  throw policy.refuse(fault);
}

/** What `readAll` would give, if that needs no waiting and is within the limit. */
export function takeAll(source: ChunkSource): Buffer | undefined {
  const whole = source.takeIfComplete();
  if (whole === undefined || whole.length <= limitOf(source.policy.maxSize)) return whole;
  source.unread(whole);
  return undefined;
}

/** The first `size` bytes, or all if there are fewer, left to be read; `undefined` if it is time to wait. */
export function peek(source: ChunkSource, size: number): Buffer | undefined {
  const collector = new ByteCollector();
  let chunk: Buffer | undefined;
  do {
    chunk = source.takeChunk();
    if (chunk !== undefined) collector.add(chunk);
  } while (chunk?.length && collector.size < size);
  const bytes = collector.take();
  source.unread(bytes);
  return chunk && bytes.subarray(0, size);
}

/** Waits for a chunk. If the wait is aborted, what was gathered goes back. */
async function nextChunk(source: ChunkSource, gathered: ByteCollector, options?: Abortable): Promise<Buffer> {
  for (;;) {
    try {
      await source.wait(options?.signal);
    } catch (error) {
      if (options?.signal?.aborted) source.unread(gathered.take());
      throw error;
    }
    const chunk = source.takeChunk();
    if (chunk !== undefined) return chunk;
  }
}

export async function readSome(source: ChunkSource, size: number, options?: Abortable): Promise<Buffer> {
  checkCount(size, 0);
  options?.signal?.throwIfAborted();
  if (size === 0) return EMPTY;
  for (;;) {
    const chunk = source.takeChunk();
    if (chunk !== undefined) return keep(source, chunk, size);
    await source.wait(options?.signal);
  }
}

export async function readExactly(source: ChunkSource, size: number, options?: Abortable): Promise<Buffer> {
  checkCount(size, 0);
  options?.signal?.throwIfAborted();
  const collector = new ByteCollector();
  while (collector.size < size) {
    const chunk = source.takeChunk() ?? (await nextChunk(source, collector, options));
    if (chunk.length === 0) {
      const message = `The body ended after ${collector.size} of the ${size} bytes expected`;
      source.unread(collector.take());
      throw source.policy.refuse(new HttpProcessingError(400, 'ERR_INCOMPLETE_READ', message));
    }
    collector.add(keep(source, chunk, size - collector.size));
  }
  return collector.take();
}

export async function readUntil(source: ChunkSource, end: Uint8Array | string, options?: LineOptions): Promise<Buffer> {
  const separator = toBuffer(end);
  if (separator.length === 0) throw new ArgumentError('The separator may not be empty');
  options?.signal?.throwIfAborted();
  const limit = limitOf(options?.maxLineSize ?? MAX_LINE_SIZE);
  const collector = new ByteCollector();
  const overlap = separator.length - 1;
  let tail = EMPTY;
  for (;;) {
    const chunk = source.takeChunk() ?? (await nextChunk(source, collector, options));
    if (chunk.length === 0) return collector.take();
    const stop = separatorEnd(separator, tail, chunk);
    collector.add(stop < 0 ? chunk : keep(source, chunk, stop));
    if (collector.size > limit) {
      source.unread(collector.take());
      const message = `A line is longer than ${limit} bytes (maxLineSize)`;
      throw source.policy.refuse(new HttpProcessingError(413, 'ERR_LINE_TOO_LONG', message));
    }
    if (stop >= 0) return collector.take();
    if (overlap > 0) tail = Buffer.concat([tail, chunk.subarray(-overlap)]).subarray(-overlap);
  }
}

/** Where in `chunk` the first separator ends, counting one that begins in the `tail` before it; or -1. */
function separatorEnd(separator: Buffer, tail: Buffer, chunk: Buffer): number {
  if (tail.length > 0) {
    const across = Buffer.concat([tail, chunk.subarray(0, separator.length - 1)]).indexOf(separator);
    if (across >= 0) return across + separator.length - tail.length;
  }
  const within = chunk.indexOf(separator.length === 1 ? separator[0] : separator);
  return within < 0 ? -1 : within + separator.length;
}

/** The first `size` bytes of `chunk`; the rest goes back. */
function keep(source: ChunkSource, chunk: Buffer, size: number): Buffer {
  if (chunk.length <= size) return chunk;
  source.unread(chunk.subarray(size));
  return chunk.subarray(0, size);
}

/** Not a generator, which would take two more promises for each chunk. */
export function untilEmpty(read: () => Promise<Buffer>): AsyncIterableIterator<Buffer> {
  const iterator: AsyncIterableIterator<Buffer> = {
    next: () => read().then(asResult),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

function asResult(chunk: Buffer): IteratorResult<Buffer> {
  return chunk.length > 0 ? { done: false, value: chunk } : { done: true, value: undefined };
}

export function checkCount(size: number, least: number): void {
  if ((Number.isInteger(size) || size === Number.POSITIVE_INFINITY) && size >= least) return;
  const given = typeof size === 'number' ? size : kindOf(size);
  throw new ArgumentError(`A number of bytes must be a whole number, ${least} or more, not ${given}`);
}
