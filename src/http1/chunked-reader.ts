// The chunked transfer coding (RFC 9112 section 7.1). Extensions are checked and dropped; trailers are kept.
import type { Buffer } from 'node:buffer';
import { TCHAR } from '../http/grammar.ts';
import { headTooLarge, malformed } from './errors.ts';
import { parseFieldsLeniently, parseFieldsStrictly } from './field-lines.ts';
import { HeadReader } from './head-reader.ts';

const MAX_SIZE_LINE = 4096;
const QUOTED_STRING = '"(?:[\\t !#-\\[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
const STRICT_SIZE_LINE = new RegExp(`^[0-9A-Fa-f]+(?:;${TCHAR}+(?:=(?:${TCHAR}+|${QUOTED_STRING}))?)*\\r$`);
const LENIENT_SIZE_LINE = /^[0-9A-Fa-f]+[ \t]*(?:;|\r?$)/;

export interface HeadLimits {
  /** In bytes, for a head and again for trailers. */
  readonly maxHeadSize: number;
  readonly maxHeaders: number;
}

export class ChunkedReader {
  /** Set when the body is complete. */
  trailers: string[] | undefined;
  readonly #strict: boolean;
  readonly #limits: HeadLimits;
  #expecting: 'size' | 'data' | 'data-cr' | 'data-lf' | HeadReader = 'size';
  #sizeLine = '';
  #remaining = 0;

  constructor(strict: boolean, limits: HeadLimits) {
    this.#strict = strict;
    this.#limits = limits;
  }

  /** Takes bytes from `start` up to the end of the body, and returns where it stopped. */
  read(chunk: Buffer, start: number, sink: { onBody(data: Buffer): void }): number {
    let position = start;
    while (position < chunk.length && this.trailers === undefined) {
      const expecting = this.#expecting;
      if (expecting === 'size') position = this.#readSize(chunk, position);
      else if (expecting === 'data') {
        const data = chunk.subarray(position, Math.min(chunk.length, position + this.#remaining));
        position += data.length;
        this.#remaining -= data.length;
        if (this.#remaining === 0) this.#expecting = 'data-cr';
        sink.onBody(data);
      } else if (expecting instanceof HeadReader) position = this.#readTrailers(expecting, chunk, position);
      else this.#readDataEnd(chunk[position++]);
    }
    return position;
  }

  #readSize(chunk: Buffer, start: number): number {
    let position = start;
    let line = this.#sizeLine;
    while (position < chunk.length && chunk[position] !== 0x0a) {
      if (line.length === MAX_SIZE_LINE) throw malformed(`A chunk size line is longer than ${MAX_SIZE_LINE} bytes`);
      line += String.fromCharCode(chunk[position++]);
    }
    if (position === chunk.length) {
      this.#sizeLine = line;
      return position;
    }
    if (!(this.#strict ? STRICT_SIZE_LINE : LENIENT_SIZE_LINE).test(line)) {
      throw malformed('A chunk size line is malformed');
    }
    this.#sizeLine = '';
    this.#remaining = Number.parseInt(line, 16);
    if (!Number.isSafeInteger(this.#remaining)) throw malformed('A chunk size is too large');
    this.#expecting = this.#remaining > 0 ? 'data' : new HeadReader(this.#limits.maxHeadSize);
    return position + 1;
  }

  #readDataEnd(byte: number): void {
    if (byte === 0x0d && this.#expecting === 'data-cr') this.#expecting = 'data-lf';
    else if (byte === 0x0a && (this.#expecting === 'data-lf' || !this.#strict)) this.#expecting = 'size';
    else throw malformed("A chunk's data is not followed by CRLF");
  }

  #readTrailers(reader: HeadReader, chunk: Buffer, start: number): number {
    const position = reader.read(chunk, start);
    const { maxHeadSize, maxHeaders } = this.#limits;
    if (reader.overflowed) throw headTooLarge(`The trailers are larger than ${maxHeadSize} bytes (maxHeadSize)`);
    if (reader.text === undefined) return position;
    const trailers = (this.#strict ? parseFieldsStrictly : parseFieldsLeniently)(reader.text, 0, maxHeaders);
    if (this.#strict && trailers.some((name, index) => index % 2 === 0 && FRAMING_FIELD.test(name))) {
      throw malformed('A trailer tries to change how the message is framed');
    }
    this.trailers = trailers;
    return position;
  }
}

const FRAMING_FIELD = /^(?:content-length|transfer-encoding|(?:proxy-)?connection|upgrade)$/i;
