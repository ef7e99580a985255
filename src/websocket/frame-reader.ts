// Turns a socket's bytes into calls on a sink, at the pace that the sink allows.
import type { Buffer } from 'node:buffer';
import type { Duplex, Writable } from 'node:stream';
import { Fifo } from '../collections/fifo.ts';
import type { WebSocketError } from './errors.ts';
import { createReceiver, type Deflate, explainFault, type FrameSink, payloadLimit } from './framing.ts';
import { type GeneralParser, SmallFrames } from './small-frames.ts';
import { Trickle } from './trickle.ts';

/** Deflate expands a thousandfold, so compressed input goes in by slices, and can be held back between them. */
const SLICE_SIZE = 4096;
const MANY_READS = 1024;

export interface ReaderOwner extends FrameSink {
  readonly isServer: boolean;
  readonly settings: { readonly maxMsgSize: number };
  readonly deflate: Deflate | undefined;
  onFault(fault: WebSocketError): void;
  /** Everything before `feedEof` has been delivered, and there was no `stop`. */
  onEof(): void;
}

export class FrameReader implements GeneralParser {
  /** Whether the owner has asked for no more messages for now. */
  isHeld = false;
  readonly #socket: Duplex;
  readonly #owner: ReaderOwner;
  // Made when first needed, since many connections only listen.
  #smallFrames: SmallFrames | undefined;
  #receiver: Writable | undefined;
  #waiting: Fifo<Buffer> | undefined;
  #readsSinceDelivery = 0;
  #trickle: Trickle | undefined;
  #isInflating = false;
  #isPaused = false;
  #isAtEof = false;
  #isStopped = false;

  constructor(socket: Duplex, owner: ReaderOwner) {
    this.#socket = socket;
    this.#owner = owner;
  }

  feed(chunk: Buffer): void {
    if (++this.#readsSinceDelivery > MANY_READS) {
      this.#trickle ??= new Trickle((piece) => this.#take(piece));
      this.#trickle.add(chunk);
    } else {
      this.#trickle?.flush();
      this.#take(chunk);
    }
  }

  /** The owner calls this for each message, ping and pong. */
  noteDelivery(): void {
    this.#readsSinceDelivery = 0;
  }

  feedEof(): void {
    this.#trickle?.flush();
    this.#isAtEof = true;
    this.#advance();
  }

  hold(isHeld: boolean): void {
    this.isHeld = isHeld;
    this.#advance();
  }

  /** Throws away all further input. The socket is still read, so that its end is seen. */
  stop(): void {
    this.#isStopped = true;
    this.#waiting = undefined;
    this.#setPaused(false);
  }

  get isIdle(): boolean {
    return !this.#isStopped && !this.#isInflating && this.#waiting?.first === undefined;
  }

  parse(bytes: Buffer): void {
    if (this.#isStopped) return;
    const owner = this.#owner;
    this.#receiver ??= createReceiver(owner, owner.isServer, owner.settings.maxMsgSize, owner.deflate);
    if (owner.deflate === undefined) {
      this.#receiver.write(bytes);
      if (this.#receiver.errored) this.#fail(this.#receiver.errored);
    } else {
      this.#waiting ??= new Fifo();
      this.#waiting.push(bytes);
      this.#advance();
    }
  }

  #take(chunk: Buffer): void {
    if (this.#isStopped) return;
    const owner = this.#owner;
    this.#smallFrames ??= new SmallFrames(owner, this, owner.isServer, payloadLimit(owner.settings.maxMsgSize));
    this.#smallFrames.feed(chunk);
  }

  #advance(): void {
    if (this.#isStopped) return;
    const waiting = this.#waiting;
    if (waiting?.first !== undefined && !this.#isInflating && !this.isHeld) this.#inflateSlice(waiting);
    const isBehind = waiting?.first !== undefined;
    if (this.#isStopped) return;
    this.#setPaused(this.isHeld || isBehind);
    if (this.#isAtEof && !isBehind && !this.#isInflating) {
      this.stop();
      this.#owner.onEof();
    }
  }

  #inflateSlice(waiting: Fifo<Buffer>): void {
    const { work } = this.#owner.deflate as Deflate;
    const chunk = waiting.first as Buffer;
    if (chunk.length > SLICE_SIZE) waiting.first = chunk.subarray(SLICE_SIZE);
    else waiting.shift();
    this.#isInflating = true;
    work.begin();
    (this.#receiver as Writable).write(chunk.subarray(0, SLICE_SIZE), (error) => {
      this.#isInflating = false;
      work.end();
      if (error) this.#fail(error);
      else this.#advance();
    });
  }

  #setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return;
    this.#isPaused = isPaused;
    if (isPaused) this.#socket.pause();
    else this.#socket.resume();
  }

  #fail(error: Error): void {
    if (this.#isStopped) return;
    this.stop();
    this.#owner.onFault(explainFault(error, this.#owner.settings.maxMsgSize));
  }
}
