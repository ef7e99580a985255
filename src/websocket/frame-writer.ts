// Puts frames on a socket in the order they were sent. Compression is asynchronous, so while a message is being
// compressed the later ones line up behind it; pings and pongs, which may come between messages, do not.
import { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import { limitOf } from '../runtime/options.ts';
import { SocketWriter } from '../runtime/socket-writer.ts';
import { NO_STATUS } from './close-codes.ts';
import { abnormalClosure, type WebSocketError } from './errors.ts';
import { type Deflate, encodeFrame, SMALL_PAYLOAD } from './framing.ts';
import { WSMsgType } from './message.ts';
import type { Settings } from './options.ts';

/** Smaller messages gain less than a trip to the thread pool costs. */
const WORTH_COMPRESSING = 1024;
/** About what a queued frame takes in memory besides its payload. */
const FRAME_OVERHEAD = 128;

export type FramePayload = string | Uint8Array;

export interface WriterOwner {
  readonly isServer: boolean;
  readonly settings: Settings;
  readonly deflate: Deflate | undefined;
  /** Must call `fail`. */
  abort(failure: WebSocketError): void;
}

export class FrameWriter {
  readonly #socket: Duplex;
  readonly #owner: WriterOwner;
  readonly #sendTimeoutMs: number;
  #socketWriter: SocketWriter | undefined;
  /** Settles when the last message in the line has been handed to `#out`. Absent when there is no line. */
  #line: Promise<void> | undefined;
  #bytesInLine = 0;
  /** What has been sent on top of a backlog since there last was none. */
  #excess = 0;
  #owedPong: Buffer | undefined;
  #hasSentClose = false;
  #hasFailed = false;

  constructor(socket: Duplex, owner: WriterOwner, sendTimeoutMs: number) {
    this.#socket = socket;
    this.#owner = owner;
    this.#sendTimeoutMs = sendTimeoutMs;
  }

  /** Once the result has resolved (at once if it is `undefined`) there is room for more, and `data` may be reused. */
  send(opcode: number, data: FramePayload, mayCompress: boolean): Promise<void> | undefined {
    if (!this.#out.isFull && this.#bytesInLine === 0) this.#excess = 0;
    else if (!this.#admit(data)) return this.#out.flushed();
    const compresses = mayCompress && this.#owner.deflate !== undefined && data.length >= WORTH_COMPRESSING;
    const waitsInLine = compresses || (this.#line !== undefined && opcode < WSMsgType.PING);
    return waitsInLine ? this.#lineUp(opcode, data, compresses) : this.#put(opcode, data, false);
  }

  /** A peer that pings and does not read is owed only the latest answer (RFC 6455 section 5.5.3). */
  answerPing(data: Buffer): void {
    if (!this.#out.isFull) {
      this.#owedPong = undefined;
      this.#queue(WSMsgType.PONG, data);
      return;
    }
    const payDebt = (): void => {
      if (this.#owedPong !== undefined) this.#queue(WSMsgType.PONG, this.#owedPong);
      this.#owedPong = undefined;
    };
    if (this.#owedPong === undefined) this.#out.flushed().then(payDebt, () => {});
    this.#owedPong = Buffer.from(data);
  }

  /** Resolves when the ping has left. */
  probe(): Promise<void> {
    this.#queue(WSMsgType.PING, '');
    return this.#out.flushed();
  }

  /** The last frame. It follows every message sent before it. */
  close(code: number, reason: string): void {
    const payload = Buffer.from(code === NO_STATUS ? '' : `\0\0${reason}`);
    if (code !== NO_STATUS) payload.writeUInt16BE(code);
    const put = (): void => {
      this.#queue(WSMsgType.CLOSE, payload);
      this.#hasSentClose = true;
    };
    if (this.#line === undefined) put();
    else this.#line = this.#line.then(put);
  }

  /** Writes now what would otherwise go at the end of this turn. */
  flush(): void {
    this.#out.flush();
  }

  /** Resolves when the operating system has taken every frame so far. */
  async flushed(): Promise<void> {
    await this.#line;
    await this.#out.flushed();
  }

  /** Drops what is queued and rejects every wait, now and later. */
  fail(failure: Error): void {
    this.#hasFailed = true;
    this.#out.fail(failure);
  }

  /** Made by the first frame. */
  get #out(): SocketWriter {
    this.#socketWriter ??= new SocketWriter(this.#socket, this.#sendTimeoutMs, this.#onStall.bind(this), 'latin1');
    return this.#socketWriter;
  }

  #onStall(): void {
    const message = `The peer took no bytes for ${this.#sendTimeoutMs} ms (sendTimeoutMs)`;
    this.#owner.abort(abnormalClosure('ERR_SEND_TIMEOUT', message));
  }

  #admit(data: FramePayload): boolean {
    const { maxSendQueueSize } = this.#owner.settings;
    if (this.#excess > limitOf(maxSendQueueSize)) {
      const message = `More than ${maxSendQueueSize} bytes wait for the peer (maxSendQueueSize); await each send`;
      this.#owner.abort(abnormalClosure('ERR_SEND_QUEUE_FULL', message));
    }
    this.#excess += data.length + FRAME_OVERHEAD;
    return !this.#hasFailed;
  }

  #lineUp(opcode: number, given: FramePayload, compresses: boolean): Promise<void> {
    // Small buffers are free for reuse at once on the direct path, so they must be here too.
    const data = typeof given === 'string' || given.length > SMALL_PAYLOAD ? given : Buffer.from(given);
    const size = data.length + FRAME_OVERHEAD;
    let room: Promise<void> | undefined;
    const takeTurn = async (): Promise<void> => {
      try {
        const payload = compresses && !this.#hasFailed ? await (this.#owner.deflate as Deflate).compress(data) : data;
        room = this.#put(opcode, payload, compresses);
      } catch (cause) {
        this.#owner.abort(abnormalClosure('ERR_WS_BAD_COMPRESSION', 'A message could not be compressed', cause));
        room = this.#out.flushed();
      }
      this.#bytesInLine -= size;
      if (this.#line === turn) this.#line = undefined;
    };
    const turn: Promise<void> = (this.#line ?? Promise.resolve()).then(takeTurn);
    this.#line = turn;
    this.#bytesInLine += size;
    return turn.then(() => room);
  }

  #put(opcode: number, data: FramePayload, isCompressed: boolean): Promise<void> | undefined {
    const out = this.#out;
    const frame = encodeFrame(opcode, data, !this.#owner.isServer, isCompressed);
    out.write(frame[0]);
    if (frame[1] === data) return out.send(data);
    if (frame[1] !== undefined) out.write(frame[1]);
    return out.isFull || this.#hasFailed ? out.flushed() : undefined;
  }

  /** For control frames that nobody waits for, and whose `data` does not change. */
  #queue(opcode: number, data: FramePayload): void {
    if (this.#hasSentClose) return;
    for (const piece of encodeFrame(opcode, data, !this.#owner.isServer, false)) this.#out.write(piece as FramePayload);
  }
}
