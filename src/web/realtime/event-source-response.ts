import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { isBytes } from '../../errors/kinds.ts';
import { formatComment, formatEvent, type ServerSentEventInit } from '../../http/event-stream.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { type Abortable, abortable, onAbort } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../runtime/options.ts';
import { RequestAbortedError } from '../../server/errors.ts';
import { DEFAULT_SETTINGS } from '../../websocket/options.ts';
import type { Request } from '../request/request.ts';
import { StreamResponse } from '../response/stream-response.ts';

export interface EventSourceResponseOptions {
  /** A comment goes out after this much silence, so that proxies keep the connection. Default 15 s. */
  keepAliveMs?: number;
  /** Tells the peer, at the start, how long to wait before it reconnects. Default: not sent. */
  retryMs?: number;
  /** Bytes that may pile up from sends that did not wait for a slow peer. Default 16 MiB; past it, the peer is cut off. */
  maxSendQueueSize?: number;
  /** Added to the response's headers. Default: none. */
  headers?: HeadersInit;
}

const KINDS: OptionKinds<EventSourceResponseOptions> = {
  keepAliveMs: 'amount',
  retryMs: 'amount',
  maxSendQueueSize: 'amount',
  headers: 'object',
};

/** About what a waiting write takes in memory besides its text. */
const WRITE_OVERHEAD = 128;

/** A stream of server-sent events. It ends when its handler does, when the peer leaves, or in a shutdown. */
export class EventSourceResponse extends StreamResponse {
  readonly #keepAliveMs: number;
  readonly #retryMs: number | undefined;
  readonly #maxSendQueueSize: number;
  readonly #keepAlive = new Deadline(() => this.#showLife());
  readonly #ended: Promise<void>;
  #announceEnd!: () => void;
  #request: Request | undefined;
  #opening: Promise<void> | undefined;
  #dismissal: Promise<void> | undefined;
  #queuedBytes = 0;
  #isClosed = false;

  constructor(options: EventSourceResponseOptions = {}) {
    checkOptions('EventSourceResponse', options, KINDS);
    super({ headers: options.headers });
    this.#keepAliveMs = options.keepAliveMs ?? 15_000;
    this.#retryMs = options.retryMs;
    this.#maxSendQueueSize = limitOf(options.maxSendQueueSize ?? DEFAULT_SETTINGS.maxSendQueueSize);
    this.#ended = new Promise((resolve) => {
      this.#announceEnd = resolve;
    });
    this.headers.set('Content-Type', 'text/event-stream');
    this.headers.setDefault('Cache-Control', 'no-cache');
    // nginx would otherwise hold events back until its buffer fills.
    this.headers.setDefault('X-Accel-Buffering', 'no');
  }

  /** Whether it is too late to send. */
  get closed(): boolean {
    return this.#isClosed;
  }

  /** After `prepare`: the id of the last event that a reconnecting peer saw. */
  get lastEventId(): string | undefined {
    return this.#request?.headers.get('Last-Event-ID');
  }

  override async prepare(request: Request<unknown>): Promise<void> {
    this.bind(request as Request);
    this.#opening ??= this.#open(request as Request);
    await this.#opening;
  }

  /** Resolves when there is room for more. Rejects once the peer has gone or the server has ended the stream. */
  send(event: ServerSentEventInit, options?: Abortable): Promise<void> {
    try {
      return this.write(formatEvent(event), options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sends text that the peer ignores. */
  comment(text: string, options?: Abortable): Promise<void> {
    if (typeof text === 'string') return this.write(formatComment(text), options);
    return Promise.reject(new ArgumentError(`A comment is a string, not ${kindOf(text)}`));
  }

  /** Resolves when the stream has ended, for a handler that leaves the sending to others. */
  wait(options?: Abortable): Promise<void> {
    return abortable(this.#ended, options?.signal);
  }

  /** Sends text that is in the event-stream format already. Keep-alive comments may come between two writes. */
  override write(chunk: Uint8Array | string, options?: Abortable): Promise<void> {
    const isMistake = this.#request === undefined || (typeof chunk !== 'string' && !isBytes(chunk));
    if (isMistake || options?.signal?.aborted) return super.write(chunk, options);
    const writing = this.#dismissal?.then(() => super.write(chunk)) ?? this.#writeCounted(chunk);
    const result = abortable(writing, options?.signal);
    // A send that nobody awaits must not let the stream's end take the process down with an unhandled rejection.
    result.catch(() => {});
    return result;
  }

  override writeEof(chunk?: Uint8Array | string): Promise<void> {
    if (this.#request !== undefined) this.#markClosed();
    return super.writeEof(chunk);
  }

  async #open(request: Request): Promise<void> {
    await super.prepare(request);
    this.#request = request;
    const { context, signal } = request;
    const withdraw = context.server.onGoingAway(() => this.#dismiss('ERR_SHUTDOWN', 'The server is shutting down'));
    const stopListening = onAbort(signal, () => this.#markClosed());
    context.onDone(() => {
      withdraw();
      stopListening();
      this.#markClosed();
    });
    this.#keepAlive.start(this.#keepAliveMs);
    if (signal.aborted) this.#markClosed();
    else if (!context.exchange.sendsBody) this.#dismiss('ERR_NO_BODY', 'This response has no body to send events in');
    else if (this.#retryMs !== undefined) await this.send({ retryMs: this.#retryMs });
  }

  #writeCounted(chunk: Uint8Array | string): Promise<void> {
    if (this.#queuedBytes > this.#maxSendQueueSize) this.#cutOff();
    if (!this.#isClosed) this.#keepAlive.start(this.#keepAliveMs);
    const size = chunk.length + WRITE_OVERHEAD;
    const release = (): void => {
      this.#queuedBytes -= size;
    };
    this.#queuedBytes += size;
    const writing = super.write(chunk);
    writing.then(release, release);
    return writing;
  }

  #showLife(): void {
    if (this.#queuedBytes > 0) this.#keepAlive.start(this.#keepAliveMs);
    else void this.comment('keep-alive');
  }

  #cutOff(): void {
    const message = `More than ${this.#maxSendQueueSize} bytes wait for the peer (maxSendQueueSize); await each send`;
    this.breakOff(new RequestAbortedError('ERR_SEND_QUEUE_FULL', message));
  }

  /** Ends the stream well for the peer, and then stops the handler as if the peer had left. */
  #dismiss(code: string, message: string): void {
    if (this.#isClosed) return;
    const { exchange } = (this.#request as Request).context;
    const stopHandler = (): void => exchange.dismiss(new RequestAbortedError(code, message));
    this.#dismissal = this.writeEof().then(stopHandler, stopHandler);
  }

  #markClosed(): void {
    this.#isClosed = true;
    this.#keepAlive.cancel();
    this.#announceEnd();
  }
}
