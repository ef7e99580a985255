// Gathers everything written to a socket in one turn of the event loop into one system call, and hands large
// bodies over in slices so that a peer that has stopped reading can be told from one that is only slow.
import { Buffer } from 'node:buffer';
import type { Writable } from 'node:stream';
import { Fifo } from '../collections/fifo.ts';
import { sharedContext } from './async-context.ts';
import { Deadline } from './deadline.ts';
import { setImmediate } from './timers.ts';

const HIGH_WATER_MARK = 64 * 1024;
/** Node tells of a write only when all of it has gone, so this much must go within the time for a stall. */
const SLICE_SIZE = 64 * 1024;
const WORTH_COPYING = 16 * 1024;
/** One write is cheaper than a gathered one, as long as the joined bytes come from Node's pool. */
const WORTH_JOINING = Math.min(WORTH_COPYING, Buffer.poolSize / 2);
const LOW_SURROGATE_FIRST = /^[\udc00-\udfff]/;
const NOTHING = Buffer.alloc(0);

let due: SocketWriter[] = [];

function scheduleFlush(): void {
  setImmediate(flushDue);
}

function flushDue(): void {
  const writers = due;
  due = [];
  for (const writer of writers) writer.flush();
}

export class SocketWriter {
  readonly #socket: Writable;
  readonly #isEncrypted: boolean;
  readonly #encoding: BufferEncoding;
  readonly #stallMs: number;
  readonly #onStall: () => void;
  #stall: Deadline | undefined;
  /** Text that follows everything in `#queue`. Usually it is all there is. */
  #text = '';
  #queue: Fifo<Uint8Array> | undefined;
  #queuedBytes = 0;
  #bytesInFlight = 0;
  #scheduled = false;
  #isHeld = false;
  #failure: Error | undefined;
  #emptied: { promise: Promise<void>; settle: (failure?: Error) => void } | undefined;

  /** `onStall` is called when the peer has taken nothing for `stallMs`. The owner calls `fail` when the socket ends. */
  constructor(socket: Writable, stallMs: number, onStall: () => void, encoding: 'utf8' | 'latin1' = 'utf8') {
    this.#socket = socket;
    this.#isEncrypted = 'encrypted' in socket;
    this.#encoding = encoding;
    this.#stallMs = stallMs;
    this.#onStall = onStall;
    // The first flush takes its place before the owner listens for data. nock gives a listener one turn to write, and
    // then dials the real host, even for a request that it goes on to mock.
    this.#schedule();
  }

  /** Roughly how many bytes the operating system has not taken yet. */
  get backlog(): number {
    return this.#text.length + this.#queuedBytes + this.#bytesInFlight;
  }

  get isFull(): boolean {
    return this.backlog >= HIGH_WATER_MARK;
  }

  /** Queues text, or bytes, which must stay unchanged until `flushed()` resolves. */
  write(data: string | Uint8Array): void {
    if (this.#failure !== undefined || data.length === 0) return;
    // Joining long text to what is there would copy it once more.
    if (typeof data === 'string' && data.length <= SLICE_SIZE) this.#text += data;
    else {
      this.#queueText();
      this.#enqueue(typeof data === 'string' ? Buffer.from(data, this.#encoding) : data);
    }
    if (!this.#scheduled && this.#bytesInFlight === 0) this.#schedule();
  }

  /**
   * Queues `data` between `prefix` and `suffix`, with backpressure. Once the result has resolved (at once if it is
   * `undefined`) there is room for more, and the caller may reuse `data`.
   */
  send(data: string | Uint8Array, prefix = '', suffix = ''): Promise<void> | undefined {
    const borrowed = typeof data !== 'string' && data.length > WORTH_COPYING;
    this.write(prefix);
    // Joined to the text before it, half of a surrogate pair could make fewer bytes than the caller has counted.
    const goesAsItIs = typeof data === 'string' ? !LOW_SURROGATE_FIRST.test(data) : borrowed;
    this.write(goesAsItIs ? data : Buffer.from(data));
    this.write(suffix);
    return borrowed || this.isFull || this.#failure !== undefined ? this.flushed() : undefined;
  }

  /** Resolves when the operating system has taken everything written so far. */
  flushed(): Promise<void> {
    if (this.#failure !== undefined) return Promise.reject(this.#failure);
    if (this.backlog === 0) return Promise.resolve();
    if (this.#emptied === undefined) {
      let settle!: (failure?: Error) => void;
      const promise = new Promise<void>((resolve, reject) => {
        settle = (failure) => (failure ? reject(failure) : resolve());
      });
      this.#emptied = { promise, settle };
    }
    return this.#emptied.promise;
  }

  /** Writes now what would otherwise go at the end of this turn. */
  flush(): void {
    this.#scheduled = false;
    if (this.#isHeld || this.#bytesInFlight > 0 || this.backlog === 0) return;
    const socket = this.#socket;
    const last = this.#queuedBytes === 0 && this.#text.length <= SLICE_SIZE ? this.#takeText() : this.#takeSlice();
    // A plain socket nearly always takes a small write at once, and a callback would cost a tick to hear that.
    const expectsWait = this.#isEncrypted || socket.writableCorked > 0 || this.#bytesInFlight < this.backlog;
    socket.write(last, this.#encoding, expectsWait ? this.#onWritten.bind(this) : undefined);
    if (socket.writableCorked > 0) socket.uncork();
    if (socket.writableLength > 0) this.#watchForStall();
    if (expectsWait) return;
    if (socket.writableLength > 0) socket.write(NOTHING, this.#onWritten.bind(this));
    else if (socket.writable) this.#onWritten();
  }

  /** While it is held, everything waits in the queue. */
  hold(isHeld: boolean): void {
    this.#isHeld = isHeld;
    if (!isHeld && !this.#scheduled && this.backlog > 0) this.#schedule();
  }

  /** Drops what is queued and rejects every wait, now and later. */
  fail(failure: Error): void {
    this.#failure ??= failure;
    this.#text = '';
    this.#queue = undefined;
    this.#queuedBytes = 0;
    this.#stall?.cancel();
    this.#settle(this.#failure);
  }

  #schedule(): void {
    this.#scheduled = true;
    if (due.push(this) === 1) sharedContext.run(scheduleFlush);
  }

  #takeText(): string {
    const text = this.#text;
    this.#text = '';
    this.#bytesInFlight = text.length;
    return text;
  }

  /** Returns the slice's last piece. Any before it are in the socket, which is left corked. */
  #takeSlice(): Uint8Array {
    this.#queueText();
    const queue = this.#queue as Fifo<Uint8Array>;
    const pieces: Uint8Array[] = [];
    let size = 0;
    while (queue.first !== undefined && size < SLICE_SIZE) {
      const piece = queue.first.length > SLICE_SIZE ? queue.first.subarray(0, SLICE_SIZE) : queue.first;
      if (piece === queue.first) queue.shift();
      else queue.first = queue.first.subarray(SLICE_SIZE);
      pieces.push(piece);
      size += piece.length;
    }
    this.#queuedBytes -= size;
    this.#bytesInFlight = size;
    if (pieces.length === 1) return pieces[0];
    if (size < WORTH_JOINING) return Buffer.concat(pieces, size);
    const last = pieces.pop() as Uint8Array;
    this.#socket.cork();
    for (const piece of pieces) this.#socket.write(piece);
    return last;
  }

  #watchForStall(): void {
    this.#stall ??= new Deadline(this.#onStall);
    this.#stall.start(this.#stallMs);
  }

  #onWritten(error?: Error | null): void {
    // The socket reports its own failure, and the owner then calls `fail` with the error it wants seen.
    if (error) return;
    this.#bytesInFlight = 0;
    this.#stall?.suspend();
    if (this.backlog > 0) this.flush();
    else this.#settle();
  }

  #settle(failure?: Error): void {
    const emptied = this.#emptied;
    this.#emptied = undefined;
    emptied?.settle(failure);
  }

  #queueText(): void {
    if (this.#text === '') return;
    this.#enqueue(Buffer.from(this.#text, this.#encoding));
    this.#text = '';
  }

  #enqueue(bytes: Uint8Array): void {
    this.#queue ??= new Fifo();
    this.#queue.push(bytes);
    this.#queuedBytes += bytes.length;
  }
}
