import type { Blob } from 'node:buffer';
import { basename } from 'node:path';
import type { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import { ArgumentError, kindOf, UsageError } from '../collections/errors.ts';
import { CIMultiDict } from '../collections/multidict.ts';
import { checkOptions } from '../runtime/options.ts';
import { type BodyWriter, checkSize, PAYLOAD_OPTIONS, Payload, type PayloadOptions } from './payload.ts';
import { StreamReader } from './stream-reader.ts';

/** Chunks of a body: an async generator, a Node or web stream, a `StreamReader`. Strings go out as UTF-8. */
export type ChunkIterable = AsyncIterable<Uint8Array | string>;

export interface StreamPayloadOptions extends PayloadOptions {
  /** The number of bytes to come, if you know it. */
  size?: number;
}

function checkStreamOptions(owner: string, options: StreamPayloadOptions): void {
  checkOptions(owner, options, { ...PAYLOAD_OPTIONS, size: 'amount' });
  checkSize(options.size);
}

export function isAsyncIterable(value: unknown): value is ChunkIterable {
  return typeof (value as Partial<ChunkIterable> | undefined)?.[Symbol.asyncIterator] === 'function';
}

function isNodeStream(source: object): source is Readable & { path?: unknown } {
  return 'pipe' in source && 'destroy' in source && 'on' in source;
}

function isWebStream(source: object): source is ReadableStream<Uint8Array | string> {
  return 'getReader' in source;
}

function ignore(): void {}

/** Chunks that can be sent once. Closing the payload ends their source, read or not. */
export class AsyncIterablePayload extends Payload {
  readonly #source: ChunkIterable;
  readonly #size: number | undefined;
  #iterator: AsyncIterator<Uint8Array | string> | undefined;
  #state: 'fresh' | 'writing' | 'closed' = 'fresh';

  constructor(source: ChunkIterable, options: StreamPayloadOptions = {}) {
    if (!isAsyncIterable(source)) throw new ArgumentError(`Expected an async iterable, not ${kindOf(source)}`);
    checkStreamOptions('AsyncIterablePayload', options);
    const path = isNodeStream(source) ? source.path : undefined;
    super({ ...options, filename: options.filename ?? (typeof path === 'string' ? basename(path) : undefined) });
    this.#source = source;
    this.#size = options.size;
    // A stream that fails before its turn must not crash the process; iterating it throws the same error.
    if (isNodeStream(source)) source.on('error', ignore);
  }

  override get size(): number | undefined {
    return this.#size;
  }

  async write(writer: BodyWriter): Promise<void> {
    if (this.#state !== 'fresh') {
      const message = 'A stream can be sent only once; use streamer() or a FilePayload for a body that can be replayed';
      throw new UsageError(message, 'ERR_BODY_CONSUMED');
    }
    this.#state = 'writing';
    try {
      const iterator = iterate(this.#source);
      this.#iterator = iterator;
      for (;;) {
        const { done, value } = await iterator.next();
        if (this.#state !== 'writing') throw new UsageError('The payload was closed while it was being written');
        if (done) return;
        if (typeof value !== 'string' && !(value instanceof Uint8Array)) {
          throw new ArgumentError(`The chunks of a body must be bytes or strings, not ${kindOf(value)}`);
        }
        if (value.length > 0) await writer.write(value);
      }
    } finally {
      this.#endSource();
    }
  }

  override async close(): Promise<void> {
    this.#endSource();
  }

  #endSource(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    const source = this.#source;
    if (source instanceof StreamReader) source.cancel();
    else if (isNodeStream(source)) {
      // A duplex that was read to its end may still be written to.
      if (!source.readableEnded) source.destroy();
    } else {
      // Not awaited: a generator that is waiting for its next chunk returns only after that.
      const stop = async (): Promise<unknown> => (this.#iterator ?? iterate(source)).return?.();
      stop().catch(ignore);
    }
  }
}

/** A web stream's own iterator cannot interrupt a read that is waiting; its reader can. */
function iterate(source: ChunkIterable): AsyncIterator<Uint8Array | string> {
  if (!isWebStream(source)) return source[Symbol.asyncIterator]();
  const reader = source.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<Uint8Array | string>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}

/** Asks for a fresh source on each write, and so can be replayed. */
class ReplayablePayload extends Payload {
  readonly #open: () => ChunkIterable;
  readonly #size: number | undefined;

  constructor(open: () => ChunkIterable, options: StreamPayloadOptions) {
    super(options);
    this.#open = open;
    this.#size = options.size;
  }

  override get size(): number | undefined {
    return this.#size;
  }

  override get replayable(): boolean {
    return true;
  }

  async write(writer: BodyWriter): Promise<void> {
    await new AsyncIterablePayload(this.#open()).write(writer);
  }
}

/** A payload that calls `generate` each time it is sent, so that redirects and retries can replay it. */
export function streamer(generate: () => ChunkIterable, options: StreamPayloadOptions = {}): Payload {
  if (typeof generate !== 'function') throw new ArgumentError(`streamer() takes a function, not ${kindOf(generate)}`);
  checkStreamOptions('streamer()', options);
  return new ReplayablePayload(generate, options);
}

export function blobPayload(blob: Blob & { name?: string }, options: PayloadOptions = {}): Payload {
  const filename = options.filename ?? blob.name;
  const payload = streamer(() => blob.stream(), { ...options, filename, size: blob.size });
  if (blob.type !== '' && !namesContentType(options)) payload.headers.set('Content-Type', blob.type);
  return payload;
}

function namesContentType({ contentType, headers }: PayloadOptions): boolean {
  return contentType !== undefined || new CIMultiDict(headers).has('content-type');
}
