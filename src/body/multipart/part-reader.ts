import type { Buffer } from 'node:buffer';
import type { Readable } from 'node:stream';
import { type CIMultiDictProxy, MultiDictProxy } from '../../collections/multidict.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { limitOf } from '../../runtime/options.ts';
import { decodeContent } from '../content-coding.ts';
import { refusal } from '../faults.ts';
import { type JsonLoads, parseJson, type StandardSchema, validate } from '../json.ts';
import {
  type ChunkSource,
  checkCount,
  type LineOptions,
  readAll,
  readSome,
  readUntil,
  takeAll,
  untilEmpty,
} from '../read-all.ts';
import { responseJsonText, responseText } from '../response-text.ts';
import { toReadable, toWeb } from '../stream-bridges.ts';
import { StreamReader } from '../stream-reader.ts';
import { decodeText } from '../text.ts';
import { parseUrlencoded } from '../urlencoded.ts';
import type { MultipartContext } from './limits.ts';
import { type PartContent, skippedPart } from './part-content.ts';
import { IDENTITY_ENCODINGS } from './part-encoding.ts';
import type { PartHead } from './part-head.ts';
import { decodeTransfer, readWhole, transferDecoderFor } from './transfer-decoding.ts';

export interface PartTextOptions extends Abortable {
  /** The charset to use in place of the declared one. */
  encoding?: string;
}

export interface PartJsonOptions extends PartTextOptions {
  /** Default `JSON.parse`. */
  loads?: JsonLoads;
}

/**
 * One part of a multipart body, to be read before the next is asked for. `read`, `readChunk`, `readLine` and
 * `for await` give the bytes as they were sent; the other methods undo the part's encodings.
 */
export class BodyPartReader implements AsyncIterable<Buffer> {
  /** @internal */
  readonly head: PartHead;
  readonly #content: PartContent;
  readonly #context: MultipartContext;
  #decoded: StreamReader | undefined;

  /** @internal */
  constructor(head: PartHead, content: PartContent, context: MultipartContext) {
    this.head = head;
    this.#content = content;
    this.#context = context;
  }

  get headers(): CIMultiDictProxy {
    return this.head.headers;
  }

  /** The form field's name. */
  get name(): string | undefined {
    return this.head.name;
  }

  /** The sender's name for the file, without any directory part. */
  get filename(): string | undefined {
    return this.head.filename;
  }

  /** `type/subtype` in lower case; `text/plain` if the part names none. */
  get contentType(): string {
    return this.head.type?.essence ?? 'text/plain';
  }

  /** The part's charset, else the form's, else `fallback`. */
  getCharset(fallback = 'utf-8'): string {
    return this.#charset() ?? fallback;
  }

  /** Whether the part has been read to its end. */
  atEof(): boolean {
    return (this.#decoded ?? this.#content).atEof();
  }

  /** The rest of the part, within the size limit of the body that it is in. With `decode`, its encodings are undone. */
  async read(options?: Abortable & { decode?: boolean }): Promise<Buffer> {
    return readAll(options?.decode ? this.decoded() : this.#content, options, 'A part');
  }

  /** Up to `size` bytes; empty at the end. Base64 and quoted-printable are cut only where `decode` can take them. */
  async readChunk(size = Number.POSITIVE_INFINITY, options?: Abortable): Promise<Buffer> {
    checkCount(size, 1);
    return this.#readChunk(size, options);
  }

  /** A line with its ending; the last one may lack it. Empty at the end. */
  readLine(options?: LineOptions): Promise<Buffer> {
    return readUntil(this.#content, '\n', options);
  }

  text(options?: PartTextOptions): Promise<string> {
    return this.#parse(options, this.#textOf);
  }

  json<Output>(options: PartJsonOptions & { schema: StandardSchema<Output> }): Promise<Output>;
  json(options?: PartJsonOptions): Promise<unknown>;
  json(options?: PartJsonOptions & { schema?: StandardSchema }): Promise<unknown> {
    return this.#parse(options, (bytes) => {
      const text = this.#isGuessed(options) ? responseJsonText(bytes, this.#charset()) : this.#textOf(bytes, options);
      const value = parseJson(text, options?.loads);
      if (options?.schema === undefined) return value;
      return validate(options.schema, value).catch((error) => Promise.reject(refusal(this.#content.policy, error)));
    });
  }

  /** The part as a URL-encoded form. */
  form(options?: PartTextOptions): Promise<MultiDictProxy> {
    const { limits, textMode } = this.#context;
    return this.#parse(options, (bytes) => {
      const charset = options?.encoding ?? this.#charset();
      return new MultiDictProxy(parseUrlencoded(bytes, charset, limitOf(limits.maxFormFields), textMode));
    });
  }

  /** Undoes the part's encodings on `data`, within the size limit. */
  async decode(data: Uint8Array, options?: Abortable): Promise<Buffer> {
    return readAll(this.#decodeBytes(data), options, 'A part');
  }

  /** Decodes `data`, or without it the rest of the part, in bounded chunks and with no size limit. */
  async *decodeIter(data?: Uint8Array, options?: Abortable): AsyncIterableIterator<Buffer> {
    const source = data === undefined ? this.decoded() : this.#decodeBytes(data);
    try {
      yield* untilEmpty(() => readSome(source, Number.POSITIVE_INFINITY, options));
    } finally {
      if (data !== undefined) source.cancel();
    }
  }

  /** Skips the rest of the part. */
  async release(options?: Abortable): Promise<void> {
    this.#decoded?.cancel();
    this.#decoded = undefined;
    while (!this.#content.discard()) await this.#content.wait(options?.signal);
  }

  /** The rest of the part, decoded, as a Node stream. */
  toReadable(): Readable {
    return toReadable(this.decoded());
  }

  /** The rest of the part, decoded, as a web stream. */
  toWeb(): ReadableStream<Uint8Array> {
    return toWeb(this.decoded());
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    return untilEmpty(() => this.#readChunk(Number.POSITIVE_INFINITY));
  }

  /** The content without its encodings. @internal */
  decoded(): ChunkSource {
    const { contentEncoding, transferEncoding } = this.head;
    if (
      contentEncoding === undefined &&
      (transferEncoding === undefined || IDENTITY_ENCODINGS.includes(transferEncoding))
    ) {
      return this.#content;
    }
    this.#decoded ??= this.#decodeFrom(this.#content);
    return this.#decoded;
  }

  /** The reader is moving on: reading what is left of this part is now an error. @internal */
  pass(): void {
    this.#decoded?.cancel(skippedPart());
    this.#content.cancel();
  }

  #readChunk(size: number, options?: Abortable): Promise<Buffer> {
    const decoder = transferDecoderFor(this.head.transferEncoding);
    return decoder ? readWhole(this.#content, decoder, size, options) : readSome(this.#content, size, options);
  }

  #charset(): string | undefined {
    return this.head.type?.parameters.get('charset') ?? this.#context.charset;
  }

  /** Whether the part is in a response, and the caller leaves its charset to us. */
  #isGuessed(options: PartTextOptions | undefined): boolean {
    return this.#context.textMode === 'lenient' && options?.encoding === undefined;
  }

  #textOf(bytes: Buffer, options: PartTextOptions | undefined): string {
    if (this.#isGuessed(options)) return responseText(bytes, this.contentType, this.#charset());
    return decodeText(bytes, options?.encoding ?? this.#charset(), this.#context.textMode);
  }

  async #parse<T>(
    options: PartTextOptions | undefined,
    parse: (this: this, bytes: Buffer, options: PartTextOptions | undefined) => T,
  ): Promise<T> {
    options?.signal?.throwIfAborted();
    const source = this.decoded();
    const bytes = takeAll(source) ?? (await readAll(source, options, 'A part'));
    try {
      return parse.call(this, bytes, options);
    } catch (error) {
      throw refusal(source.policy, error);
    }
  }

  #decodeBytes(data: Uint8Array): StreamReader {
    const source = StreamReader.from(data);
    source.policy = this.#content.policy;
    return this.#decodeFrom(source);
  }

  #decodeFrom(source: ChunkSource): StreamReader {
    const { contentEncoding = '', transferEncoding } = this.head;
    return decodeContent(
      decodeTransfer(source, transferEncoding),
      contentEncoding,
      this.#context.limits.maxContentCodings,
      this.#context.textMode,
      this.#context.budget,
    );
  }
}
