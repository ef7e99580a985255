import { basename } from 'node:path';
import { CIMultiDict } from '../collections/multidict.ts';
import { ArgumentError, kindOf, UsageError } from '../errors/errors.ts';
import { checkOptions } from '../runtime/options.ts';
import { type ChunkIterable, ChunkIterator, isNodeStream } from './chunk-iterator.ts';
import { type BodyWriter, checkSize, PAYLOAD_OPTIONS, Payload, type PayloadOptions } from './payload.ts';

export interface StreamPayloadOptions extends PayloadOptions {
  /** The number of bytes to come, if you know it. Default: unknown. */
  size?: number;
}

function checkStreamOptions(owner: string, options: StreamPayloadOptions): void {
  checkOptions(owner, options, { ...PAYLOAD_OPTIONS, size: 'amount' });
  checkSize(options.size);
}

/** Chunks that can be sent once. Closing the payload ends their source, read or not. */
export class AsyncIterablePayload extends Payload {
  readonly #chunks: ChunkIterator;
  readonly #size: number | undefined;
  #state: 'fresh' | 'writing' | 'closed' = 'fresh';

  constructor(source: ChunkIterable, options: StreamPayloadOptions = {}) {
    const chunks = new ChunkIterator(source);
    checkStreamOptions('AsyncIterablePayload', options);
    const path = isNodeStream(source) ? source.path : undefined;
    super({ ...options, filename: options.filename ?? (typeof path === 'string' ? basename(path) : undefined) });
    this.#chunks = chunks;
    this.#size = options.size;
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
      for (;;) {
        const chunk = await this.#chunks.next();
        if (this.#state !== 'writing') throw new UsageError('The payload was closed while it was being written');
        if (chunk === undefined) return;
        await writer.write(chunk);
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
    this.#chunks.stop();
  }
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
