import { Buffer } from 'node:buffer';

export const EMPTY: Buffer = Buffer.alloc(0);

/** A string as UTF-8, or a view of the same bytes. */
export function toBuffer(data: Uint8Array | string): Buffer {
  if (typeof data === 'string') return Buffer.from(data);
  return Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.length);
}

const SMALL_CHUNK = 2048;
const SLAB_SIZE = 16 * 1024;
const CHUNKS_KEPT_AS_THEY_ARE = 8;

/**
 * Gathers chunks into one buffer. Past the first few, small chunks are copied together: a view costs a hundred bytes
 * and pins the buffer it came from, so a body sent a byte at a time would otherwise take many times its size.
 */
export class ByteCollector {
  size = 0;
  #chunks: Buffer[] = [];
  #slab = EMPTY;
  #slabUsed = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (chunk.length >= SMALL_CHUNK || this.#chunks.length < CHUNKS_KEPT_AS_THEY_ARE) {
      this.#seal();
      this.#chunks.push(chunk);
      return;
    }
    if (this.#slabUsed + chunk.length > this.#slab.length) {
      this.#seal();
      this.#slab = Buffer.allocUnsafe(SLAB_SIZE);
    }
    this.#slab.set(chunk, this.#slabUsed);
    this.#slabUsed += chunk.length;
  }

  /** Everything added so far. The collector is empty afterwards. */
  take(): Buffer {
    this.#seal();
    const bytes = this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks, this.size);
    this.#chunks = [];
    this.size = 0;
    return bytes;
  }

  #seal(): void {
    if (this.#slabUsed === 0) return;
    this.#chunks.push(this.#slab.subarray(0, this.#slabUsed));
    this.#slab = this.#slab.subarray(this.#slabUsed);
    this.#slabUsed = 0;
  }
}
