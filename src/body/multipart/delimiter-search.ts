// Finds a delimiter without looking at most bytes. A delimiter of n bytes holds n - 3 runs of four, so wherever it
// lies, it covers one of the runs sampled every n - 3 bytes. Only a sample that is one of those runs gets a closer
// look. Unlike Boyer-Moore's, these steps do not depend on each other, so the processor overlaps them.
import type { Buffer } from 'node:buffer';

const RUN = 4;
const HASH_BITS = 14;
/** For shorter delimiters the steps are too small to beat `indexOf`. */
const SHORTEST_SAMPLED = 16;
/** A body smaller than this is searched sooner than the table is built. */
const SMALLEST_SAMPLED_BUFFER = 4096;

function hash(run: number): number {
  return Math.imul(run, 0x9e3779b1) >>> (32 - HASH_BITS);
}

/** Passes over samples four at a time, for as long as none is a run of the delimiter. */
function skipClear(view: DataView, runs: Uint8Array, start: number, step: number, last: number): number {
  let index = start;
  for (const end = last - 3 * step; index <= end; index += 4 * step) {
    const first = runs[hash(view.getInt32(index, true))] | runs[hash(view.getInt32(index + step, true))];
    const second =
      runs[hash(view.getInt32(index + 2 * step, true))] | runs[hash(view.getInt32(index + 3 * step, true))];
    if ((first | second) !== 0) break;
  }
  return index;
}

/** The delimiter's first byte occurs nowhere else in it, so comparisons never overlap and time stays linear. */
export class DelimiterSearch {
  readonly delimiter: Buffer;
  #runs: Uint8Array | undefined;
  #viewed: Buffer | undefined;
  #view: DataView | undefined;

  constructor(delimiter: Buffer) {
    this.delimiter = delimiter;
  }

  /** Where the first delimiter from `start` on begins, counting one that the end of `buffer` cuts off; or -1. */
  find(buffer: Buffer, start: number): number {
    const { length } = this.delimiter;
    const isSampled = length >= SHORTEST_SAMPLED && buffer.length >= SMALLEST_SAMPLED_BUFFER;
    const whole = isSampled ? this.#sample(buffer, start) : buffer.indexOf(this.delimiter, start);
    return whole >= 0 ? whole : this.#compare(buffer, Math.max(start, buffer.length - length + 1), buffer.length);
  }

  #sample(buffer: Buffer, start: number): number {
    const runs = this.#runs ?? this.#tabulate();
    const view = this.#viewOf(buffer);
    const step = this.delimiter.length - RUN + 1;
    const last = buffer.length - RUN;
    let falseAlarms = 0;
    for (let index = start + step - 1; index <= last; index += step) {
      index = skipClear(view, runs, index, step, last);
      if (index > last || runs[hash(view.getInt32(index, true))] === 0) continue;
      const found = this.#compare(buffer, index - step + 1, index + 1);
      if (found >= 0) return found;
      // Content that resembles the delimiter throughout is better left to the native search.
      if (++falseAlarms * step * 16 > index - start + 2048) return buffer.indexOf(this.delimiter, index + 1);
    }
    return -1;
  }

  /** The first place in `[from, to)` where the delimiter matches as far as `buffer` goes. */
  #compare(buffer: Buffer, from: number, to: number): number {
    const { delimiter } = this;
    const first = delimiter[0];
    for (let index = from; index < to; index++) {
      if (buffer[index] !== first) continue;
      const length = Math.min(delimiter.length, buffer.length - index);
      // Backwards, since look-alikes tend to differ at the end.
      let offset = length - 1;
      while (offset > 0 && buffer[index + offset] === delimiter[offset]) offset--;
      if (offset === 0) return index;
    }
    return -1;
  }

  #tabulate(): Uint8Array {
    this.#runs = new Uint8Array(1 << HASH_BITS);
    for (let index = 0; index + RUN <= this.delimiter.length; index++) {
      this.#runs[hash(this.delimiter.readInt32LE(index))] = 1;
    }
    return this.#runs;
  }

  #viewOf(buffer: Buffer): DataView {
    if (this.#view === undefined || this.#viewed !== buffer) {
      this.#viewed = buffer;
      this.#view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    }
    return this.#view;
  }
}
