// One try at one request: a connection, the head and body out, the response in.
import type { Buffer } from 'node:buffer';
import { performance } from 'node:perf_hooks';
import type { StreamSource } from '../../body/stream-reader.ts';
import { UsageError } from '../../errors/errors.ts';
import { HttpProcessingError } from '../../http/errors.ts';
import { readOnlyHeadersOf } from '../../http/field-lists.ts';
import type { FieldList } from '../../http/fields.ts';
import { describeUrl, type HttpUrl, toWebUrl } from '../../http/url.ts';
import { inThisContext } from '../../runtime/async-context.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { onRejection } from '../../runtime/rejections.ts';
import type {
  ClientExchange,
  Connection,
  ExchangeListener,
  OutgoingHead,
  ResponseHead,
  RetryHint,
  UpgradedConnection,
} from '../connector/exchange.ts';
import { interception } from '../connector/interception.ts';
import type { OpeningReport, Peer } from '../connector/opening-report.ts';
import { routeOf } from '../connector/route.ts';
import { ClientOSError, SocketTimeoutError } from '../errors/connection-errors.ts';
import { ClientPayloadError, ClientResponseError, type RequestInfo } from '../errors/request-errors.ts';
import { IncomingBody } from '../message/incoming-body.ts';
import type { ClientRequest } from '../message/request.ts';
import { outgoingHead } from '../message/request.ts';
import { ClientResponse, type ResponseSource } from '../message/response.ts';
import type { Timings } from '../message/timings.ts';
import type { Call, Step } from './call.ts';
import { ConnectionClaim, type ConnectionUser } from './connection-claim.ts';
import type { Progress } from './request-options.ts';
import { Upload, type UploadOwner } from './upload.ts';

export class Attempt implements Step, ResponseSource, ConnectionUser, ExchangeListener, UploadOwner, StreamSource {
  readonly call: Call;
  readonly url: HttpUrl;
  readonly head: OutgoingHead;
  readonly body: IncomingBody;
  /** Set by a failure or an answer that allows another try. */
  retryHint: RetryHint;
  readonly #request: ClientRequest;
  readonly #claim: ConnectionClaim;
  #resolve!: (response: ClientResponse) => void;
  #reject!: (reason: unknown) => void;
  #exchange: ClientExchange | undefined;
  #upload: Upload | undefined;
  #response: ClientResponse | undefined;
  #silence: Deadline | undefined;
  #reportProgress: ((progress: Progress) => unknown) | undefined;
  #received = 0;
  #isPaused = false;
  #isOver = false;
  #report: OpeningReport | undefined;
  #hasOpened = false;
  readonly #startedAt = performance.now();
  #connectedAt = 0;
  #answeredAt = 0;
  #endedAt = 0;

  constructor(call: Call, request: ClientRequest, fields: FieldList, wantsFresh: boolean) {
    const { location } = request;
    const { connector } = call.session;
    const mock = interception.divert?.(request.method, location, connector);
    let route = call.routes.routeTo(location.origin, request.plan.isRedirectedAway);
    if (mock !== undefined) route = routeOf({ ...route, proxy: undefined });
    this.call = call;
    this.url = location;
    this.head = outgoingHead(request, fields, route);
    this.body = new IncomingBody(this, call.settings.bodyPolicy);
    this.#request = request;
    this.#claim = new ConnectionClaim(call, this, mock ?? connector, location.origin, route, wantsFresh);
  }

  run(): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      const body = this.#request.outgoingBody;
      this.call.throwIfCancelled();
      if (body?.canBeSent === false) throw bodyConsumed('The request cannot be sent again');
      this.#resolve = resolve;
      this.#reject = reject;
      if (body !== undefined) this.#upload = new Upload(this, this.#request, body, this.head);
      const report = this.call.options?.onDownloadProgress;
      this.#reportProgress = report && inThisContext(report);
      this.call.attach(this);
      this.#claim.start();
    });
  }

  get requestInfo(): RequestInfo {
    const { method, authority, fields, bodySize } = this.head;
    const length = typeof bodySize === 'number' ? ['Content-Length', String(bodySize)] : [];
    return { method, url: toWebUrl(this.url), headers: readOnlyHeadersOf(['Host', authority, ...fields, ...length]) };
  }

  get description(): string {
    return `${this.head.method} ${describeUrl(this.url)}`;
  }

  get peer(): Peer | undefined {
    return this.#report?.peer;
  }

  get timings(): Timings {
    const { dnsMs = 0, tlsMs = 0, totalMs: openingMs = 0 } = (this.#hasOpened && this.#report) || {};
    return {
      queueMs: this.#connectedAt - this.#startedAt - openingMs,
      dnsMs,
      connectMs: openingMs - dnsMs - tlsMs,
      tlsMs,
      firstByteMs: this.#answeredAt - this.#connectedAt,
      totalMs: this.#isOver ? this.#endedAt - this.#startedAt : undefined,
    };
  }

  onConnection(connection: Connection, isNew: boolean): void {
    this.#connectedAt = performance.now();
    this.#report = connection.report;
    this.#hasOpened = isNew;
    this.#exchange = connection.send(this.head, this);
    this.call.tracer?.notify('onRequestHeadersSent', this.requestInfo);
    if (this.#upload === undefined) this.onSent();
    else this.#upload.begin(this.#exchange);
  }

  onSent(): void {
    const { sockReadMs } = this.call.settings.timeout;
    if (sockReadMs === 0) return;
    this.#silence = new Deadline(() => {
      this.cancel(
        new SocketTimeoutError(`${this.description}: nothing came for ${sockReadMs} ms (timeout.sockReadMs)`),
      );
    });
    this.onActivity();
  }

  onActivity(): void {
    if (this.#silence === undefined || this.#isPaused) return;
    const { sockReadMs, ceilThresholdMs } = this.call.settings.timeout;
    this.#silence.start(sockReadMs, ceilThresholdMs);
  }

  onContinue(): void {
    this.#upload?.proceed();
  }

  onHead(head: ResponseHead, hint?: RetryHint): void {
    this.#answeredAt = performance.now();
    this.retryHint = hint;
    this.#upload?.onAnswer(head.status);
    this.#response = new ClientResponse(this, head);
    this.#resolve(this.#response);
  }

  onBody(data: Buffer): void {
    this.body.add(data);
    const report = this.#reportProgress;
    if (report === undefined) return;
    this.#received += data.length;
    try {
      const result = report({ loaded: this.#received, total: this.#response?.contentLength });
      onRejection(result, (error) => this.call.failInCallback(error));
    } catch (error) {
      this.call.cancel(error);
    }
  }

  onEnd(trailers: FieldList): void {
    this.#leave();
    this.body.end(trailers);
  }

  onError(error: Error, hint: RetryHint): void {
    this.#leave();
    this.retryHint = hint;
    if (this.#response === undefined) {
      this.#reject(error instanceof HttpProcessingError ? this.#badHead(error) : error);
    } else {
      const message = `The body is incomplete. ${error.message}`;
      const isCut = error instanceof ClientOSError;
      this.body.reader.setException(
        isCut ? new ClientPayloadError('ERR_TRUNCATED_MESSAGE', message, { cause: error }) : error,
      );
    }
  }

  #badHead(cause: HttpProcessingError): Error {
    const details = { requestInfo: this.requestInfo };
    return new ClientResponseError(cause.code, `${this.description}: ${cause.message}`, details, { cause });
  }

  pause(): void {
    this.#isPaused = true;
    this.#silence?.suspend();
    this.#exchange?.pause();
  }

  resume(): void {
    this.#isPaused = false;
    this.onActivity();
    this.#exchange?.resume();
  }

  /** Gives up, at whatever stage. A connection in the middle of a message is not reused. */
  cancel(reason?: unknown): void {
    if (this.#isOver) return;
    const exchange = this.#exchange;
    this.#leave();
    if (exchange === undefined) this.#claim.stop(reason);
    else exchange.abort();
    if (this.#response !== undefined) this.body.reader.cancel(reason);
    else this.#reject(reason === undefined ? new UsageError('Another response was returned to the caller') : reason);
  }

  takeConnection(): UpgradedConnection {
    if (this.#exchange === undefined) throw this.body.reader.exception() ?? new UsageError('The response has ended');
    const taken = this.#exchange.takeConnection();
    this.onEnd([]);
    this.call.session.closeWithSession(taken.socket);
    return taken;
  }

  #leave(): void {
    this.#isOver = true;
    this.#endedAt = performance.now();
    this.#exchange = undefined;
    this.#silence?.cancel();
    this.#silence = undefined;
    this.#upload?.stop();
    this.call.detach(this);
  }
}

export function bodyConsumed(what: string): ClientPayloadError {
  const reason = 'its body is a stream that can be read only once. Use bytes, a FilePayload or streamer()';
  return new ClientPayloadError('ERR_BODY_CONSUMED', `${what}: ${reason}`);
}
