// The source of a response that has no connection of its own: its body comes from the store, or from a request that
// callers share. As a step of its call it obeys the signals, the total timeout and the closing of the session.
import { Buffer } from 'node:buffer';
import type { StreamSource } from '../../../body/stream-reader.ts';
import { toError, UsageError } from '../../../errors/errors.ts';
import { readOnlyHeadersOf, withoutFields } from '../../../http/field-lists.ts';
import type { FieldList } from '../../../http/fields.ts';
import { describeUrl, type HttpUrl, toWebUrl } from '../../../http/url.ts';
import type { Call, Step } from '../../call/call.ts';
import type { OutgoingHead, ResponseHead } from '../../connector/exchange.ts';
import type { RequestInfo } from '../../errors/request-errors.ts';
import { IncomingBody } from '../../message/incoming-body.ts';
import { ClientResponse, type ResponseSource } from '../../message/response.ts';
import type { Entry } from './entry.ts';
import type { Query } from './query.ts';

const SLICE = 64 * 1024;
const NOT_IN_A_304 = ['content-length', 'content-type', 'content-encoding', 'content-language'];

export class Relay implements ResponseSource, Step, StreamSource {
  call: ResponseSource['call'];
  fromCache = true;
  /** The answer to this caller's own request, if one was sent. */
  network: ResponseSource | undefined;
  readonly url: HttpUrl;
  readonly body: IncomingBody;
  readonly #head: OutgoingHead;
  readonly #call: Call;
  #cleanups: (() => void)[] | undefined = [];
  #isPaused = false;
  #wake: (() => void) | undefined;

  constructor({ call, request: { method, location }, fields }: Query) {
    call.throwIfCancelled();
    const { origin, target } = location;
    this.call = call;
    this.url = location;
    this.body = new IncomingBody(this, call.settings.bodyPolicy);
    this.#head = { method, origin, target, authority: origin.authority, fields, bodySize: 'none' };
    this.#call = call;
    call.attach(this);
  }

  get head(): OutgoingHead {
    return this.network?.head ?? this.#head;
  }

  get requestInfo(): RequestInfo {
    const { method, authority, fields } = this.#head;
    const sent = this.network?.requestInfo;
    return sent ?? { method, url: toWebUrl(this.url), headers: readOnlyHeadersOf(['Host', authority, ...fields]) };
  }

  get description(): string {
    return `${this.head.method} ${describeUrl(this.url)}`;
  }

  get timings(): ResponseSource['timings'] {
    return this.network?.timings;
  }

  get peer(): ResponseSource['peer'] {
    return this.network?.peer;
  }

  /** Answers with `entry`, its age and `extra` fields. `chunks` are its body, if that is still arriving. */
  replay(query: Query, entry: Entry, extra: FieldList = [], chunks?: AsyncIterable<Buffer>): ClientResponse {
    const { status, reason, version, body } = entry;
    const fields = [
      ...entry.fields,
      ...extra,
      'Age',
      String(Math.max(0, Math.floor((Date.now() - entry.bornAt) / 1000))),
    ];
    if (query.has(entry)) {
      return this.respond({
        status: 304,
        reason: 'Not Modified',
        version,
        fields: withoutFields(fields, NOT_IN_A_304),
      });
    }
    const head = { status, reason, version, fields };
    if (this.#head.method === 'HEAD') return this.respond(head);
    if (chunks !== undefined || body.length > SLICE) return this.respond(head, chunks ?? slicesOf(body));
    // A copy, since the caller may change what it reads.
    this.body.add(Buffer.from(body));
    return this.respond(head);
  }

  /** Answers with a response that is not stored. Its `content` is read, since a middleware may have begun to. */
  passOn(response: ClientResponse): ClientResponse {
    const call = this.#call;
    const settings = { ...call.settings, autoDecompress: false };
    this.call = { settings, tracer: call.tracer, endTotalTimeout: () => call.endTotalTimeout() };
    const { content } = response;
    this.atEnd(() => content.cancel());
    return this.respond(response, content);
  }

  respond(head: ResponseHead, chunks?: AsyncIterable<Buffer> | Iterable<Buffer>): ClientResponse {
    if (chunks === undefined) this.#finish();
    else void this.#feed(chunks);
    return new ClientResponse(this, head);
  }

  atEnd(cleanup: () => void): void {
    if (this.#cleanups === undefined) cleanup();
    else this.#cleanups.push(cleanup);
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#wake?.();
  }

  cancel(reason?: unknown): void {
    if (this.#leave()) this.body.reader.cancel(reason);
  }

  takeConnection(): never {
    throw new UsageError('A response from the cache has no connection');
  }

  async #feed(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
    try {
      for await (const chunk of chunks) {
        if (this.#cleanups === undefined) return;
        this.body.add(chunk);
        if (this.#isPaused) await new Promise<void>((resolve) => (this.#wake = resolve));
      }
      this.#finish();
    } catch (error) {
      this.body.reader.setException(toError(error));
      this.#leave();
    }
  }

  #finish(): void {
    if (this.#leave()) this.body.end(this.network?.body.trailers ?? []);
  }

  /** Whether it had not left before. */
  #leave(): boolean {
    const cleanups = this.#cleanups;
    if (cleanups === undefined) return false;
    this.#cleanups = undefined;
    this.#call.detach(this);
    for (const cleanup of cleanups) cleanup();
    return true;
  }
}

function* slicesOf(body: Buffer): Iterable<Buffer> {
  for (let start = 0; start < body.length; start += SLICE) yield Buffer.from(body.subarray(start, start + SLICE));
}
