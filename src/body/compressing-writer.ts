import type { Buffer } from 'node:buffer';
import { UsageError } from '../errors/errors.ts';
import { ByteCollector, toBuffer } from './bytes.ts';
import { type ContentCoding, createCompressor, type ZlibStream } from './codecs.ts';
import type { BodyWriter } from './payload.ts';

/** Input is compressed in pieces of this size, which bounds the output that waits for the target. */
const PIECE_SIZE = 256 * 1024;

/** Compresses what is written, off the event loop, into `target`. Writes need not wait for each other. */
export class CompressingWriter implements BodyWriter {
  readonly #stream: ZlibStream;
  readonly #target: BodyWriter;
  readonly #output = new ByteCollector();
  #last: Promise<void> = Promise.resolve();
  #ended = false;
  #failure: Error | undefined;
  #wake: (() => void) | undefined;

  /** With `flushEachWrite`, the peer can decode each write as soon as it resolves. */
  constructor(coding: ContentCoding, target: BodyWriter, options?: { flushEachWrite?: boolean }) {
    this.#target = target;
    this.#stream = createCompressor(coding, options?.flushEachWrite ?? false);
    this.#stream.on('data', (data: Buffer) => this.#output.add(data));
    this.#stream.on('error', (error: Error) => {
      this.#failure ??= error;
    });
    this.#stream.on('close', () => this.#wake?.());
  }

  write(chunk: Uint8Array | string): Promise<void> {
    if (this.#ended) return Promise.reject(new UsageError('The compressed body has already ended'));
    return this.#enqueue(async () => {
      const bytes = toBuffer(chunk);
      for (let start = 0; start < bytes.length; start += PIECE_SIZE) {
        await this.#step((done) => this.#stream.write(bytes.subarray(start, start + PIECE_SIZE), done));
      }
    });
  }

  /** Writes the last bytes to the target, which stays open. */
  end(): Promise<void> {
    if (this.#ended) return this.#last;
    this.#ended = true;
    return this.#enqueue(() => this.#step(() => this.#stream.end()));
  }

  /** Frees the compressor. Unfinished and later writes reject. */
  destroy(): void {
    if (this.#stream.destroyed) return;
    this.#failure ??= new UsageError('The compressed body was abandoned');
    this.#stream.destroy();
  }

  #enqueue(work: () => Promise<void>): Promise<void> {
    this.#last = this.#last.then(work).catch((error: Error) => {
      this.#failure ??= error;
      this.#stream.destroy();
      throw error;
    });
    return this.#last;
  }

  async #step(begin: (done: () => void) => void): Promise<void> {
    if (this.#failure !== undefined) throw this.#failure;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      begin(() => resolve());
    });
    if (this.#failure !== undefined) throw this.#failure;
    // Output that the stream has not emitted yet comes out through 'data' as it is read.
    while (this.#stream.read() !== null);
    if (this.#output.size > 0) await this.#target.write(this.#output.take());
  }
}
