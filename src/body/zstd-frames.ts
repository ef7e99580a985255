// Node releases from before mid-2026 take a zstd stream that stops in mid-frame for a whole one. To catch that, this
// follows the lengths in the frame and block headers (RFC 8878 section 3.1). Whether they are valid is zstd's to say.
import type { Buffer } from 'node:buffer';

/** Reads a little-endian number of `size` bytes, after skipping `skip`. */
type Step = readonly [skip: number, size: number];

const MAGIC: Step = [0, 4];
const RLE_BLOCK = 1;

function* steps(): Generator<Step, never, number> {
  for (;;) {
    if ((yield MAGIC) >>> 4 === 0x184d2a5) {
      // A skippable frame: a length, and that many bytes.
      yield [yield [0, 4], 0];
      continue;
    }
    const descriptor = yield [0, 1];
    const singleSegment = (descriptor >> 5) & 1;
    const dictionaryIdSize = [0, 1, 2, 4][descriptor & 3];
    const contentSizeSize = [singleSegment, 2, 4, 8][descriptor >> 6];
    let skip = 1 - singleSegment + dictionaryIdSize + contentSizeSize;
    for (let isLast = false; !isLast; ) {
      const block: number = yield [skip, 3];
      isLast = (block & 1) === 1;
      skip = ((block >> 1) & 3) === RLE_BLOCK ? 1 : block >> 3;
    }
    const checksumSize = descriptor & 4;
    yield [skip + checksumSize, 0];
  }
}

export class ZstdFrames {
  readonly #steps = steps();
  #step = this.#steps.next().value;
  #done = 0;
  #value = 0;

  get isBetweenFrames(): boolean {
    return this.#step === MAGIC && this.#done === 0;
  }

  /** Stops at the end of a frame. Returns how many bytes it has followed. */
  follow(chunk: Buffer): number {
    for (let index = 0; ; ) {
      const [skip, size] = this.#step;
      if (this.#done === skip + size) {
        this.#step = this.#steps.next(this.#value).value;
        this.#done = this.#value = 0;
        if (this.#step === MAGIC) return index;
      } else if (index === chunk.length) return index;
      else if (this.#done >= skip) this.#value += chunk[index++] * 256 ** (this.#done++ - skip);
      else {
        const skipped = Math.min(skip - this.#done, chunk.length - index);
        this.#done += skipped;
        index += skipped;
      }
    }
  }
}
