// What parsing requests and responses has in common: a head, then a body framed in one of three ways. The parser
// stops at the end of each message, so its owner decides when the next one starts, or takes the bytes for
// another protocol. After it has thrown, a parser is of no further use.
import type { Buffer } from 'node:buffer';
import type { FieldList } from '../http/fields.ts';
import { ChunkedReader, type HeadLimits } from './chunked-reader.ts';
import { truncated } from './errors.ts';
import { HeadReader } from './head-reader.ts';

/** A length in bytes, or how else the body's end is found. */
export type Framing = number | 'chunked' | 'until-close';

export interface MessageSink<Head> {
  onHead(head: Head): void;
  /** `data` is a view of the bytes that were fed. */
  onBody(data: Buffer): void;
  onEnd(trailers: FieldList): void;
}

const NO_TRAILERS: FieldList = Object.freeze([]);
const MAX_EMPTY_LINES = 8;

export abstract class MessageParser<Head extends { readonly framing: Framing }> {
  readonly #sink: MessageSink<Head>;
  readonly #limits: HeadLimits;
  readonly #strict: boolean;
  readonly #headReader: HeadReader;
  #emptyLines = 0;
  /** The bytes of body still to come: 0 outside a body, infinite when the length is not known. */
  #remaining = 0;
  #chunked: ChunkedReader | undefined;

  constructor(sink: MessageSink<Head>, limits: HeadLimits, strict: boolean) {
    this.#sink = sink;
    this.#limits = limits;
    this.#strict = strict;
    this.#headReader = new HeadReader(limits.maxHeadSize);
  }

  protected abstract parseHead(text: string): Head;

  /** Throws if no head can start with this byte, so that another protocol is refused without a wait. */
  protected abstract checkFirstByte(byte: number): void;

  /** The error for a head that passed the size limit after `text`. */
  protected abstract overflowError(text: string): Error;

  /** Whether some of a message has been read, but not all. */
  get isMidMessage(): boolean {
    return this.#remaining > 0 || this.#headReader.hasPartial;
  }

  /** Takes bytes from `start` up to the end of one message, and returns where it stopped. */
  feed(chunk: Buffer, start: number): number {
    const position = this.#remaining === 0 ? this.#readHead(chunk, start) : start;
    return this.#remaining > 0 && position < chunk.length ? this.#readBody(chunk, position) : position;
  }

  /** The peer has sent its last byte. That ends a body framed by closing, and cuts any other message short. */
  feedEof(): void {
    if (this.#chunked !== undefined) throw truncated('The connection closed before the last chunk of the body');
    if (this.#remaining === Number.POSITIVE_INFINITY) this.#end(NO_TRAILERS);
    else if (this.#remaining > 0) {
      throw truncated(`The connection closed with ${this.#remaining} bytes of the body's Content-Length missing`);
    } else if (this.#headReader.hasPartial) throw truncated('The connection closed in the middle of a head');
  }

  #readHead(chunk: Buffer, start: number): number {
    const reader = this.#headReader;
    if (!reader.hasPartial && chunk[start] !== 0x0d && chunk[start] !== 0x0a) this.checkFirstByte(chunk[start]);
    const position = reader.read(chunk, start);
    const text = reader.text;
    if (text === undefined) return position;
    reader.text = undefined;
    if (reader.overflowed) throw this.overflowError(text);
    // RFC 9112 section 2.2: some peers send an empty line after a body.
    if ((text === '\r\n' || (text === '\n' && !this.#strict)) && ++this.#emptyLines <= MAX_EMPTY_LINES) return position;
    this.#emptyLines = 0;

    const head = this.parseHead(text);
    const { framing } = head;
    this.#remaining = typeof framing === 'number' ? framing : Number.POSITIVE_INFINITY;
    if (framing === 'chunked') this.#chunked = new ChunkedReader(this.#strict, this.#limits);
    this.#sink.onHead(head);
    if (framing === 0) this.#sink.onEnd(NO_TRAILERS);
    return position;
  }

  #readBody(chunk: Buffer, start: number): number {
    const chunked = this.#chunked;
    if (chunked !== undefined) {
      const position = chunked.read(chunk, start, this.#sink);
      if (chunked.trailers !== undefined) this.#end(chunked.trailers);
      return position;
    }
    const end = Math.min(chunk.length, start + this.#remaining);
    this.#remaining -= end - start;
    this.#sink.onBody(end - start === chunk.length ? chunk : chunk.subarray(start, end));
    if (this.#remaining === 0) this.#end(NO_TRAILERS);
    return end;
  }

  #end(trailers: FieldList): void {
    this.#remaining = 0;
    this.#chunked = undefined;
    this.#sink.onEnd(trailers);
  }
}
