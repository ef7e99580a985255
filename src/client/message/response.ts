import type { Buffer } from 'node:buffer';
import type { BodyPolicy } from '../../body/body-policy.ts';
import { canDecode, decodeContent } from '../../body/content-coding.ts';
import { shown, tooLarge } from '../../body/faults.ts';
import { parseJson, type StandardSchema, validate } from '../../body/json.ts';
import { readAll } from '../../body/read-all.ts';
import { checkCharsetOption, responseJsonText, responseText } from '../../body/response-text.ts';
import { StreamReader } from '../../body/stream-reader.ts';
import { decodeText } from '../../body/text.ts';
import { type CIMultiDictProxy, MultiDict, MultiDictProxy } from '../../collections/multidict.ts';
import { UsageError } from '../../errors/errors.ts';
import { type ContentDisposition, parseContentDisposition } from '../../http/content-disposition.ts';
import { HttpProcessingError } from '../../http/errors.ts';
import type { ServerSentEvent } from '../../http/event-stream.ts';
import {
  type FieldList,
  findField,
  joinFields,
  type RawHeaders,
  rawHeadersOf,
  receivedHeaders,
} from '../../http/fields.ts';
import { isJsonType, parseResponseType, type ResponseType } from '../../http/media-type.ts';
import type { Cookie } from '../../http/set-cookie-parser.ts';
import { forbidsBody, reasonPhrase } from '../../http/status.ts';
import { type HttpUrl, toWebUrl } from '../../http/url.ts';
import type { HttpVersion } from '../../http/version.ts';
import { type Abortable, abortable } from '../../runtime/cancellation.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { OutgoingHead, ResponseHead, UpgradedConnection } from '../connector/exchange.ts';
import type { Peer } from '../connector/opening-report.ts';
import { cookiesIn } from '../cookies/rules.ts';
import { ClientResponseError, ContentTypeError, ERROR_BODY_SIZE, type RequestInfo } from '../errors/request-errors.ts';
import { type EventsOptions, eventsOf } from './events.ts';
import type { IncomingBody } from './incoming-body.ts';
import { type Link, linksIn } from './links.ts';
import { NO_TIME, type Timings } from './timings.ts';

export interface ResponseTextOptions extends Abortable {
  /** In place of the response's charset. Bytes that are not in it become U+FFFD. */
  encoding?: string;
  /** For a body that names no charset and is not UTF-8. By default `text()` takes windows-1252, and `json()` fails. */
  fallbackEncoding?: string;
}

export interface ResponseJsonOptions extends ResponseTextOptions {
  /** Default `JSON.parse`. */
  loads?: (text: string) => unknown;
  /** The media type to expect, or `null` for any. By default `application/json` or one that ends in `+json`. */
  contentType?: string | null;
}

const TEXT_OPTIONS = { encoding: 'string', fallbackEncoding: 'string', signal: 'object' } as const;
const JSON_OPTIONS = { ...TEXT_OPTIONS, loads: 'function', contentType: 'other', schema: 'other' } as const;
const NO_HISTORY: readonly ClientResponse[] = Object.freeze([]);

/** What a response needs of the attempt that it answers. @internal */
export interface ResponseSource {
  readonly head: OutgoingHead;
  readonly url: HttpUrl;
  readonly requestInfo: RequestInfo;
  /** For messages. */
  readonly description: string;
  readonly body: IncomingBody;
  readonly fromCache?: boolean;
  readonly timings?: Timings;
  readonly peer?: Peer;
  readonly call: {
    readonly settings: { autoDecompress: boolean; maxContentCodings: number; bodyPolicy: BodyPolicy };
    readonly tracer?: { emitNow(name: 'onResponseChunkReceived', params: object): Promise<void> };
    endTotalTimeout(): void;
  };
  takeConnection(): UpgradedConnection;
}

/** A response whose head has arrived. Its connection is freed when the body has arrived too, or by `release()`. */
export class ClientResponse implements Disposable, AsyncDisposable {
  readonly status: number;
  readonly reason: string;
  readonly version: HttpVersion;
  readonly #source: ResponseSource;
  readonly #fields: FieldList;
  #history = NO_HISTORY;
  #url: URL | undefined;
  #headers: CIMultiDictProxy | undefined;
  #cookies: MultiDictProxy<Cookie> | undefined;
  #mediaType: ResponseType | undefined;
  #content: StreamReader | undefined;
  #bytes: Buffer | undefined;
  #reading: Promise<Buffer> | undefined;

  /** @internal */
  constructor(source: ResponseSource, head: ResponseHead) {
    this.status = head.status;
    this.reason = head.reason;
    this.version = head.version;
    this.#source = source;
    this.#fields = head.fields;
  }

  /** Whether the status is below 400. */
  get ok(): boolean {
    return this.status < 400;
  }

  get method(): string {
    return this.#source.head.method;
  }

  /** Where the response came from, after any redirects. */
  get url(): URL {
    this.#url ??= toWebUrl(this.#source.url);
    return this.#url;
  }

  /** The request as it was sent. */
  get requestInfo(): RequestInfo {
    return this.#source.requestInfo;
  }

  /** The redirects that led here, in order. */
  get history(): readonly ClientResponse[] {
    return this.#history;
  }

  /** Whether the body comes from `cacheMiddleware`'s store. */
  get fromCache(): boolean {
    return this.#source.fromCache ?? false;
  }

  /** Where this request's time has gone so far. Each redirect in `history` has its own. */
  get timings(): Timings {
    return this.#source.timings ?? NO_TIME;
  }

  /** The other end of the connection, or `undefined` if the response needed none. */
  get peer(): Peer | undefined {
    return this.#source.peer;
  }

  get headers(): CIMultiDictProxy {
    this.#headers ??= receivedHeaders(this.#fields);
    return this.#headers;
  }

  get rawHeaders(): RawHeaders {
    return rawHeadersOf(this.#fields);
  }

  /** The fields after the body. Empty until it has all arrived. */
  get trailers(): CIMultiDictProxy {
    return receivedHeaders(this.#source.body.trailers ?? []);
  }

  /** The cookies that this response sets, whether or not the jar took them. */
  get cookies(): MultiDictProxy<Cookie> {
    this.#cookies ??= new MultiDictProxy(
      new MultiDict(cookiesIn(this.#fields).map((each) => [each.name, each] as const)),
    );
    return this.#cookies;
  }

  /** The Link header, by relation: `links.get('next')?.url`. */
  get links(): MultiDictProxy<Link> {
    return linksIn(this.#fields, this.url);
  }

  /** In lower case and without parameters; `application/octet-stream` if there is none. */
  get contentType(): string {
    return this.#type.essence;
  }

  get charset(): string | undefined {
    return this.#type.charset;
  }

  /** As the header has it, so before any decoding. */
  get contentLength(): number | undefined {
    const length = Number.parseInt(findField(this.#fields, 'content-length') ?? '', 10);
    return length >= 0 ? length : undefined;
  }

  get contentDisposition(): ContentDisposition | undefined {
    const header = findField(this.#fields, 'content-disposition');
    return header === undefined ? undefined : parseContentDisposition(header);
  }

  /** The decoded body as it arrives, without a size limit. It can be read once, also after `read()`. */
  get content(): StreamReader {
    if (this.#content === undefined && this.#bytes !== undefined) {
      this.#content = StreamReader.from(this.#bytes);
      this.#content.policy = this.#source.call.settings.bodyPolicy;
    }
    if (this.#content === undefined) {
      const { body, call } = this.#source;
      const coding = this.#coding;
      this.#content = coding
        ? decodeContent(body.reader, coding, call.settings.maxContentCodings, 'lenient')
        : body.reader;
    }
    return this.#content;
  }

  /** The whole body. It is kept, so this and `text()` and `json()` can be called again. */
  async read(options?: Abortable): Promise<Buffer> {
    return this.#bytesAtHand() ?? this.#gather(options?.signal);
  }

  /** Decodes by the byte-order mark, the header, an HTML or XML document's own word, UTF-8 or `fallbackEncoding`. */
  async text(options?: ResponseTextOptions): Promise<string> {
    if (options !== undefined) checkTextOptions('text()', options, TEXT_OPTIONS);
    const bytes = this.#bytesAtHand() ?? (await this.#gather(options?.signal));
    if (options?.encoding) return decodeText(bytes, options.encoding, 'lenient');
    return responseText(bytes, this.contentType, this.charset, options?.fallbackEncoding);
  }

  /** With a `schema`, the value is validated and has the schema's type. An empty body is `undefined`. */
  json<T>(options: ResponseJsonOptions & { schema: StandardSchema<T> }): Promise<T>;
  json<T = unknown>(options?: ResponseJsonOptions): Promise<T>;
  async json(options?: ResponseJsonOptions & { schema?: StandardSchema }): Promise<unknown> {
    if (options !== undefined) checkTextOptions('json()', options, JSON_OPTIONS);
    const bytes = this.#bytesAtHand() ?? (await this.#gather(options?.signal));
    try {
      const text = this.#jsonText(bytes, options);
      const isEmpty = text.trim() === '';
      if (!isEmpty) this.#expectType(options?.contentType);
      const value = isEmpty ? undefined : parseJson(text, options?.loads);
      return options?.schema === undefined ? value : await validate(options.schema, value);
    } catch (error) {
      throw error instanceof HttpProcessingError ? this.#source.call.settings.bodyPolicy.refuse(error) : error;
    }
  }

  /** The body as server-sent events. It ends `timeout.totalMs`; leaving the loop releases the response. */
  events(options?: EventsOptions): AsyncIterableIterator<ServerSentEvent> {
    return eventsOf(this, options);
  }

  /** Throws `ClientResponseError` for a status of 400 or more, after releasing the response. */
  raiseForStatus(): void {
    if (this.ok) return;
    this.release();
    throw this.statusError('ERR_RESPONSE_STATUS', this.#bytes?.subarray(0, ERROR_BODY_SIZE));
  }

  /** @internal */
  statusError(code: string, body: Buffer | undefined): ClientResponseError {
    const answer = `${this.status} ${reasonPhrase(this.status)}`.trimEnd();
    return new ClientResponseError(code, `${this.#source.description} was answered with ${answer}`, this, { body });
  }

  /** Gives up what has not been read. If the body is still arriving, that closes its connection or HTTP/2 stream. */
  release(): void {
    if (this.#bytes !== undefined) return;
    const reason = new UsageError('The response was released before its body was read', 'ERR_RESPONSE_RELEASED');
    this.#content?.cancel(reason);
    this.#source.body.reader.cancel(reason);
  }

  [Symbol.dispose](): void {
    this.release();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.release();
  }

  /** After a 101. Ends the total timeout and frees the pool's slot; closing the session still closes the socket. @internal */
  takeConnection(): UpgradedConnection {
    return this.#source.takeConnection();
  }

  /** For a body that is meant to go on for ever. @internal */
  endTotalTimeout(): void {
    this.#source.call.endTotalTimeout();
  }

  /** @internal */
  get source(): ResponseSource {
    return this.#source;
  }

  /** @internal */
  get fields(): FieldList {
    return this.#fields;
  }

  /** @internal */
  setHistory(history: readonly ClientResponse[]): void {
    this.#history = history;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `ClientResponse { ${this.#source.description}: ${this.status} ${reasonPhrase(this.status)} }`;
  }

  get #type(): ResponseType {
    this.#mediaType ??= parseResponseType(joinFields(this.#fields, 'content-type'));
    return this.#mediaType;
  }

  /** The codings to undo. A name that is no coding, such as a misplaced charset, leaves the body as it came. */
  get #coding(): string | undefined {
    const coding = this.#source.call.settings.autoDecompress ? joinFields(this.#fields, 'content-encoding') : undefined;
    return coding !== undefined && canDecode(coding) ? coding : undefined;
  }

  #bytesAtHand(): Buffer | undefined {
    const { body, call } = this.#source;
    if (this.#bytes === undefined && call.tracer === undefined && !this.#coding) this.#bytes = body.takeWhole();
    return this.#bytes;
  }

  #gather(signal: AbortSignal | undefined): Promise<Buffer> {
    this.#reading ??= this.#readContent();
    return abortable(this.#reading, signal);
  }

  async #readContent(): Promise<Buffer> {
    const { content } = this;
    const { maxSize, maxSizeOption } = content.policy;
    if (content.disturbed) throw new UsageError('The body has already been read from content', 'ERR_BODY_CONSUMED');
    const isArriving = !content.isEof() && this.method !== 'HEAD' && !forbidsBody(this.status);
    if (isArriving && !this.#coding && (this.contentLength ?? 0) > maxSize) {
      content.cancel(tooLarge('The body', maxSize, maxSizeOption));
    }
    const chunk = await readAll(content);
    this.#bytes = chunk;
    this.#content = undefined;
    await this.#source.call.tracer?.emitNow('onResponseChunkReceived', { method: this.method, url: this.url, chunk });
    return chunk;
  }

  #jsonText(bytes: Buffer, options: ResponseJsonOptions | undefined): string {
    if (options?.encoding) return decodeText(bytes, options.encoding, 'lenient');
    try {
      return responseJsonText(bytes, this.charset, options?.fallbackEncoding);
    } catch (error) {
      // That it is no JSON at all is the better explanation.
      this.#expectType(options?.contentType);
      throw error;
    }
  }

  #expectType(wanted: string | null | undefined): void {
    const actual = this.contentType;
    const wantsJson = wanted === undefined || wanted === 'application/json';
    if (wanted === null || (wantsJson ? isJsonType(actual) : actual === wanted.toLowerCase())) return;
    const answer = `${this.#source.description} was answered with ${this.status} and ${shown(actual)}`;
    throw new ContentTypeError(`${answer}, not ${wanted ?? 'JSON'}; contentType: null skips this check`, this);
  }
}

function checkTextOptions<T extends ResponseTextOptions>(owner: string, options: T, kinds: OptionKinds<T>): void {
  checkOptions(owner, options, kinds);
  checkCharsetOption('encoding', options.encoding);
  checkCharsetOption('fallbackEncoding', options.fallbackEncoding);
}
