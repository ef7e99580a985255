import type { Buffer } from 'node:buffer';
import { toBuffer } from '../../body/bytes.ts';
import { type BodyInit, getPayload } from '../../body/get-payload.ts';
import { serializeJson } from '../../body/json.ts';
import type { BodyWriter, Payload } from '../../body/payload.ts';
import { PAYLOAD_REGISTRY } from '../../body/payload-registry.ts';
import { decodeText, encodeText } from '../../body/text.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { isBytes } from '../../errors/kinds.ts';
import { checkFieldValue } from '../../http/grammar.ts';
import { abortable } from '../../runtime/cancellation.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { byteLength, type Chunk, type Exchange } from '../../server/exchange.ts';
import type { StreamResponseOptions } from './head-builder.ts';
import { type RequestEnd, STREAM_RESPONSE_KINDS, StreamResponse } from './stream-response.ts';

export interface ResponseOptions extends StreamResponseOptions {
  /** The body as text, in place of `body`. Default: none. */
  text?: string;
  /** The body as bytes, a stream, a file or any other payload, in place of `text`. Default: none. */
  body?: BodyInit;
  /** Default: `text/plain` for text, `application/octet-stream` for bytes, and a payload's own. */
  contentType?: string;
  /** What text is encoded in. Default UTF-8. */
  charset?: string;
}

export interface JsonResponseOptions extends StreamResponseOptions {
  /** Default `application/json`. */
  contentType?: string;
  /** Default `JSON.stringify`. */
  dumps?: (data: unknown) => string | Uint8Array;
}

const KINDS: OptionKinds<ResponseOptions> = {
  ...STREAM_RESPONSE_KINDS,
  text: 'string',
  body: 'other',
  contentType: 'string',
  charset: 'string',
};
const JSON_KINDS: OptionKinds<JsonResponseOptions> = {
  ...STREAM_RESPONSE_KINDS,
  contentType: 'string',
  dumps: 'function',
};
const PLAIN_TEXT = 'text/plain; charset=utf-8';
const JSON_TEXT = 'application/json; charset=utf-8';
const BYTES = 'application/octet-stream';

/** A response whose body is known when the handler returns. */
export class Response extends StreamResponse {
  /** Text stays text until it is sent, so that `text` and `charset` can be set in either order. @internal */
  content: string | Uint8Array | Payload | undefined;

  /** Those that were replaced too. They are closed late, since the new body may be reading from one. */
  #unclosed: Payload[] | undefined;

  constructor(options?: ResponseOptions) {
    super(options);
    if (options === undefined) return;
    checkOptions('Response', options, KINDS);
    const { text, body, contentType, charset } = options;
    if (text !== undefined && body !== undefined) throw new ArgumentError('A Response takes text or body, not both');
    if (contentType !== undefined) {
      if (this.contentTypeField !== undefined) {
        throw new ArgumentError('A Response takes contentType or a Content-Type header, not both');
      }
      checkFieldValue('contentType', contentType);
      const isUnmarkedText = typeof (text ?? body) === 'string' && !/charset=/i.test(contentType);
      this.contentTypeField = isUnmarkedText ? `${contentType}; charset=utf-8` : contentType;
    }
    this.#setContent(text ?? body);
    if (charset !== undefined) this.charset = charset;
  }

  /** Absent if there is no body, or if it is a payload that is not in memory. */
  get text(): string | undefined {
    const content = this.#inMemory;
    return isBytes(content) ? decodeText(toBuffer(content), this.charset, 'lenient') : content;
  }

  set text(text: string | undefined) {
    if (text !== undefined && typeof text !== 'string') {
      throw new ArgumentError(`text must be a string, not ${kindOf(text)}`);
    }
    this.body = text;
  }

  get body(): Buffer | Payload | undefined {
    const { content } = this;
    if (typeof content === 'string') return encodeText(content, this.charset ?? 'utf-8');
    return isBytes(content) ? toBuffer(content) : content;
  }

  set body(body: BodyInit | undefined) {
    super.contentLength = undefined;
    if (this.contentTypeField === BYTES) this.contentTypeField = undefined;
    this.#setContent(body);
  }

  override get contentLength(): number | undefined {
    const whole = this.wholeBody();
    return whole === undefined ? (this.#payload?.size ?? super.contentLength) : byteLength(whole);
  }

  override set contentLength(length: number | undefined) {
    super.contentLength = length;
  }

  /** @internal */
  copy(): Response {
    const copy = new Response();
    copy.adoptHead(this);
    copy.content = this.content;
    copy.#unclosed = this.#unclosed;
    return copy;
  }

  /** @internal */
  override wholeBody(): Chunk | undefined {
    const { content } = this;
    if (typeof content === 'string') {
      const type = this.contentTypeField;
      const charset = type === JSON_TEXT || type === PLAIN_TEXT ? undefined : this.charset;
      return charset === undefined || charset === 'utf-8' ? content : encodeText(content, charset);
    }
    // A length without a body is how a handler answers HEAD.
    if (content === undefined) return super.contentLength ? undefined : '';
    return isBytes(content) ? content : undefined;
  }

  /** @internal */
  override lengthOf(whole: Chunk, exchange: Exchange): number | undefined {
    // A handler for HEAD that gives neither a body nor a length has not said that the resource is empty.
    const isUntold = this.content === undefined && exchange.head.method === 'HEAD';
    return isUntold ? super.contentLength : byteLength(whole);
  }

  /** @internal */
  override bind(request: Parameters<StreamResponse['bind']>[0]): Exchange {
    const type = this.#payload && this.contentTypeField;
    if (type !== undefined) this.contentTypeField = this.#payload?.typeFor(type);
    return super.bind(request);
  }

  /** @internal */
  override releaseWith(request: RequestEnd): void {
    if (this.#unclosed === undefined) return;
    for (const payload of this.#unclosed.splice(0)) request.onDone(() => payload.close());
  }

  /** @internal */
  override async writeBody(writer: BodyWriter, { signal }: Exchange): Promise<void> {
    // A source that has gone quiet makes no write that could fail. Ending the wait lets it be closed.
    if (this.#payload !== undefined) await abortable(this.#payload.write(writer), signal);
  }

  get #payload(): Payload | undefined {
    return typeof this.content === 'string' || isBytes(this.content) ? undefined : this.content;
  }

  get #inMemory(): Chunk | undefined {
    return this.#payload === undefined ? (this.content as Chunk | undefined) : this.#payload.inMemory;
  }

  #setContent(body: BodyInit | undefined): void {
    if (body === undefined || body === null) this.content = undefined;
    else if (typeof body === 'string' || (isBytes(body) && !PAYLOAD_REGISTRY.has(body))) {
      this.content = body;
      this.defaultTypeTo(typeof body === 'string' ? PLAIN_TEXT : BYTES);
    } else {
      const payload = getPayload(body);
      this.content = payload;
      this.#unclosed = [...(this.#unclosed ?? []), payload];
      this.defaultTypeTo(payload.headers.get('Content-Type'));
      for (const [name, value] of payload.headers) this.headers.setDefault(name, value);
    }
  }
}

/** A response whose body is `data` as JSON. */
export function jsonResponse(data: unknown, options?: JsonResponseOptions): Response {
  const content = serializeJson(data, options?.dumps);
  let response: Response;
  if (options === undefined) response = new Response();
  else {
    checkOptions('jsonResponse', options, JSON_KINDS);
    const { status, reason, headers, contentType } = options;
    response = new Response({ status, reason, headers, contentType, text: contentType && '' });
  }
  response.content = content;
  response.defaultTypeTo(JSON_TEXT);
  return response;
}
