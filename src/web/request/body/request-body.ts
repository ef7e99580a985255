import type { Buffer } from 'node:buffer';
import type { BodyPolicy } from '../../../body/body-policy.ts';
import { codingsOf, decodeContent } from '../../../body/content-coding.ts';
import { refusal, tooLarge } from '../../../body/faults.ts';
import { parseJson, SchemaError, type StandardSchema, validate } from '../../../body/json.ts';
import { MULTIPART_DEFAULTS } from '../../../body/multipart/limits.ts';
import { MultipartReader } from '../../../body/multipart/reader.ts';
import { readAll, takeAll } from '../../../body/read-all.ts';
import { StreamReader } from '../../../body/stream-reader.ts';
import { decodeText } from '../../../body/text.ts';
import { parseUrlencoded, URLENCODED } from '../../../body/urlencoded.ts';
import { MultiDict, MultiDictProxy } from '../../../collections/multidict.ts';
import { UsageError } from '../../../errors/errors.ts';
import type { HttpProcessingError } from '../../../http/errors.ts';
import { findField, joinFields } from '../../../http/fields.ts';
import { type Abortable, abortable } from '../../../runtime/cancellation.ts';
import { limitOf, withDefaults } from '../../../runtime/options.ts';
import { exceptionFor } from '../../response/exceptions/from-fault.ts';
import { HTTPUnprocessableEntity } from '../../response/exceptions/statuses.ts';
import type { RequestContext } from '../context.ts';
import type { RequestHeadView } from '../head-view.ts';
import type { FileField } from './file-field.ts';
import { MultipartForm } from './multipart-form.ts';
import { Spool } from './spool.ts';

export interface JsonOptions extends Abortable {
  /** Default `JSON.parse`. */
  loads?: (text: string) => unknown;
}

export type PostedForm = MultiDictProxy<string | FileField>;

/**
 * The ways to read one request's body. A request and its clones share one. A caller's signal ends only that caller's
 * wait: the read goes on, for whoever asks next.
 * @internal
 */
export class RequestBody {
  readonly #context: RequestContext;
  readonly #policy: BodyPolicy;
  #content: StreamReader | undefined;
  #replay: StreamReader | undefined;
  #bytes: Promise<Buffer> | undefined;
  #form: Promise<PostedForm> | undefined;
  /** The call that took `content` for itself. */
  #streamedBy: string | undefined;
  /** The body before its codings are undone, once someone has asked for that. */
  #coded: StreamReader | undefined;

  constructor(context: RequestContext) {
    this.#context = context;
    this.#policy = { maxSize: limitOf(context.bodyLimits.clientMaxSize), maxSizeOption: 'clientMaxSize', refuse };
  }

  /** After `read`, the same bytes again: a handler must not find the body empty because a middleware looked at it. */
  get content(): StreamReader {
    if (this.#bytes !== undefined) {
      this.#replay ??= this.#replayOf(this.#bytes);
      return this.#replay;
    }
    this.#content ??= this.#openContent();
    return this.#content;
  }

  get rawContent(): StreamReader {
    const { body, head } = this.#context.exchange;
    if (body === undefined || codingsOf(joinFields(head.fields, 'content-encoding') ?? '').length === 0) {
      return this.content;
    }
    // A decoder has taken bytes that it cannot give back.
    if (this.#bytes !== undefined || this.#content?.disturbed) {
      throw new UsageError(
        'request.rawContent cannot be read after the body has been decoded',
        'ERR_BODY_ALREADY_READ',
      );
    }
    body.policy = this.#policy;
    this.#coded = body;
    return body;
  }

  get canRead(): boolean {
    return (this.#content ?? this.#context.exchange.body)?.atEof() === false;
  }

  read(options?: Abortable): Promise<Buffer> {
    if (this.#bytes === undefined) {
      const obstacle = this.#whyUsed('read whole') ?? this.#whyTooLarge();
      if (obstacle !== undefined) return Promise.reject(obstacle);
      this.#bytes = readAll(this.content);
    }
    return abortable(this.#bytes, options?.signal);
  }

  text(request: RequestHeadView, options?: Abortable): Promise<string> {
    return this.#parse(options, (bytes) => decodeText(bytes, request.charset, 'strict'));
  }

  json(request: RequestHeadView, options?: JsonOptions & { schema?: StandardSchema }): Promise<unknown> {
    const parsed = this.#parse(options, (bytes) =>
      parseJson(decodeText(bytes, request.charset, 'strict'), options?.loads),
    );
    const schema = options?.schema;
    if (schema === undefined) return parsed;
    return parsed
      .then((value) => validate(schema, value))
      .catch((error) => Promise.reject(refusal(this.#policy, error)));
  }

  post(request: RequestHeadView, options?: Abortable): Promise<PostedForm> {
    this.#form ??= this.#readForm(request).then((fields) => new MultiDictProxy(fields));
    return abortable(this.#form, options?.signal);
  }

  async multipart(request: RequestHeadView, caller = 'request.multipart()'): Promise<MultipartReader> {
    const limits = withDefaults(MULTIPART_DEFAULTS, this.#context.bodyLimits);
    if (this.#bytes !== undefined) return new MultipartReader(request.headers, this.#replayOf(this.#bytes), limits);
    const obstacle = this.#whyUsed('read as multipart');
    if (obstacle !== undefined) throw obstacle;
    const reader = new MultipartReader(request.headers, this.content, limits);
    this.#streamedBy = caller;
    return reader;
  }

  async #readForm(request: RequestHeadView): Promise<MultiDict<string | FileField>> {
    const { bodyLimits: limits, exchange } = this.#context;
    if (request.contentType === URLENCODED) {
      return this.#parse(undefined, (bytes) =>
        parseUrlencoded(bytes, request.charset, limitOf(limits.maxFormFields), 'strict'),
      );
    }
    if (request.contentType !== 'multipart/form-data' || exchange.body === undefined) return new MultiDict();
    const spool = new Spool(limitOf(limits.spoolThreshold), limits.spoolDirectory);
    this.#context.onDone(() => spool.close());
    const reader = await this.multipart(request, 'request.post()');
    try {
      return await new MultipartForm(limits, spool).read(reader);
    } catch (error) {
      this.#content?.cancel(error);
      await spool.close();
      throw refusal(this.#policy, error);
    }
  }

  async #parse<T>(options: Abortable | undefined, parse: (bytes: Buffer) => T): Promise<T> {
    const bytes = this.#takeArrived(options) ?? (await this.read(options));
    try {
      return parse(bytes);
    } catch (error) {
      throw refusal(this.#policy, error);
    }
  }

  /** Most bodies come with their head, and need no wait. */
  #takeArrived(options: Abortable | undefined): Buffer | undefined {
    if (this.#bytes !== undefined || options?.signal || this.#whyUsed('read whole')) return undefined;
    const { body, head } = this.#context.exchange;
    // Taking a body that turns out too large would leave it marked as read, and `read` could not refuse it properly.
    if (this.content !== body || head.contentLength === undefined || head.contentLength > this.#policy.maxSize)
      return undefined;
    const bytes = takeAll(body);
    if (bytes !== undefined) this.#bytes = Promise.resolve(bytes);
    return bytes;
  }

  #whyUsed(wish: string): Error | undefined {
    if (this.#coded?.disturbed) return new UsageError(`The body cannot be ${wish} after reading request.rawContent`);
    const user = this.#streamedBy ?? (this.content.disturbed ? 'reading from request.content' : undefined);
    return user === undefined ? undefined : new UsageError(`The body cannot be ${wish} after ${user}`);
  }

  /** Refusing by the announced length spares a peer that waits for 100 Continue from sending anything. */
  #whyTooLarge(): Error | undefined {
    const { body, head } = this.#context.exchange;
    if (this.content !== body || body.isEof()) return undefined;
    const { maxSize, maxSizeOption } = this.#policy;
    const length = Number(findField(head.fields, 'content-length'));
    return length > maxSize ? refuse(tooLarge('The body', maxSize, maxSizeOption)) : undefined;
  }

  #replayOf(bytes: Promise<Buffer>): StreamReader {
    const replay = StreamReader.from({
      async *[Symbol.asyncIterator]() {
        yield await bytes;
      },
    });
    replay.policy = this.#policy;
    return replay;
  }

  #openContent(): StreamReader {
    const { exchange, bodyLimits } = this.#context;
    const raw = exchange.body ?? StreamReader.from('');
    raw.policy = this.#policy;
    const coding = exchange.body && joinFields(exchange.head.fields, 'content-encoding');
    return coding ? decodeContent(raw, coding, bodyLimits.maxContentCodings) : raw;
  }
}

function refuse(fault: HttpProcessingError): Error {
  if (!(fault instanceof SchemaError)) return exceptionFor(fault);
  const { message, issues, code } = fault;
  const text = JSON.stringify({ message, issues });
  return new HTTPUnprocessableEntity({ text, contentType: 'application/json', code, cause: fault });
}
