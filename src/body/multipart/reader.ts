import { CIMultiDict, CIMultiDictProxy } from '../../collections/multidict.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { HttpProcessingError } from '../../http/errors.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { parseMediaType } from '../../http/media-type.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { checkOptions, limitOf, withDefaults } from '../../runtime/options.ts';
import { DecodingBudget } from '../decoding-budget.ts';
import { malformedMultipart, shown } from '../faults.ts';
import { type ChunkSource, peek } from '../read-all.ts';
import { StreamReader } from '../stream-reader.ts';
import { MULTIPART_DEFAULTS, MULTIPART_OPTIONS, type MultipartContext, type MultipartLimits } from './limits.ts';
import { PartContent, skippedPart } from './part-content.ts';
import { PartHead } from './part-head.ts';
import { BodyPartReader } from './part-reader.ts';
import { type MultipartResponse, MultipartResponseWrapper } from './response-wrapper.ts';
import { MultipartScanner } from './scanner.ts';

/** A part that is itself multipart comes as a reader of its own. */
export type MultipartPart = BodyPartReader | MultipartReader;

/** RFC 2046 allows 70 characters; some senders use more. */
const BOUNDARY = /^[\x20-\x7e]{1,200}$/;
const MAX_CHARSET_SIZE = 40;

/** What a nested reader is made from, in place of a stream. */
class Nesting {
  readonly part: BodyPartReader;
  readonly context: MultipartContext;
  readonly depth: number;

  constructor(part: BodyPartReader, context: MultipartContext, depth: number) {
    this.part = part;
    this.context = context;
    this.depth = depth;
  }
}

/** Reads a multipart body part by part, in constant memory. */
export class MultipartReader implements AsyncIterable<MultipartPart> {
  /** The headers of the body, or of the part that this reader stands for. */
  readonly headers: CIMultiDictProxy;
  /** `multipart/` and the subtype, in lower case. */
  readonly contentType: string;
  /** @internal */
  readonly context: MultipartContext;
  /** The part that this reader stands for, if it is nested. @internal */
  readonly outer: BodyPartReader | undefined;
  #scanner: MultipartScanner;
  /** A boundary that may already include the two dashes which should be added to it. */
  #doubtfulBoundary: string | undefined;
  readonly #depth: number;
  #part: BodyPartReader | undefined;
  #nested: MultipartReader | undefined;
  /** Whether the outer reader has moved on. */
  #skipped = false;
  /** A `_charset_` field, held back until its value is known. */
  #charsetField: BodyPartReader | undefined;

  /** Throws unless `headers` has a multipart Content-Type with a boundary. */
  constructor(headers: HeadersInit, content: StreamReader, limits?: MultipartLimits);
  /** @internal */
  constructor(headers: HeadersInit, content: Nesting);
  constructor(headers: HeadersInit, content: StreamReader | Nesting, limits: MultipartLimits = {}) {
    const nesting = content instanceof Nesting ? content : undefined;
    if (nesting === undefined && !(content instanceof StreamReader)) {
      throw new ArgumentError(`MultipartReader reads a StreamReader, not ${kindOf(content)}; see StreamReader.from()`);
    }
    checkOptions('MultipartReader', limits, MULTIPART_OPTIONS);
    const source: ChunkSource = content instanceof Nesting ? content.part.decoded() : content;
    this.headers = headers instanceof CIMultiDictProxy ? headers : new CIMultiDictProxy(new CIMultiDict(headers));
    const { essence, parameters } = parseMediaType(this.headers.get('content-type'));
    const boundary = parameters.get('boundary') ?? '';
    const fault = checkType(essence, boundary);
    if (fault !== undefined) throw source.policy.refuse(fault);
    this.contentType = essence;
    this.outer = nesting?.part;
    this.#depth = nesting?.depth ?? 1;
    this.context = nesting?.context ?? {
      limits: withDefaults(MULTIPART_DEFAULTS, limits),
      budget: new DecodingBudget(),
      onScan: undefined,
      textMode: 'strict',
      charset: parameters.get('charset'),
    };
    this.#scanner = new MultipartScanner(source, boundary, this.context, this.#isOpenEnded());
    if (this.#isOpenEnded() && /^--./.test(boundary)) this.#doubtfulBoundary = boundary;
  }

  /** Reads a client response, and releases it at the end, on a failure, and when a loop over it is left. */
  static fromResponse(response: MultipartResponse, limits?: MultipartLimits): MultipartResponseWrapper {
    try {
      const reader = new MultipartReader(response.headers, response.content, limits);
      reader.context.textMode = 'lenient';
      return new MultipartResponseWrapper(response, reader);
    } catch (error) {
      response.release();
      throw error;
    }
  }

  /** The form field's name, if this reader stands for a part that has one. */
  get name(): string | undefined {
    return this.outer?.name;
  }

  /** Whether the closing boundary has been reached. */
  atEof(): boolean {
    return this.#scanner.isClosed;
  }

  /** Skips what is left of the current part and gives the next, or `undefined` after the last. */
  async next(options?: Abortable): Promise<MultipartPart | undefined> {
    options?.signal?.throwIfAborted();
    for (;;) {
      const part = this.takePart();
      if (part !== undefined) return part ?? undefined;
      await this.wait(options?.signal);
    }
  }

  /** The same as `next`. */
  fetchNextPart(options?: Abortable): Promise<MultipartPart | undefined> {
    return this.next(options);
  }

  /** Skips all the parts that are left. */
  async release(options?: Abortable): Promise<void> {
    while ((await this.next(options)) !== undefined);
  }

  // Not a generator, which would cost more for each part than parsing it does.
  [Symbol.asyncIterator](): AsyncIterator<MultipartPart, undefined> {
    return {
      next: async () => {
        const part = this.takePart();
        const value = part === undefined ? await this.next() : part;
        return value ? { done: false, value } : { done: true, value: undefined };
      },
    };
  }

  /** The next part: `null` after the last, `undefined` if it is time to `wait`. @internal */
  takePart(): MultipartPart | null | undefined {
    if (this.#skipped) {
      if (this.atEof()) return null;
      throw skippedPart();
    }
    if (this.#doubtfulBoundary !== undefined && !this.#settleBoundary(this.#doubtfulBoundary)) return undefined;
    if (this.#charsetField === undefined) {
      this.#passPart();
      const text = this.#scanner.nextHead();
      if (text === undefined || text === null) return text;
      const part = this.#open(text);
      if (part.head.type?.essence.startsWith('multipart/') && part.filename === undefined) return this.#nest(part);
      if (part.name !== '_charset_' || this.contentType !== 'multipart/form-data') return part;
      this.#charsetField = part;
    }
    // RFC 7578 section 4.6: this field names the charset of the others.
    const field = this.#charsetField;
    const value = peek(field.decoded(), MAX_CHARSET_SIZE + 1);
    if (value === undefined) return undefined;
    this.context.charset = value.toString('latin1').trim() || this.context.charset;
    this.#charsetField = undefined;
    return field;
  }

  /** @internal */
  wait(signal: AbortSignal | undefined): Promise<void> {
    return (this.#charsetField?.decoded() ?? this.#scanner.source).wait(signal);
  }

  #isOpenEnded(): boolean {
    return this.contentType === 'multipart/x-mixed-replace';
  }

  /** Many cameras announce `boundary=--frame` and then send `--frame`. `false` if it is time to wait. */
  #settleBoundary(boundary: string): boolean {
    const { source } = this.#scanner;
    const start = peek(source, '\r\n--'.length + boundary.length)
      ?.toString('latin1')
      .trimStart();
    if (start === undefined) return false;
    if (start.startsWith(boundary) && !start.startsWith(`--${boundary}`)) {
      this.#scanner = new MultipartScanner(source, boundary.slice(2), this.context, true);
    }
    this.#doubtfulBoundary = undefined;
    return true;
  }

  #passPart(): void {
    const nested = this.#nested;
    if (nested !== undefined) {
      nested.#passPart();
      nested.#skipped = true;
    }
    this.#part?.pass();
    this.#part = this.#nested = undefined;
  }

  #open(text: string): BodyPartReader {
    let head: PartHead;
    try {
      head = new PartHead(text, this.context.charset);
    } catch (fault) {
      return this.#scanner.fail(fault as HttpProcessingError);
    }
    // A frame should be shown when it is whole, not when the next begins. Elsewhere only boundaries are trusted.
    const length = this.#isOpenEnded() ? head.headers.get('content-length') : undefined;
    if (length !== undefined && /^\d{1,15}$/.test(length)) this.#scanner.expectSize(Number(length));
    this.#part = new BodyPartReader(head, new PartContent(this.#scanner), this.context);
    return this.#part;
  }

  #nest(part: BodyPartReader): MultipartReader {
    const { maxMultipartDepth } = this.context.limits;
    if (this.#depth >= limitOf(maxMultipartDepth)) {
      this.#scanner.fail(malformedMultipart(`Multiparts nest more than ${maxMultipartDepth} deep (maxMultipartDepth)`));
    }
    this.#nested = new MultipartReader(part.headers, new Nesting(part, this.context, this.#depth + 1));
    return this.#nested;
  }
}

function checkType(essence: string, boundary: string): HttpProcessingError | undefined {
  if (!essence.startsWith('multipart/')) {
    return new HttpProcessingError(415, 'ERR_NOT_MULTIPART', `Expected a multipart body, not ${shown(essence)}`);
  }
  if (boundary === '') return malformedMultipart('The multipart Content-Type names no boundary');
  return BOUNDARY.test(boundary)
    ? undefined
    : malformedMultipart('A boundary is at most 200 printable ASCII characters');
}
