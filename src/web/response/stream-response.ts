// How any response is sent. Opening it settles the head (the subclass first, then hooks, then compression); the head
// goes out on `prepare`, or else with the first bytes, so that a body that fails at once can still become a 500.
// A body that is slow to begin does not hold the head back.
import type { ContentCoding } from '../../body/codecs.ts';
import { CompressingWriter } from '../../body/compressing-writer.ts';
import { compress } from '../../body/content-coding.ts';
import type { BodyWriter } from '../../body/payload.ts';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { isBytes } from '../../errors/kinds.ts';
import { forbidsBody } from '../../http/status.ts';
import { type Abortable, abortable } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { checkOptions } from '../../runtime/options.ts';
import { byteLength, type Chunk, type Exchange, type ResponseHead } from '../../server/exchange.ts';
import { LengthCheck } from '../../server/length-check.ts';
import type { Request } from '../request/request.ts';
import { type CompressionOptions, checkCodings, negotiateCompression } from './compression.ts';
import { DiscardingSink } from './discarding-sink.ts';
import { ResponseHeadBuilder, type StreamResponseOptions } from './head-builder.ts';

/** @internal */
export const STREAM_RESPONSE_KINDS = { status: 'amount', reason: 'string', headers: 'object' } as const;

/** @internal */
export interface RequestEnd {
  onDone(cleanup: () => unknown): void;
}

interface BodyFilter {
  write(chunk: Chunk): Promise<void> | undefined;
  end(): Promise<void> | undefined;
}

const DONE = Promise.resolve();
/** Long enough for a file to fail to open. */
const FIRST_BYTES_WAIT_MS = 50;

/** A response that the handler writes piece by piece. Every other response extends it. */
export class StreamResponse extends ResponseHeadBuilder {
  #exchange: Exchange | undefined;
  #compression: CompressionOptions | undefined;
  #opening: Promise<void> | undefined;
  #head: ResponseHead | undefined;
  #whole: Chunk | undefined;
  /** Takes the writes in the exchange's place. */
  #filter: BodyFilter | undefined;
  #ending: Promise<void> | undefined;

  constructor(options?: StreamResponseOptions) {
    super(options);
    if (new.target === StreamResponse && options) checkOptions('StreamResponse', options, STREAM_RESPONSE_KINDS);
  }

  get prepared(): boolean {
    return this.#exchange !== undefined && this.#exchange.phase !== 'unanswered';
  }

  /** For access loggers: the bytes sent, with the head. */
  get bodyLength(): number {
    return this.#exchange?.bytesSent ?? 0;
  }

  /** @internal */
  get sentHead(): ResponseHead | undefined {
    return this.#head;
  }

  get compression(): boolean {
    return this.#compression !== undefined;
  }

  /** Compresses the body with the best coding that the peer accepts. */
  enableCompression(options: CompressionOptions = {}): void {
    checkOptions('enableCompression', options, { force: 'string', codings: 'array' });
    checkCodings(options.force ? [options.force] : (options.codings ?? []));
    if (this.#head !== undefined) throw new UsageError('Compression cannot start after the response is prepared');
    this.#compression = options;
  }

  /** Runs the `onResponsePrepare` hooks and sends the head. A second call does nothing. */
  async prepare(request: Request<unknown>): Promise<void> {
    await this.#open(request as Request);
    const { context } = request;
    if (this.#hasBody || this.prepared) this.#start();
    else {
      context.exchange.respond(this.#head as ResponseHead, undefined);
      const sink = new DiscardingSink(context.exchange);
      context.onDone(() => sink.end());
      this.#filter = sink;
    }
  }

  /** Resolves when there is room for more, and `chunk` may be reused. Rejects once the peer has gone. */
  write(chunk: Uint8Array | string, options?: Abortable): Promise<void> {
    try {
      options?.signal?.throwIfAborted();
      if (this.#ending !== undefined) throw this.#exchange?.failure ?? new UsageError('The response has ended');
      if (this.#whole !== undefined) throw new UsageError('This response has a body; write to a StreamResponse');
      const waiting = this.#write(chunk);
      return waiting === undefined ? DONE : spareProcess(abortable(waiting, options?.signal));
    } catch (error) {
      return error === this.#exchange?.failure ? spareProcess(Promise.reject(error)) : Promise.reject(error);
    }
  }

  /** Ends the body, after `chunk` if there is one. Returning the response from the handler does the same. */
  writeEof(chunk?: Uint8Array | string): Promise<void> {
    if (this.#head === undefined) return Promise.reject(notPrepared());
    this.#ending ??= spareProcess(this.#end(chunk));
    return this.#ending;
  }

  /** Sends whatever has not been sent. `undefined` means that it is done already. @internal */
  deliver(request: Request): Promise<void> | undefined {
    if (request.context.exchange.phase === 'upgraded' && request.context.response?.isTunnel) {
      this.releaseWith(request.context);
      return undefined;
    }
    const isPlain = request.context.prepareHooks === undefined && this.#compression === undefined;
    const whole = isPlain && this.#exchange === undefined && this.status >= 200 ? this.wholeBody() : undefined;
    if (whole === undefined) return this.#open(request).then(() => this.writeEof());
    const exchange = this.bind(request);
    this.#ending = DONE;
    this.#head = this.finalHead(this.lengthOf(whole, exchange));
    exchange.respond(this.#head, whole);
    return undefined;
  }

  /** Whether it gave the connection to the handler, so that what the handler returns is not sent. @internal */
  get isTunnel(): boolean {
    return false;
  }

  /** For subclasses: the last word on status and headers before the hooks see them. @internal */
  async settle(_request: Request): Promise<void> {}

  /** For subclasses: the body, if all of it is in memory. @internal */
  wholeBody(): Chunk | undefined {
    return undefined;
  }

  /** For subclasses: the Content-Length that goes with a whole body. @internal */
  lengthOf(whole: Chunk, _exchange: Exchange): number | undefined {
    return byteLength(whole);
  }

  /** For subclasses that have the result at hand. @internal */
  compressWhole(coding: ContentCoding, whole: Chunk): Promise<Uint8Array> {
    return compress(coding, whole);
  }

  /** For subclasses: writes a body that is not in memory. @internal */
  async writeBody(_writer: BodyWriter, _exchange: Exchange): Promise<void> {}

  /** For subclasses: whether a handler's `error` says only that the conversation is over. @internal */
  isDeparture(_error: unknown): boolean {
    return false;
  }

  /** Shows the peer that the handler failed after this response had begun. @internal */
  breakOff(error: unknown): void {
    this.#exchange?.drop(error);
  }

  /** For subclasses: has what the body holds released when `request` ends, be it sent or not. @internal */
  releaseWith(_request: RequestEnd): void {}

  /** Ties the response to its one request. @internal */
  bind(request: Request): Exchange {
    const { exchange } = request.context;
    if (this.#exchange !== undefined && this.#exchange !== exchange) {
      throw new UsageError('This response has served another request; make a new one for each');
    }
    this.#exchange = exchange;
    if (exchange.phase === 'unanswered') request.context.response = this;
    this.releaseWith(request.context);
    return exchange;
  }

  /** @internal */
  async runPrepareHooks(request: Request): Promise<void> {
    const { prepareHooks = [], exchange, forwarded } = request.context;
    // The handler's own request is the one to show, but a response that it returned comes with the original.
    const seen = request.head === exchange.head ? (forwarded ?? request) : request;
    for (const hook of prepareHooks) await hook(seen, this);
  }

  async #open(request: Request): Promise<void> {
    const exchange = this.bind(request);
    this.#opening ??= this.#settleHead(request, exchange);
    return this.#opening;
  }

  async #settleHead(request: Request, exchange: Exchange): Promise<void> {
    if (exchange.phase !== 'unanswered')
      throw exchange.failure ?? new UsageError('This request has a response already');
    await this.settle(request);
    await this.runPrepareHooks(request);
    if (this.status < 200) throw new UsageError(`${this.status} is not a status that can end a request`);
    let whole = this.wholeBody();
    const contentLength = whole === undefined ? this.contentLength : undefined;
    const coding =
      this.#compression &&
      (whole?.length !== 0 || this.status === 304) &&
      negotiateCompression(request, this, this.#compression);
    if (coding && whole !== undefined) whole = await this.compressWhole(coding, whole);
    else if (coding && this.#hasBody) this.#startCompressor(coding, request, contentLength);
    this.#whole = whole;
    if (whole !== undefined) this.#head = this.finalHead(this.lengthOf(whole, exchange));
    else this.#head = this.finalHead(coding ? undefined : contentLength);
  }

  /** `declaredLength` is of the body before compression, so the exchange cannot check it. */
  #startCompressor(coding: ContentCoding, request: Request, declaredLength: number | undefined): void {
    const target: BodyWriter = { write: async (chunk) => this.#start().write(chunk) };
    // A body of unknown size may be live, such as events, and then no piece may wait for the next.
    const compressor = new CompressingWriter(coding, target, { flushEachWrite: declaredLength === undefined });
    request.context.onDone(() => compressor.destroy());
    const length = new LengthCheck(declaredLength);
    this.#filter = {
      write(chunk) {
        length.add(byteLength(chunk));
        return compressor.write(chunk);
      },
      end() {
        length.finish();
        return compressor.end();
      },
    };
  }

  get #hasBody(): boolean {
    return this.#exchange?.head.method !== 'HEAD' && !forbidsBody(this.status);
  }

  #start(): Exchange {
    if (this.#head === undefined) throw notPrepared();
    const exchange = this.#exchange as Exchange;
    if (exchange.failure !== undefined) throw exchange.failure;
    if (exchange.phase === 'unanswered') exchange.startStream(this.#head);
    return exchange;
  }

  #write(chunk: Chunk): Promise<void> | undefined {
    if (typeof chunk !== 'string' && !isBytes(chunk)) {
      throw new ArgumentError(`A response is written as strings or Uint8Arrays, not ${kindOf(chunk)}`);
    }
    const exchange = this.#start();
    return (this.#filter ?? exchange).write(chunk);
  }

  async #streamBody(exchange: Exchange): Promise<void> {
    const patience = new Deadline(() => {
      try {
        this.#start();
      } catch {
        // The body's first write meets the same error.
      }
    });
    if (!this.prepared) patience.start(FIRST_BYTES_WAIT_MS);
    try {
      await this.writeBody({ write: async (chunk) => this.#write(chunk) }, exchange);
    } finally {
      patience.cancel();
    }
  }

  async #end(last: Chunk | undefined): Promise<void> {
    const exchange = this.#exchange as Exchange;
    const head = this.#head as ResponseHead;
    if (this.#whole !== undefined && exchange.phase === 'unanswered') return exchange.respond(head, this.#whole);
    if (this.#whole !== undefined) await this.#write(this.#whole);
    else if (this.#hasBody) await this.#streamBody(exchange);
    if (last !== undefined) await this.#write(last);
    await this.#filter?.end();
    if (exchange.phase !== 'answered' || this.#hasBody) this.#start().endStream();
  }
}

function notPrepared(): UsageError {
  return new UsageError('Call `await response.prepare(request)` before writing');
}

/** A write that nobody awaits must not let a departing peer end the process with an unhandled rejection. */
function spareProcess(promise: Promise<void>): Promise<void> {
  promise.catch(() => {});
  return promise;
}
