// The text/event-stream format (HTML standard, section 9.2), written and parsed. No I/O.
import { Buffer } from 'node:buffer';
import { ArgumentError } from '../errors/errors.ts';
import { checkOptions } from '../runtime/options.ts';
import { HttpProcessingError } from './errors.ts';

export interface ServerSentEventInit {
  /** Any text. Each kind of line break arrives as `\n`. Without it the peer sees no event, but takes `id` and `retryMs`. */
  data?: string;
  /** The event's type. Without one the peer sees `message`. */
  event?: string;
  /** What the peer sends back as Last-Event-ID when it reconnects. */
  id?: string | number;
  /** How long the peer should wait before it reconnects. */
  retryMs?: number;
}

export interface ServerSentEvent {
  /** `message` unless the server named a type. */
  readonly event: string;
  readonly data: string;
  /** The latest id in the stream, which may have come with an earlier event. */
  readonly id: string | undefined;
  /** The latest reconnection time in the stream. */
  readonly retryMs: number | undefined;
}

const LINE_BREAK = /\r\n|[\r\n]/g;
const EVENT_KINDS = { data: 'string', event: 'string', id: 'other', retryMs: 'amount' } as const;

/** @internal */
export function formatEvent(init: ServerSentEventInit): string {
  checkOptions('an event', init, EVENT_KINDS);
  const { data, event, id, retryMs } = init;
  let text = '';
  if (event !== undefined) text += singleLine('event', event);
  if (id !== undefined) text += singleLine('id', typeof id === 'number' ? String(id) : id);
  if (retryMs !== undefined) text += `retry: ${Math.min(Math.round(retryMs), Number.MAX_SAFE_INTEGER)}\n`;
  if (data !== undefined) text += `data: ${data.replace(LINE_BREAK, '\ndata: ')}\n`;
  return `${text}\n`;
}

/** @internal */
export function formatComment(text: string): string {
  return `: ${text.replace(LINE_BREAK, '\n: ')}\n\n`;
}

function singleLine(name: string, value: string): string {
  if (typeof value !== 'string' || /[\0\r\n]/.test(value)) {
    throw new ArgumentError(`The ${name} of an event must be text without CR, LF or NUL`, 'ERR_INVALID_FIELD_VALUE');
  }
  return `${name}: ${value}\n`;
}

const CR = 0x0d;
const LF = 0x0a;
const COLON = 0x3a;
const SPACE = 0x20;
const NEWLINE = Buffer.from('\n');
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
/** Room in a line for a byte-order mark and the field's name, so that the limit is on the value alone. */
const LONGEST_PREFIX = BYTE_ORDER_MARK.length + 'event: '.length;

/** Bytes that grow at the end. Unlike a list of pieces, it costs the same however small the pieces are. */
class GrowingBytes {
  size = 0;
  #bytes = Buffer.alloc(0);

  add(piece: Buffer): void {
    const needed = this.size + piece.length;
    if (needed > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], Math.max(needed, this.size * 2, 256));
    this.#bytes.set(piece, this.size);
    this.size = needed;
  }

  /** Valid until the next `add`. */
  take(): Buffer {
    const taken = this.#bytes.subarray(0, this.size);
    if (this.#bytes.length > 64 * 1024) this.#bytes = Buffer.alloc(0);
    this.size = 0;
    return taken;
  }
}

/** What one connection hands on to the next. @internal */
export type StreamPosition = Pick<ServerSentEvent, 'id' | 'retryMs'>;

/** An event that the stream ends in the middle of is never given, as the standard says. @internal */
export class EventStreamParser {
  readonly #maxEventSize: number;
  readonly #line = new GrowingBytes();
  /** Each data line so far, with an LF after it. */
  readonly #data = new GrowingBytes();
  #type = '';
  #id: string | undefined;
  /** `#id` as it was at the end of the last whole event. */
  #settledId: string | undefined;
  #retryMs: number | undefined;
  #isFirstLine = true;
  #followsCr = false;

  constructor(maxEventSize: number, from?: StreamPosition) {
    this.#maxEventSize = maxEventSize;
    this.#id = from?.id;
    this.#settledId = from?.id;
    this.#retryMs = from?.retryMs;
  }

  get position(): StreamPosition {
    return { id: this.#settledId, retryMs: this.#retryMs };
  }

  /** The events that `chunk` completes. Throws, after those before it, at one that is too large. */
  *feed(chunk: Buffer): Generator<ServerSentEvent> {
    let start = 0;
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index];
      const completesCrlf = byte === LF && this.#followsCr;
      this.#followsCr = byte === CR;
      if (byte !== CR && byte !== LF) continue;
      const event = completesCrlf ? undefined : this.#takeLine(chunk.subarray(start, index));
      start = index + 1;
      if (event !== undefined) yield event;
    }
    this.#checkSize(this.#line.size + chunk.length - start - LONGEST_PREFIX);
    this.#line.add(chunk.subarray(start));
  }

  #takeLine(end: Buffer): ServerSentEvent | undefined {
    this.#checkSize(this.#line.size + end.length - LONGEST_PREFIX);
    let line = end;
    if (this.#line.size > 0) {
      this.#line.add(end);
      line = this.#line.take();
    }
    if (this.#isFirstLine && BYTE_ORDER_MARK.equals(line.subarray(0, 3))) line = line.subarray(3);
    this.#isFirstLine = false;
    if (line.length === 0) return this.#dispatch();
    const colon = line.indexOf(COLON);
    const nameEnd = colon < 0 ? line.length : colon;
    const value = line.subarray(line[nameEnd + 1] === SPACE ? nameEnd + 2 : nameEnd + 1);
    this.#takeField(line.toString('latin1', 0, nameEnd), value);
    return undefined;
  }

  #takeField(name: string, value: Buffer): void {
    if (name === 'data') {
      this.#checkSize(this.#data.size + value.length);
      this.#data.add(value);
      this.#data.add(NEWLINE);
    } else if (name === 'event') this.#type = value.toString();
    else if (name === 'id' && !value.includes(0)) this.#id = value.toString() || undefined;
    else if (name === 'retry' && /^\d+$/.test(value.toString('latin1'))) this.#retryMs = Number(value.toString());
  }

  #dispatch(): ServerSentEvent | undefined {
    const event = this.#type || 'message';
    const data = this.#data.take();
    this.#type = '';
    this.#settledId = this.#id;
    if (data.length === 0) return undefined;
    return { event, data: data.toString('utf8', 0, data.length - 1), id: this.#id, retryMs: this.#retryMs };
  }

  #checkSize(size: number): void {
    if (size <= this.#maxEventSize) return;
    const message = `An event is larger than ${this.#maxEventSize} bytes (maxEventSize)`;
    throw new HttpProcessingError(413, 'ERR_EVENT_TOO_LARGE', message);
  }
}
