// The core is synchronous: `takeChunk` gives what is there and `wait` says when to ask again. Every read is a loop
// over those two, so bytes that have already arrived cost no extra promise.
import { Buffer } from 'node:buffer';
import type { Readable } from 'node:stream';
import { Fifo } from '../collections/fifo.ts';
import { ArgumentError, kindOf, toError, UsageError } from '../errors/errors.ts';
import { isBytes } from '../errors/kinds.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { type Abortable, onAbort } from '../runtime/cancellation.ts';
import { type BodyPolicy, DEFAULT_POLICY } from './body-policy.ts';
import { ByteCollector, EMPTY, toBuffer } from './bytes.ts';
import { type ChunkIterable, ChunkIterator } from './chunk-iterator.ts';
import { checkCount, type LineOptions, readAll, readExactly, readSome, readUntil, untilEmpty } from './read-all.ts';
import { toReadable, toWeb } from './stream-bridges.ts';

/** Whatever feeds a `StreamReader`. */
export interface StreamSource {
  /** The reader is full. */
  pause(): void;
  /** The reader has room again. */
  resume(): void;
  /** A read is about to wait for data. */
  demand?(): void;
  /** The consumer wants no more. Called at most once, and not after the end or a failure was fed. */
  cancel?(): void;
}

export interface StreamReaderOptions {
  /** Whatever feeds the reader, which pauses and resumes it. Default: none. */
  source?: StreamSource;
  /** The source is paused while this many bytes wait to be read. Default 128 KiB. */
  highWaterMark?: number;
}

/** A body's bytes as they arrive. One read may wait at a time; a read that is aborted loses nothing. */
export class StreamReader implements AsyncIterable<Buffer> {
  /** @internal */
  policy: BodyPolicy = DEFAULT_POLICY;
  /** Whether anything has been taken out. @internal */
  disturbed = false;
  readonly #source: StreamSource | undefined;
  readonly #highWaterMark: number;
  // Most bodies are one chunk, so the list behind the first is made only when needed.
  #first: Buffer | undefined;
  #later: Fifo<Buffer> | undefined;
  /** Chunks that were first until `unread` put another in front. */
  #displaced: Buffer[] | undefined;
  #size = 0;
  #ended = false;
  #paused = false;
  #failure: Error | undefined;
  #wake: (() => void) | undefined;

  constructor(options?: StreamReaderOptions) {
    this.#source = options?.source;
    this.#highWaterMark = options?.highWaterMark || 128 * 1024;
  }

  /** A reader of bytes, of text, or of a Node stream, web stream or generator, which is pulled only as reads ask. */
  static from(content: Uint8Array | string | ChunkIterable): StreamReader {
    if (typeof content === 'string' || isBytes(content)) {
      const whole = new StreamReader();
      whole.feedData(toBuffer(content));
      whole.feedEof();
      return whole;
    }
    const chunks = new ChunkIterator(content);
    let pulling = false;
    const feed = (chunk: Uint8Array | string | undefined): void => {
      pulling = false;
      if (chunk === undefined) reader.feedEof();
      else reader.feedData(toBuffer(chunk));
    };
    const fail = (error: unknown): void => {
      reader.setException(toError(error));
      chunks.stop();
    };
    const demand = (): void => {
      if (!pulling) chunks.next().then(feed, fail);
      pulling = true;
    };
    const reader = new StreamReader({ source: { pause() {}, resume() {}, demand, cancel: () => chunks.stop() } });
    return reader;
  }

  /** Whether the end has been fed and everything before it read. */
  atEof(): boolean {
    return this.#ended && this.#size === 0 && this.#failure === undefined;
  }

  /** Whether the end has been fed, even if bytes still wait to be read. */
  isEof(): boolean {
    return this.#ended;
  }

  /** The failure or cancellation that ended the stream, if one did. */
  exception(): Error | undefined {
    return this.#failure instanceof HttpProcessingError ? this.policy.refuse(this.#failure) : this.#failure;
  }

  /** Takes `data` over: the caller must not change it afterwards. */
  feedData(data: Uint8Array): void {
    if (!isBytes(data)) throw new ArgumentError(`feedData() takes bytes, not ${kindOf(data)}`);
    if (data.length === 0 || this.#failure !== undefined) return;
    if (this.#ended) throw new UsageError('feedData() was called after feedEof()');
    if (this.#first === undefined) this.#first = toBuffer(data);
    else {
      this.#later ??= new Fifo();
      // A view keeps alive all that it was cut from, which the high-water mark does not count.
      this.#later.push(this.#later.length >= 16 && data.length < 1024 ? Buffer.from(data) : toBuffer(data));
    }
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

  /**
   * Ends the stream with a failure. The bytes that came before it can still be read, so what a reader sees does not
   * depend on timing; then every read rejects. Only the first error counts, and none after the end.
   */
  setException(error: Error): void {
    if (!this.#ended) this.#failure ??= error;
    this.#notify();
  }

  /** Gives the stream up: drops what is buffered and tells the source. Waiting and later reads reject. */
  cancel(reason?: unknown): void {
    if (this.atEof()) return;
    const wasOpen = !this.#ended && this.#failure === undefined;
    this.#failure ??=
      reason === undefined ? new UsageError('The stream was cancelled', 'ERR_STREAM_CANCELLED') : toError(reason);
    this.#first = this.#later = this.#displaced = undefined;
    this.#size = 0;
    this.#notify();
    if (wasOpen) this.#source?.cancel?.();
    this.#resumeIfRoom();
  }

  /** Up to `size` bytes, as soon as there are any; empty at the end. Without `size`, everything up to the end. */
  read(options?: Abortable): Promise<Buffer>;
  read(size: number | undefined, options?: Abortable): Promise<Buffer>;
  read(size?: number | Abortable, options?: Abortable): Promise<Buffer> {
    if (typeof size === 'object') return readAll(this, size);
    return size === undefined || size === -1 ? readAll(this, options) : readSome(this, size, options);
  }

  /** The next chunk, waiting if none has arrived. Empty at the end. */
  readAny(options?: Abortable): Promise<Buffer> {
    return readSome(this, Number.POSITIVE_INFINITY, options);
  }

  /** Exactly `size` bytes. If the stream ends first this rejects, and the fewer bytes stay to be read. */
  readExactly(size: number, options?: Abortable): Promise<Buffer> {
    return readExactly(this, size, options);
  }

  /** A line with its `\n`; the last one may lack it. Empty at the end. */
  readLine(options?: LineOptions): Promise<Buffer> {
    return readUntil(this, '\n', options);
  }

  /** Everything up to and including `separator`, or up to the end if that comes first. */
  readUntil(separator: Uint8Array | string = '\n', options?: LineOptions): Promise<Buffer> {
    return readUntil(this, separator, options);
  }

  /** Chunks as they arrive. Leaving the loop early leaves the rest to be read or cancelled. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    return this.iterAny();
  }

  /** What `for await` gives, with a signal. */
  iterAny(options?: Abortable): AsyncIterableIterator<Buffer> {
    return untilEmpty(() => this.readAny(options));
  }

  /** Chunks of at most `size` bytes. */
  iterChunked(size: number, options?: Abortable): AsyncIterableIterator<Buffer> {
    checkCount(size, 1);
    return untilEmpty(() => readSome(this, size, options));
  }

  /** Lines as `readLine` gives them. */
  iterLines(options?: LineOptions): AsyncIterableIterator<Buffer> {
    return untilEmpty(() => this.readLine(options));
  }

  /** A Node stream of the rest. Destroying it cancels this reader. */
  toReadable(): Readable {
    return toReadable(this);
  }

  /** A web stream of the rest. Cancelling it cancels this reader. */
  toWeb(): ReadableStream<Uint8Array> {
    return toWeb(this);
  }

  /** All the bytes, if the end has been fed and nothing failed. No limit is checked. @internal */
  takeIfComplete(): Buffer | undefined {
    if (!this.#ended || this.#failure !== undefined) return undefined;
    if (this.#size === (this.#first?.length ?? 0)) return this.takeChunk();
    const collector = new ByteCollector();
    while (this.#first !== undefined) collector.add(this.takeChunk() as Buffer);
    return collector.take();
  }

  /** The next chunk: empty at the end, `undefined` if it is time to `wait`. Throws the stream's failure. @internal */
  takeChunk(): Buffer | undefined {
    const chunk = this.#first;
    if (chunk === undefined) {
      if (this.#failure !== undefined) throw this.exception();
      return this.#ended ? EMPTY : undefined;
    }
    this.disturbed = true;
    this.#first = this.#displaced?.pop() ?? this.#later?.shift();
    this.#size -= chunk.length;
    this.#resumeIfRoom();
    return chunk;
  }

  /** Puts bytes back in front. @internal */
  unread(bytes: Buffer): void {
    if (bytes.length === 0) return;
    if (this.#first !== undefined) {
      this.#displaced ??= [];
      this.#displaced.push(this.#first);
    }
    this.#first = bytes;
    this.#size += bytes.length;
  }

  /** Resolves when `takeChunk`, having given `undefined`, is worth calling again. @internal */
  wait(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#wake !== undefined) throw new UsageError('Another read of this stream is already waiting');
      if (signal === undefined) this.#wake = resolve;
      else {
        signal.throwIfAborted();
        const stopListening = onAbort(signal, (reason) => {
          stopListening();
          this.#wake = undefined;
          reject(reason);
        });
        this.#wake = () => {
          stopListening();
          resolve();
        };
      }
      this.#source?.demand?.();
    });
  }

  #resumeIfRoom(): void {
    if (!this.#paused || this.#size > this.#highWaterMark / 2) return;
    this.#paused = false;
    this.#source?.resume();
  }

  #notify(): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }
}

/** The content of every message that has no body. */
export const EMPTY_PAYLOAD: StreamReader = new StreamReader();
EMPTY_PAYLOAD.feedEof();
