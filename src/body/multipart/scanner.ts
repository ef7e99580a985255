// The framing of RFC 2046 section 5.1.1, without promises. Each method goes as far as the bytes that have arrived
// allow, and gives `undefined` when its caller must wait for the source. Content is handed out as views, not copies.
import { Buffer } from 'node:buffer';
import { HttpProcessingError } from '../../http/errors.ts';
import { HeadReader } from '../../http1/head-reader.ts';
import { limitOf } from '../../runtime/options.ts';
import { EMPTY } from '../bytes.ts';
import { malformedMultipart, tooLarge } from '../faults.ts';
import type { ChunkSource } from '../read-all.ts';
import { DelimiterSearch } from './delimiter-search.ts';
import type { MultipartContext } from './limits.ts';

const CR = 0x0d;
const LF = 0x0a;
const DASH = 0x2d;

/** How much `transport-padding` may follow a boundary. It must be held until its line ends. */
const MAX_PADDING = 128;
/** How much of a new chunk is copied to join it to the undecided end of the one before. */
const BRIDGE_SIZE = 1024;

const UNDECIDED = -1;
const LOOK_ALIKE = -2;

/** `filler` is what comes before the first boundary, or between a sized part and the next. */
type State = 'filler' | 'head' | 'content' | 'sized' | 'epilogue' | 'done';

export class MultipartScanner {
  readonly source: ChunkSource;
  readonly #boundary: string;
  readonly #context: MultipartContext;
  readonly #isOpenEnded: boolean;
  readonly #headReader: HeadReader;
  #search: DelimiterSearch;
  #state: State = 'filler';
  #buffer = EMPTY;
  #position = 0;
  /** Whether a boundary may stand here without a line break of its own, as it may at the start of a section. */
  #atSectionStart = true;
  #lineBreakSize = 1;
  #sawBoundary = false;
  #sizeLeft = 0;
  #skipped = 0;
  #fault: HttpProcessingError | undefined;

  /** An open-ended body may stop between parts without a closing boundary. */
  constructor(source: ChunkSource, boundary: string, context: MultipartContext, isOpenEnded: boolean) {
    this.source = source;
    this.#boundary = boundary;
    this.#context = context;
    this.#isOpenEnded = isOpenEnded;
    this.#headReader = new HeadReader(limitOf(context.limits.maxPartHeadSize));
    this.#search = new DelimiterSearch(Buffer.from(`\n--${boundary}`));
  }

  /** Whether the current part has been scanned to its end. */
  get isBetweenParts(): boolean {
    return this.#state !== 'content' && this.#state !== 'sized';
  }

  /** Whether the closing boundary has been seen. */
  get isClosed(): boolean {
    return this.#state === 'epilogue' || this.#state === 'done';
  }

  /** Skips to the next part and gives its head as Latin-1, or `null` after the last. */
  nextHead(): string | null | undefined {
    if (this.#fault !== undefined) this.fail(this.#fault);
    while (this.#state !== 'done') {
      if (this.#state === 'head') {
        const head = this.#scanHead();
        if (head !== null) return head;
      } else if (this.#state === 'filler' || this.#state === 'epilogue') {
        if (!this.#skipFiller()) return undefined;
      } else if (this.nextContent() === undefined) return undefined;
    }
    return null;
  }

  /** Ends the part whose head was just read after `size` bytes, without waiting for a boundary. */
  expectSize(size: number): void {
    this.#state = size === 0 ? 'filler' : 'sized';
    this.#sizeLeft = size;
  }

  /** More of the current part; empty at its end. */
  nextContent(): Buffer | undefined {
    if (this.#fault !== undefined) this.fail(this.#fault);
    while (!this.isBetweenParts) {
      const content = this.#state === 'sized' ? this.#scanSized() : this.#scanToBoundary();
      if (content.length > 0 || this.isBetweenParts) return content;
      const refilled = this.#refill();
      if (refilled === undefined) return undefined;
      if (!refilled) this.#failTruncated('inside a part');
    }
    return EMPTY;
  }

  /** Throws `fault`, now and on every later call: nothing after a framing error can be trusted. */
  fail(fault: HttpProcessingError): never {
    this.#fault = fault;
    throw this.source.policy.refuse(fault);
  }

  /** `null` if an open-ended body stops here. */
  #scanHead(): string | null | undefined {
    const reader = this.#headReader;
    for (;;) {
      if (this.#position < this.#buffer.length) {
        this.#position = reader.read(this.#buffer, this.#position);
        if (reader.overflowed) {
          const { maxPartHeadSize } = this.#context.limits;
          this.fail(malformedMultipart(`A part's head is larger than ${maxPartHeadSize} bytes (maxPartHeadSize)`));
        }
        if (reader.text !== undefined) {
          this.#state = 'content';
          this.#atSectionStart = true;
          return reader.text;
        }
      }
      const refilled = this.#refill();
      if (refilled === undefined) return undefined;
      if (refilled) continue;
      if (!this.#isOpenEnded || reader.hasPartial) this.#failTruncated("in a part's head");
      this.#state = 'done';
      return null;
    }
  }

  /** The epilogue is read too, since a failure at the very end, such as a wrong checksum, condemns the parts. */
  #skipFiller(): boolean {
    const state = this.#state;
    if (state === 'filler') {
      const followsSizedPart = this.#sawBoundary;
      const filler = this.#scanToBoundary();
      if (followsSizedPart && filler.some((byte) => byte > 0x20)) {
        this.fail(malformedMultipart('A part is longer than its Content-Length'));
      }
      this.#skipped += filler.length;
    } else {
      this.#skipped += this.#buffer.length - this.#position;
      this.#position = this.#buffer.length;
    }
    const { maxSize, maxSizeOption } = this.source.policy;
    if (this.#skipped > limitOf(maxSize)) this.fail(tooLarge('What lies outside the parts', maxSize, maxSizeOption));
    if (this.#state !== state) {
      this.#skipped = 0;
      return true;
    }
    const refilled = this.#refill();
    if (refilled !== false) return refilled === true;
    if (state === 'filler' && !this.#sawBoundary) {
      this.fail(malformedMultipart('The multipart body does not hold the boundary that its Content-Type names'));
    }
    this.#state = 'done';
    return true;
  }

  #scanSized(): Buffer {
    const content = this.#advance(Math.min(this.#buffer.length, this.#position + this.#sizeLeft));
    this.expectSize(this.#sizeLeft - content.length);
    return content;
  }

  /** Takes the bytes that are surely content, and the boundary line after them if that is whole. */
  #scanToBoundary(): Buffer {
    const buffer = this.#buffer;
    if (this.#atSectionStart) {
      const lineEnd = this.#matchAtSectionStart();
      if (lineEnd === UNDECIDED) return EMPTY;
      this.#atSectionStart = false;
      if (lineEnd !== LOOK_ALIKE) return this.#passBoundary(this.#position, lineEnd);
    }
    for (let from = this.#position; ; ) {
      const found = this.#search.find(buffer, from);
      if (found < 0) return this.#advance(buffer.length);
      const lineEnd = this.#endOfBoundaryLine(found + this.#search.delimiter.length);
      if (lineEnd === UNDECIDED) return this.#advance(found);
      if (lineEnd !== LOOK_ALIKE) return this.#passBoundary(found, lineEnd);
      from = found + 1;
    }
  }

  #matchAtSectionStart(): number {
    const { delimiter } = this.#search;
    let index = this.#position;
    for (let offset = this.#lineBreakSize; offset < delimiter.length; offset++, index++) {
      if (index === this.#buffer.length) return UNDECIDED;
      if (this.#buffer[index] !== delimiter[offset]) return LOOK_ALIKE;
    }
    return this.#endOfBoundaryLine(index);
  }

  /** A boundary is followed by `--` or by the end of its line. Anything else is content that only begins like one. */
  #endOfBoundaryLine(start: number): number {
    const buffer = this.#buffer;
    if (start >= buffer.length) return UNDECIDED;
    let index = start;
    if (buffer[index] === DASH) {
      if (index + 1 === buffer.length) return UNDECIDED;
      return buffer[index + 1] === DASH ? index + 2 : LOOK_ALIKE;
    }
    while (index < buffer.length && (buffer[index] === 0x20 || buffer[index] === 0x09)) index++;
    if (index - start > MAX_PADDING) this.fail(malformedMultipart('Too much white space follows a boundary'));
    if (index < buffer.length && buffer[index] === CR) index++;
    if (index === buffer.length) return UNDECIDED;
    return buffer[index] === LF ? index + 1 : LOOK_ALIKE;
  }

  #passBoundary(contentEnd: number, lineEnd: number): Buffer {
    const content = this.#advance(contentEnd);
    this.#position = lineEnd;
    this.#state = this.#buffer[lineEnd - 1] === DASH ? 'epilogue' : 'head';
    // The first boundary line shows whether the sender ends lines with CRLF, as it should, or with LF alone.
    if (!this.#sawBoundary && this.#buffer[lineEnd - 2] === CR) {
      this.#search = new DelimiterSearch(Buffer.from(`\r\n--${this.#boundary}`));
      this.#lineBreakSize = 2;
    }
    this.#sawBoundary = true;
    return content;
  }

  #advance(end: number): Buffer {
    const start = this.#position;
    this.#position = end;
    if (start === end) return EMPTY;
    return end - start === this.#buffer.length ? this.#buffer : this.#buffer.subarray(start, end);
  }

  /** Adds the source's next chunk to what is still undecided. `false` at the source's end. */
  #refill(): boolean | undefined {
    const chunk = this.source.takeChunk();
    if (chunk === undefined) return undefined;
    if (chunk.length === 0) return false;
    const undecided = this.#buffer.length - this.#position;
    if (undecided === 0) this.#buffer = chunk;
    else {
      this.#buffer = Buffer.concat([this.#buffer.subarray(this.#position), chunk.subarray(0, BRIDGE_SIZE)]);
      this.source.unread(chunk.subarray(BRIDGE_SIZE));
    }
    this.#position = 0;
    this.#context.onScan?.(this.#buffer.length - undecided);
    return true;
  }

  #failTruncated(where: string): never {
    const message = `The multipart body ends ${where}, before its closing boundary`;
    this.fail(new HttpProcessingError(400, 'ERR_TRUNCATED_MULTIPART', message));
  }
}
