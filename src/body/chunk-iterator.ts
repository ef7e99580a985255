import type { Readable } from 'node:stream';
import { ArgumentError, kindOf, UsageError } from '../errors/errors.ts';
import { isBytes } from '../errors/kinds.ts';

/** Chunks of a body: an async generator, a Node or web stream, a `StreamReader`. Strings are UTF-8. */
export type ChunkIterable = AsyncIterable<Uint8Array | string>;

export function isAsyncIterable(value: unknown): value is ChunkIterable {
  return typeof (value as Partial<ChunkIterable> | undefined)?.[Symbol.asyncIterator] === 'function';
}

export function isNodeStream(source: object): source is Readable & { path?: unknown } {
  return 'pipe' in source && 'destroy' in source && 'on' in source;
}

function isWebStream(source: object): source is ReadableStream<Uint8Array | string> {
  return 'getReader' in source;
}

/** Told by its shape, since that class is built on this one. */
function isStreamReader(source: object): source is { cancel(): void } {
  return 'feedEof' in source && 'cancel' in source;
}

/** Sources that have been used up. Read again, they would pass for empty ones. */
const spent = new WeakSet<ChunkIterable>();

function ignore(): void {}

/** Takes chunks from any kind of source, and can end that source before, between or during reads. */
export class ChunkIterator {
  readonly #source: ChunkIterable;
  #iterator: AsyncIterator<unknown> | undefined;
  #gaveChunks = false;

  constructor(source: ChunkIterable) {
    if (!isAsyncIterable(source)) throw new ArgumentError(`Expected an async iterable, not ${kindOf(source)}`);
    this.#source = source;
    // A stream that fails before its turn must not crash the process; iterating it throws the same error.
    if (isNodeStream(source)) source.on('error', ignore);
  }

  /** The next chunk that is not empty, or `undefined` at the end. */
  async next(): Promise<Uint8Array | string | undefined> {
    for (;;) {
      const { done, value } = await this.#open().next();
      if (done) return undefined;
      if (typeof value !== 'string' && !isBytes(value)) {
        throw new ArgumentError(`The chunks of a body must be bytes or strings, not ${kindOf(value)}`);
      }
      if (value.length === 0) continue;
      this.#gaveChunks = true;
      return value;
    }
  }

  stop(): void {
    const source = this.#source;
    this.#endSource();
    const isGenerator = 'next' in source && 'return' in source;
    if (isGenerator || (this.#gaveChunks && (isNodeStream(source) || isStreamReader(source)))) spent.add(source);
  }

  #endSource(): void {
    const source = this.#source;
    if (isNodeStream(source)) {
      // A duplex that was read to its end may still be written to.
      if (!source.readableEnded) source.destroy();
      return;
    }
    // Not awaited: a generator that is waiting for its next chunk returns only after that.
    const finish = async (): Promise<unknown> => (isStreamReader(source) ? source.cancel() : this.#open().return?.());
    finish().catch(ignore);
  }

  #open(): AsyncIterator<unknown> {
    const source = this.#source;
    if (this.#iterator === undefined && spent.has(source)) {
      throw new UsageError('This stream or generator has been used already, and has nothing left', 'ERR_BODY_CONSUMED');
    }
    this.#iterator ??= isWebStream(source) ? iterateWebStream(source) : source[Symbol.asyncIterator]();
    return this.#iterator;
  }
}

/** A web stream's own iterator cannot interrupt a read that is waiting; its reader can. */
function iterateWebStream(stream: ReadableStream<unknown>): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}
