import { Buffer } from 'node:buffer';
import { Duplex } from 'node:stream';
import { beginWait, endWait } from './keep-running.ts';
import { setImmediate } from './timers.ts';

type Done = (error?: Error | null) => void;

/** The most that one read gives, as on a real socket. */
const PIECE_SIZE = 64 * 1024;

/** One end of a connection in memory, with backpressure and half-closing. */
export class MemorySocket extends Duplex {
  readonly remoteAddress = '127.0.0.1';
  #peer!: MemorySocket;
  /** The peer's write that waits for room here. */
  #blocked: (() => void) | undefined;
  #hasEnded = false;
  #isReferenced = false;
  #holdsProcess = false;

  static pair(): [MemorySocket, MemorySocket] {
    const [first, second] = [new MemorySocket(), new MemorySocket()];
    first.#peer = second;
    second.#peer = first;
    return [first, second];
  }

  private constructor() {
    super({ allowHalfOpen: true });
    for (const event of ['pause', 'resume', 'close']) this.on(event, () => this.#updateHold());
  }

  /** Like a socket, it then keeps the process running for as long as it is reading. */
  ref(): void {
    this.#isReferenced = true;
    this.#updateHold();
  }

  unref(): void {
    this.#isReferenced = false;
    this.#updateHold();
  }

  override _read(): void {
    const blocked = this.#blocked;
    this.#blocked = undefined;
    if (blocked !== undefined) setImmediate(blocked);
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    // In a later turn, so that two busy ends cannot starve timers.
    setImmediate(() => this.#deliver(chunk, done));
  }

  override _final(done: Done): void {
    this.#peer.#receiveEnd();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    const peer = this.#peer;
    this._read();
    // After any write that is already on its way. The peer reads what it has been sent, and then closes too.
    setImmediate(() => {
      peer.#receiveEnd();
      if (peer.readableEnded) peer.destroy();
      else peer.once('end', () => peer.destroy()).read(0);
    });
    done(error);
  }

  #deliver(data: Buffer, done: Done): void {
    const peer = this.#peer;
    if (peer.destroyed || peer.#hasEnded) {
      done(Object.assign(new Error('write EPIPE'), { code: 'EPIPE' }));
      return;
    }
    const next = data.length <= PIECE_SIZE ? () => done() : () => this.#deliver(data.subarray(PIECE_SIZE), done);
    const hasRoom = data.length === 0 || peer.push(Buffer.from(data.subarray(0, PIECE_SIZE)));
    if (hasRoom || peer.destroyed) next();
    else peer.#blocked = next;
  }

  #receiveEnd(): void {
    if (!this.#hasEnded) this.push(null);
    this.#hasEnded = true;
  }

  #updateHold(): void {
    const holds = this.#isReferenced && !this.destroyed && !this.isPaused();
    if (holds === this.#holdsProcess) return;
    this.#holdsProcess = holds;
    if (holds) beginWait();
    else endWait();
  }
}
