// Sends a request's body on an exchange, and holds it to the size that the head promised.
import { Buffer } from 'node:buffer';
import { toBuffer } from '../../body/bytes.ts';
import type { BodyWriter } from '../../body/payload.ts';
import { toError } from '../../errors/errors.ts';
import { valuesOf } from '../../http/field-lists.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { onRejection } from '../../runtime/rejections.ts';
import { clearTimeout, setTimeout } from '../../runtime/timers.ts';
import type { ClientExchange, OutgoingHead } from '../connector/exchange.ts';
import { SocketWriteTimeoutError } from '../errors/connection-errors.ts';
import { ClientPayloadError } from '../errors/request-errors.ts';
import type { ClientRequest } from '../message/request.ts';
import type { RequestBody } from '../message/request-body.ts';
import type { Call } from './call.ts';

/** Servers that ignore Expect never say to go on (RFC 9110 section 10.1.1). */
const CONTINUE_WAIT_MS = 1000;
const PROGRESS_STEP = 64 * 1024;
const SMALL_TEXT = 16 * 1024;

export interface UploadOwner {
  readonly call: Call;
  readonly description: string;
  /** Everything that will be sent has been. */
  onSent(): void;
  cancel(reason: unknown): void;
}

export class Upload implements BodyWriter {
  readonly #owner: UploadOwner;
  readonly #request: ClientRequest;
  readonly #body: RequestBody;
  readonly #size: number | undefined;
  readonly #waitsForContinue: boolean;
  #exchange: ClientExchange | undefined;
  #sent = 0;
  #timer: NodeJS.Timeout | undefined;
  #go: (() => void) | undefined;
  #stall: Deadline | undefined;

  constructor(owner: UploadOwner, request: ClientRequest, body: RequestBody, { fields, bodySize }: OutgoingHead) {
    this.#owner = owner;
    this.#request = request;
    this.#body = body;
    this.#size = typeof bodySize === 'number' ? bodySize : undefined;
    this.#waitsForContinue = valuesOf(fields, 'expect').some((value) => value.toLowerCase() === '100-continue');
    const { sockWriteMs } = owner.call.settings.timeout;
    if (sockWriteMs) {
      this.#stall = new Deadline(() => {
        const problem = `the server took no more of the body for ${sockWriteMs} ms (timeout.sockWriteMs)`;
        owner.cancel(new SocketWriteTimeoutError(`${owner.description}: ${problem}`));
      });
    }
    // Waiting from here makes the payload run in its caller's async context, and never inside the pool.
    new Promise<void>((resolve) => {
      this.#go = resolve;
    }).then(() => this.#send());
  }

  /** The head is on its way. */
  begin(exchange: ClientExchange): void {
    this.#exchange = exchange;
    if (this.#waitsForContinue) this.#timer = setTimeout(() => this.proceed(), CONTINUE_WAIT_MS);
    else this.proceed();
  }

  proceed(): void {
    clearTimeout(this.#timer);
    this.#go?.();
    this.#go = undefined;
  }

  /** The response has begun. A refusal spares a body that was still held back, and need not take the rest of one. */
  onAnswer(status: number): void {
    if (status >= 300) this.#stopWatching();
    if (status < 300 || this.#go === undefined) this.proceed();
    else {
      this.stop();
      this.#owner.onSent();
    }
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#exchange = undefined;
    this.#go = undefined;
    this.#stopWatching();
  }

  #stopWatching(): void {
    this.#stall?.cancel();
    this.#stall = undefined;
  }

  /** Only waits for the server count as a stall, not those for the body's source. */
  #watch(room: Promise<void> | undefined): Promise<void> | undefined {
    if (this.#stall === undefined) return room;
    const { sockWriteMs = 0, ceilThresholdMs } = this.#owner.call.settings.timeout;
    this.#stall.start(sockWriteMs, ceilThresholdMs);
    return room?.then(() => this.#stall?.suspend());
  }

  async #send(): Promise<void> {
    if (this.#exchange === undefined) return;
    try {
      this.#body.wasStarted = true;
      await this.#body.payload.write(this);
      if (this.#sent < (this.#size ?? 0)) throw this.#wrongSize(`ended after ${this.#sent}`);
      await this.#watch(this.#exchange?.end());
      if (this.#exchange !== undefined) this.#owner.onSent();
    } catch (cause) {
      // Once the exchange is over, a write fails only because of that.
      if (this.#exchange === undefined) return;
      const message = `The body of the request could not be sent: ${toError(cause).message}`;
      this.#owner.cancel(new ClientPayloadError('ERR_REQUEST_BODY', message, { cause }));
    }
  }

  async write(chunk: Uint8Array | string): Promise<void> {
    if (typeof chunk === 'string' && this.#sendAsText(chunk)) return;
    const data = toBuffer(chunk);
    if (this.#sent + data.length > (this.#size ?? Number.POSITIVE_INFINITY)) throw this.#wrongSize('has more');
    const { options, tracer } = this.#owner.call;
    const step = options?.onUploadProgress === undefined && this.#stall === undefined ? data.length : PROGRESS_STEP;
    for (let start = 0; start < data.length; start += step) {
      const piece = step >= data.length ? data : data.subarray(start, start + step);
      if (this.#exchange === undefined) throw new ClientPayloadError('ERR_REQUEST_BODY', 'The request is over');
      this.#sent += piece.length;
      const room = this.#exchange.write(piece);
      if (room !== undefined) await this.#watch(room);
      if (tracer !== undefined || options?.onUploadProgress !== undefined) await this.#report(piece);
    }
  }

  /** For the commonest body, if nobody wants to see its bytes. */
  #sendAsText(text: string): boolean {
    const { options, tracer } = this.#owner.call;
    if (this.#exchange?.writeAll === undefined || tracer !== undefined || options?.onUploadProgress) return false;
    if (this.#sent > 0 || text.length > SMALL_TEXT || Buffer.byteLength(text) !== this.#size) return false;
    this.#sent = this.#size;
    this.#exchange.writeAll(text);
    return true;
  }

  async #report(chunk: Buffer): Promise<void> {
    const request = this.#request;
    const { call } = this.#owner;
    try {
      const result = call.options?.onUploadProgress?.({ loaded: this.#sent, total: this.#size });
      onRejection(result, (error) => call.failInCallback(error));
      await call.tracer?.emit('onRequestChunkSent', { method: request.method, url: request.url, chunk });
    } catch (error) {
      call.failInCallback(error);
    }
  }

  #wrongSize(what: string): Error {
    return new RangeError(`it should have ${this.#size} bytes, but ${what}`);
  }
}
