// Most messages and all pings are one small frame that arrives whole. Reading those here takes a fraction of the time
// and memory that the general parser needs. Every other frame goes to that parser untouched, and so does every fault.
import { Buffer } from 'node:buffer';
import { EXTENDED_LENGTH, FIN, type FrameSink } from './framing.ts';
import { WSMsgType } from './message.ts';

const OPCODE = 0x0f;
const MASKED = 0x80;
const MASK_SIZE = 4;
/** Beyond this, unmasking outweighs the rest, and the general parser may have native help with it. */
const LARGEST = 1024;

export interface GeneralParser {
  /** Takes frames, cut anywhere. */
  parse(bytes: Buffer): void;
  /** Whether it has delivered all that it was given, and wants more. */
  readonly isIdle: boolean;
}

export class SmallFrames {
  readonly #sink: FrameSink;
  readonly #general: GeneralParser;
  readonly #maskBit: number;
  readonly #largest: number;
  /** A copy of the start of a frame that was cut before the end of its length. The general parser has had it. */
  #stub: Buffer | undefined;
  /** How many bytes of the last frame are still to come. */
  #missing = 0;
  #isAmongFragments = false;

  constructor(sink: FrameSink, general: GeneralParser, isServer: boolean, maxSize: number) {
    this.#sink = sink;
    this.#general = general;
    this.#maskBit = isServer ? MASKED : 0;
    this.#largest = Math.min(LARGEST, maxSize);
  }

  feed(chunk: Buffer): void {
    const bytes = this.#stub === undefined ? chunk : Buffer.concat([this.#stub, chunk]);
    const general = this.#general;
    let dealtWith = bytes.length - chunk.length;
    let start = this.#missing;
    for (let size = payloadSize(bytes, start); size >= 0; size = payloadSize(bytes, start)) {
      const end = lengthEnd(bytes, start) + (bytes[start + 1] & MASKED ? MASK_SIZE : 0) + size;
      const isWhole = start >= dealtWith && end <= bytes.length;
      if (isWhole && this.#isSmall(bytes, start, size) && general.isIdle) {
        if (dealtWith < start) general.parse(bytes.subarray(dealtWith, start));
        const isDelivered = general.isIdle && this.#deliver(bytes, bytes[start] & OPCODE, end - size, end);
        dealtWith = isDelivered ? end : start;
      } else if ((bytes[start] & OPCODE) < WSMsgType.CLOSE) this.#isAmongFragments = (bytes[start] & FIN) === 0;
      start = end;
    }
    this.#missing = Math.max(0, start - bytes.length);
    this.#stub = start < bytes.length ? Buffer.from(bytes.subarray(start)) : undefined;
    if (dealtWith < bytes.length) general.parse(bytes.subarray(dealtWith));
  }

  #isSmall(bytes: Buffer, start: number, size: number): boolean {
    if (size > this.#largest || this.#isAmongFragments || (bytes[start + 1] & MASKED) !== this.#maskBit) return false;
    // Any reserved bit, or the lack of FIN, leaves a number that is no opcode.
    const opcode = bytes[start] ^ FIN;
    if (opcode === WSMsgType.PING || opcode === WSMsgType.PONG) return (bytes[start + 1] & ~MASKED) < EXTENDED_LENGTH;
    return opcode === WSMsgType.TEXT || opcode === WSMsgType.BINARY;
  }

  /** Delivers the payload from `start` to `end`, or returns false to leave it to the general parser. */
  #deliver(bytes: Buffer, opcode: number, start: number, end: number): boolean {
    if (this.#maskBit) toggleMask(bytes, start, end);
    const data = opcode === WSMsgType.TEXT ? bytes.toString('utf8', start, end) : bytes.subarray(start, end);
    // The replacement character stands for bad UTF-8, unless it was sent.
    if (typeof data === 'string' && data.includes('\ufffd')) {
      if (this.#maskBit) toggleMask(bytes, start, end);
      return false;
    }
    if (opcode === WSMsgType.PING) this.#sink.onPing(data as Buffer);
    else if (opcode === WSMsgType.PONG) this.#sink.onPong(data as Buffer);
    else this.#sink.onMessage(data);
    return true;
  }
}

/** Where the length field ends, in the frame at `start` (RFC 6455 section 5.2). */
function lengthEnd(bytes: Buffer, start: number): number {
  const code = bytes[start + 1] & ~MASKED;
  if (code < EXTENDED_LENGTH) return start + 2;
  return start + (code === EXTENDED_LENGTH ? 4 : 10);
}

/** -1 if the length field has not all come. */
function payloadSize(bytes: Buffer, start: number): number {
  if (start + 2 > bytes.length) return -1;
  const end = lengthEnd(bytes, start);
  if (end > bytes.length) return -1;
  let size = end === start + 2 ? bytes[start + 1] & ~MASKED : 0;
  for (let index = start + 2; index < end; index++) size = size * 256 + bytes[index];
  return size;
}

/** The key comes just before the payload. */
function toggleMask(bytes: Buffer, start: number, end: number): void {
  const key = start - MASK_SIZE;
  const [a, b, c, d] = [bytes[key], bytes[key + 1], bytes[key + 2], bytes[key + 3]];
  let index = start;
  for (; index + MASK_SIZE <= end; index += MASK_SIZE) {
    bytes[index] ^= a;
    bytes[index + 1] ^= b;
    bytes[index + 2] ^= c;
    bytes[index + 3] ^= d;
  }
  for (; index < end; index++) bytes[index] ^= bytes[key + ((index - start) % MASK_SIZE)];
}
