import { Buffer } from 'node:buffer';
import { UsageError } from '../collections/errors.ts';
import { Fifo } from '../collections/fifo.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { type Abortable, abortable } from '../runtime/cancellation.ts';
import { type BodyPolicy, DEFAULT_POLICY } from './body-policy.ts';

/** Whatever feeds a `StreamReader`. */
export interface StreamSource {
  /** The reader is full. */
  pause(): void;
  /** The reader has room again. */
  resume(): void;
  /** A read is about to wait for data. */
  demand?(): void;
  /** The consumer wants no more. */
  cancel?(): void;
}

export interface StreamReaderOptions {
  source?: StreamSource;
  /** The source is paused while this many bytes wait to be read. Default 128 KiB. */
  highWaterMark?: number;
}

const EMPTY = Buffer.alloc(0);

/** A body's bytes as they arrive. */
export class StreamReader implements AsyncIterable<Buffer> {
  /** @internal */
  policy: BodyPolicy = DEFAULT_POLICY;
  /** Whether anything has been taken out. @internal */
  disturbed = false;
  readonly #source: StreamSource | undefined;
  readonly #highWaterMark: number;
  readonly #chunks = new Fifo<Buffer>();
  #size = 0;
  #ended = false;
  #paused = false;
  #failure: Error | undefined;
  #wake: (() => void) | undefined;

  constructor(options?: StreamReaderOptions) {
    this.#source = options?.source;
    this.#highWaterMark = options?.highWaterMark ?? 128 * 1024;
  }

  /** Whether the end has been fed and everything before it read. */
  atEof(): boolean {
    return this.#ended && this.#size === 0;
  }

  /** Takes `data` over: the caller must not change it afterwards. */
  feedData(data: Uint8Array): void {
    if (data.length === 0 || this.#failure !== undefined) return;
    this.#chunks.push(Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.length));
    this.#size += data.length;
    this.#notify();
    if (this.#size >= this.#highWaterMark && !this.#paused) {
      this.#paused = true;
      this.#source?.pause();
    }
  }

  feedEof(): void {
    this.#ended = true;
    this.#notify();
  }

  /** Makes the waiting read and every later one reject. Only the first error counts. */
  setException(error: Error): void {
    this.#failure ??= error;
    this.#notify();
  }

  /** Whatever has arrived, waiting if nothing has. Empty at the end. */
  async readAny(options?: Abortable): Promise<Buffer> {
    while (this.#size === 0 && !this.#ended && this.#failure === undefined) await this.#wait(options?.signal);
    if (this.#failure instanceof HttpProcessingError) throw this.policy.refuse(this.#failure);
    if (this.#failure !== undefined) throw this.#failure;
    const chunk = this.#chunks.shift() ?? EMPTY;
    this.disturbed = true;
    this.#size -= chunk.length;
    if (this.#paused && this.#size <= this.#highWaterMark / 2) {
      this.#paused = false;
      this.#source?.resume();
    }
    return chunk;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Buffer> {
    for (let chunk = await this.readAny(); chunk.length > 0; chunk = await this.readAny()) yield chunk;
  }

  async #wait(signal: AbortSignal | undefined): Promise<void> {
    if (this.#wake !== undefined) throw new UsageError('Another read of this stream is already waiting');
    const woken = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    this.#source?.demand?.();
    try {
      await abortable(woken, signal);
    } finally {
      this.#wake = undefined;
    }
  }

  #notify(): void {
    this.#wake?.();
  }
}
