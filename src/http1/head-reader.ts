// Finds where a head ends, in one pass however the bytes are split, and gives it as a Latin-1 string.
// It takes LF alone as a line end, so that a strict caller can refuse such a head at once instead of waiting.
import { Buffer } from 'node:buffer';

const CR = 0x0d;
const LF = 0x0a;

export class HeadReader {
  /** Set by `read` when the head is complete: its lines with their ends, the empty line included. */
  text: string | undefined;
  /** Set by `read` when the limit is passed; `text` then holds the bytes within it. */
  overflowed = false;
  readonly #limit: number;
  #partial: Buffer | undefined;
  #partialSize = 0;
  /** The bytes since the last LF, kept only while they could still be an empty line. */
  #line: 'empty' | 'cr' | 'content' = 'empty';

  constructor(limit: number) {
    this.#limit = limit;
  }

  get hasPartial(): boolean {
    return this.#partialSize > 0;
  }

  /** Takes bytes from `start` up to the first empty line, and returns where it stopped. Keeps no view of `chunk`. */
  read(chunk: Buffer, start: number): number {
    const room = this.#limit - this.#partialSize;
    const bound = chunk.length - start > room ? start + room : chunk.length;
    const end = this.#findEnd(chunk, start, bound);
    this.overflowed = end < 0 && bound < chunk.length;
    const stop = end < 0 ? bound : end;
    if (end >= 0 && this.#partial === undefined) {
      this.text = chunk.toString('latin1', start, stop);
      return stop;
    }
    const partial = this.#keep(chunk.subarray(start, stop));
    this.text = end >= 0 || this.overflowed ? partial.toString('latin1', 0, this.#partialSize) : undefined;
    if (this.text !== undefined) {
      this.#partial = undefined;
      this.#partialSize = 0;
    }
    return stop;
  }

  #findEnd(chunk: Buffer, start: number, bound: number): number {
    let index = start;
    let line = this.#line;
    while (index < bound) {
      if (line === 'content') {
        // Two bytes at a time: if the second is text, no empty line starts in them, whatever the first is.
        while (index + 1 < bound && chunk[index + 1] > CR) index += 2;
        if (index < bound && chunk[index++] === LF) line = 'empty';
        continue;
      }
      const byte = chunk[index++];
      if (byte === LF) {
        this.#line = 'empty';
        return index;
      }
      line = byte === CR && line === 'empty' ? 'cr' : 'content';
    }
    this.#line = line;
    return -1;
  }

  #keep(bytes: Buffer): Buffer {
    const size = this.#partialSize + bytes.length;
    if (this.#partial === undefined || size > this.#partial.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(256, size * 2));
      this.#partial?.copy(larger, 0, 0, this.#partialSize);
      this.#partial = larger;
    }
    bytes.copy(this.#partial, this.#partialSize);
    this.#partialSize = size;
    return this.#partial;
  }
}
