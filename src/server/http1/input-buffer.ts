import { Buffer } from 'node:buffer';

/** Bytes that have arrived and are not parsed yet: `bytes` from `position` on. Pipelined requests wait here. */
export class InputBuffer {
  bytes: Buffer | undefined;
  position = 0;
  #later: Buffer[] | undefined;
  #laterSize = 0;

  get size(): number {
    return this.bytes === undefined ? 0 : this.bytes.length - this.position + this.#laterSize;
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    if (this.bytes === undefined) this.bytes = chunk;
    else {
      this.#later ??= [];
      this.#later.push(chunk);
      this.#laterSize += chunk.length;
    }
  }

  /** Marks `bytes` as parsed up to `position`. */
  moveTo(position: number): void {
    if (this.bytes !== undefined && position < this.bytes.length) {
      this.position = position;
      return;
    }
    this.bytes = this.#later && Buffer.concat(this.#later, this.#laterSize);
    this.position = 0;
    this.#later = undefined;
    this.#laterSize = 0;
  }

  takeAll(): Buffer {
    const pieces: Buffer[] = [];
    while (this.bytes !== undefined) {
      pieces.push(this.bytes.subarray(this.position));
      this.moveTo(this.bytes.length);
    }
    return Buffer.concat(pieces);
  }
}
