// `ws` keeps each read of an unfinished frame as a piece of its own, and refuses a frame of too many. So when a message
// has taken a great many reads, small ones are joined here first. The wait is short, since any may be the last.
import type { Buffer } from 'node:buffer';
import { ByteCollector } from '../body/bytes.ts';
import { Deadline } from '../runtime/deadline.ts';

const PIECE_SIZE = 1024;
const LONGEST_WAIT_MS = 20;

export class Trickle {
  readonly #collector = new ByteCollector();
  readonly #deadline = new Deadline(() => this.flush());
  readonly #pass: (piece: Buffer) => void;

  constructor(pass: (piece: Buffer) => void) {
    this.#pass = pass;
  }

  add(chunk: Buffer): void {
    if (this.#collector.size === 0) this.#deadline.start(LONGEST_WAIT_MS);
    this.#collector.add(chunk);
    if (this.#collector.size >= PIECE_SIZE) this.flush();
  }

  flush(): void {
    this.#deadline.suspend();
    if (this.#collector.size > 0) this.#pass(this.#collector.take());
  }
}
