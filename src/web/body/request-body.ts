import { decodeContent } from '../../body/content-coding.ts';
import { parseJson } from '../../body/json.ts';
import { readAll } from '../../body/read-all.ts';
import { StreamReader } from '../../body/stream-reader.ts';
import { decodeText } from '../../body/text.ts';
import { UsageError } from '../../collections/errors.ts';
import { joinFields } from '../../http/fields.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { limitOf } from '../../runtime/options.ts';
import { exceptionFor, withHttpExceptions } from '../exceptions/from-fault.ts';
import type { RequestContext } from '../request-context.ts';
import type { RequestHeadView } from '../request-head-view.ts';

export interface JsonOptions extends Abortable {
  /** Default `JSON.parse`. */
  loads?: (text: string) => unknown;
}

/** The ways to read one request's body. A request and its clones share one. */
export class RequestBody {
  readonly #context: RequestContext;
  #content: StreamReader | undefined;
  #bytes: Promise<Buffer> | undefined;

  constructor(context: RequestContext) {
    this.#context = context;
  }

  get content(): StreamReader {
    this.#content ??= withHttpExceptions(() => this.#openContent());
    return this.#content;
  }

  get canRead(): boolean {
    return (this.#content ?? this.#context.exchange.body)?.atEof() === false;
  }

  async read(options?: Abortable): Promise<Buffer> {
    if (this.#bytes === undefined && this.content.disturbed) {
      throw new UsageError('The body cannot be read whole after reading from request.content');
    }
    this.#bytes ??= readAll(this.content, options);
    return this.#bytes;
  }

  async text(request: RequestHeadView, options?: Abortable): Promise<string> {
    const bytes = await this.read(options);
    return withHttpExceptions(() => decodeText(bytes, request.charset, 'strict'));
  }

  async json(request: RequestHeadView, options?: JsonOptions): Promise<unknown> {
    const text = await this.text(request, options);
    return withHttpExceptions(() => parseJson(text, options?.loads));
  }

  #openContent(): StreamReader {
    const { exchange, bodyLimits } = this.#context;
    const raw = exchange.body ?? new StreamReader();
    raw.policy = { maxSize: limitOf(bodyLimits.clientMaxSize), maxSizeOption: 'clientMaxSize', refuse: exceptionFor };
    if (exchange.body === undefined) raw.feedEof();
    const coding = exchange.body && joinFields(exchange.head.fields, 'content-encoding');
    return coding ? decodeContent(raw, coding) : raw;
  }
}
