import { Buffer } from 'node:buffer';
import type { Writable } from 'node:stream';
import { SocketWriter } from '../../runtime/socket-writer.ts';
import type { Chunk } from '../exchange.ts';

/** The most that a stream is given at once. What waits in an HTTP/2 stream counts against its session's memory. */
export const SLICE_SIZE = 128 * 1024;

/** Writes a response body to a Node stream, in order and in slices, and notices when the peer stops taking it. */
export class BodyOutlet {
  readonly #writer: SocketWriter;
  /** The last write that is, or waits behind, one that goes in slices. */
  #slicing: Promise<void> | undefined;

  constructor(output: Writable, stallMs: number, onStall: () => void) {
    this.#writer = new SocketWriter(output, stallMs, onStall);
  }

  /** Once the result has resolved (at once if it is `undefined`) there is room for more, and `chunk` may be reused. */
  send(chunk: Chunk, size: number): Promise<void> | undefined {
    if (this.#slicing === undefined && size <= SLICE_SIZE) return this.#writer.send(chunk);
    const slicing = this.#sendInSlices(typeof chunk === 'string' ? Buffer.from(chunk) : chunk, this.#slicing);
    const forget = (): void => {
      if (this.#slicing === slicing) this.#slicing = undefined;
    };
    this.#slicing = slicing;
    slicing.then(forget, forget);
    return slicing;
  }

  /** Calls `action` when the stream has taken everything, or never if it fails first. */
  afterFlush(action: () => void): void {
    const flushed = this.#slicing?.then(() => this.#writer.flushed()) ?? this.#writer.flushed();
    flushed.then(action, () => {});
  }

  fail(failure: Error): void {
    this.#writer.fail(failure);
  }

  async #sendInSlices(bytes: Uint8Array, earlier: Promise<void> | undefined): Promise<void> {
    if (earlier !== undefined) await earlier;
    for (let start = 0; start < bytes.length; start += SLICE_SIZE) {
      await this.#writer.send(bytes.subarray(start, start + SLICE_SIZE));
    }
  }
}
