// An exchange whose framing someone else does: node:http2, node:http or a fetch-style host. The body comes from one
// Node stream and the response goes to another, and this class holds both to the server's limits.
import type { Readable, Writable } from 'node:stream';
import { StreamReader } from '../../body/stream-reader.ts';
import { UsageError } from '../../errors/errors.ts';
import type { HttpProcessingError } from '../../http/errors.ts';
import type { RequestHead } from '../../http/request-head.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { setImmediate } from '../../runtime/timers.ts';
import type { ConnectionHost } from '../connection.ts';
import { peerGone, peerStalled } from '../errors.ts';
import { type Chunk, Exchange, type Peer, type ResponseHead, type UpgradedConnection } from '../exchange.ts';
import { BodyIntake } from './body-intake.ts';
import { BodyOutlet, SLICE_SIZE } from './body-outlet.ts';

/** What a way of carrying requests cannot do, in words for an error. */
export interface Carrier {
  readonly name: string;
  readonly highestStatus: number;
  readonly upgradeAdvice: string;
}

const RESET_CONTENT = 205;

// Building an error takes microseconds, and nobody sees this one.
const CLOSED_AFTER_RESPONSE = peerGone();

export abstract class StreamExchange extends Exchange {
  protected readonly host: ConnectionHost;
  protected intake: BodyIntake | undefined;
  /** Whether the output has closed. Nothing is written to it afterwards. */
  protected isClosed = false;
  readonly #output: Writable;
  #outlet: BodyOutlet | undefined;
  /** Runs from the last write until the output has taken it. */
  #lastWrite: Deadline | undefined;

  constructor(head: RequestHead, peer: Peer, host: ConnectionHost, output: Writable) {
    super(head, peer);
    this.host = host;
    this.#output = output;
  }

  protected abstract get carrier(): Carrier;
  protected abstract sendHead(head: ResponseHead, body: 'none' | 'whole' | 'streamed'): void;
  /** Closes the output so that the peer sees a failure. */
  protected abstract breakOff(reason: Error): void;
  /** The response is out, and the peer has had its time to finish a body that nobody reads. */
  protected abstract stopReceiving(): void;

  /** A 205 has no content (RFC 9110 section 15.3.6), and these carriers insist on that. */
  override get sendsBody(): boolean {
    return super.sendsBody && this.status !== RESET_CONTENT;
  }

  /** Gives the request to the host, or answers the `fault` that was found in its head. */
  start(fault: HttpProcessingError | undefined): void {
    if (fault === undefined) this.host.handleExchange(this);
    else {
      this.host.requestRefused(fault, this.peer);
      this.refuse(fault);
    }
  }

  override respond(head: ResponseHead, body: Chunk | undefined): void {
    super.respond(this.#carriable(head), body);
  }

  override startStream(head: ResponseHead): void {
    super.startStream(this.#carriable(head));
  }

  /** Throws before the response has begun, so that the peer still gets a 500. */
  override upgrade(): Promise<UpgradedConnection> {
    return this.handOver();
  }

  /** Ends the exchange now, whatever is still to be sent. */
  destroy(reason: Error): void {
    const wasClosed = this.isClosed;
    this.closed(reason);
    if (!wasClosed) this.breakOff(reason);
  }

  /** The output has closed, at the end of the response or before it. */
  protected closed(reason?: Error): void {
    this.isClosed = true;
    this.#lastWrite?.cancel();
    const isAnswered = this.phase === 'answered';
    const failure = this.failure ?? reason ?? (isAnswered ? CLOSED_AFTER_RESPONSE : peerGone());
    this.#outlet?.fail(failure);
    if (isAnswered) return;
    this.intake?.stop();
    this.abort(failure);
  }

  protected receiveBody(input: Readable, isCutShort: () => boolean): void {
    this.intake = new BodyIntake(input, this, this.host, isCutShort);
    this.body = this.intake.reader;
    this.intake.expectData();
  }

  /** For a body that the host has let someone else read. Only a handler that wants it fails. */
  protected refuseSpentBody(): void {
    const message = 'The request body was read before it reached aiowire: mount the application ahead of body parsers';
    this.body = new StreamReader();
    this.body.setException(new UsageError(message, 'ERR_BODY_ALREADY_READ'));
  }

  protected discardBody(): void {
    this.abandonBody();
    this.intake?.discard();
  }

  /** Starts the clock on a body that is being discarded. */
  protected linger(ms = this.host.limits.lingeringTimeMs): void {
    this.intake?.limitDiscarding(ms, () => this.stopReceiving());
  }

  protected transmitContinue(): void {
    this.intake?.expectData();
  }

  protected transmitWhole(head: ResponseHead, body: Chunk | undefined): void {
    const size = body === undefined ? 0 : (head.contentLength ?? 0);
    this.#countHead(head);
    this.sendHead(head, size === 0 ? 'none' : size > SLICE_SIZE ? 'streamed' : 'whole');
    if (size > SLICE_SIZE) {
      void this.transmitChunk(body as Chunk, size);
      this.transmitEnd();
    } else {
      this.bytesSent += size;
      this.discardBody();
      this.#end(size === 0 ? undefined : body);
    }
  }

  protected transmitHead(head: ResponseHead): void {
    this.#countHead(head);
    this.sendHead(head, 'streamed');
  }

  protected transmitChunk(chunk: Chunk, size: number): Promise<void> | undefined {
    this.bytesSent += size;
    this.#outlet ??= new BodyOutlet(this.#output, this.host.limits.sendTimeoutMs, () => this.#stalled());
    return this.#outlet.send(chunk, size);
  }

  protected transmitEnd(): void {
    this.discardBody();
    if (this.#outlet === undefined) this.#end(undefined);
    else this.#outlet.afterFlush(() => this.#end(undefined));
  }

  protected transmitFailure(): void {
    const breakOff = (): void => this.destroy(this.failure as Error);
    if (this.#outlet === undefined) setImmediate(breakOff);
    else this.#outlet.afterFlush(breakOff);
  }

  protected handOver(): Promise<UpgradedConnection> {
    const { name, upgradeAdvice } = this.carrier;
    throw new UsageError(`A connection cannot be upgraded through ${name}: ${upgradeAdvice}`, 'ERR_CANNOT_UPGRADE');
  }

  /** Gives the output its end. A subclass whose output is particular about the last chunk converts it here. */
  protected endOutput(last: Chunk | undefined): void {
    this.#output.end(last);
  }

  #end(last: Chunk | undefined): void {
    if (this.isClosed) return;
    this.#lastWrite = new Deadline(() => this.#stalled());
    this.#lastWrite.start(this.host.limits.sendTimeoutMs);
    if (this.body?.isEof() === false) {
      const sent = (): void => {
        this.#lastWrite?.cancel();
        this.linger();
      };
      if (this.#output.writableFinished) sent();
      else this.#output.once('finish', sent);
    }
    this.endOutput(last);
  }

  #stalled(): void {
    this.destroy(peerStalled(this.host.limits.sendTimeoutMs));
  }

  #carriable(head: ResponseHead): ResponseHead {
    const { name, highestStatus } = this.carrier;
    if (head.status > highestStatus) {
      throw new UsageError(`${name} carries no status above ${highestStatus}`, 'ERR_UNSUPPORTED_STATUS');
    }
    return head.status === RESET_CONTENT ? { ...head, contentLength: 0 } : head;
  }

  /** What the head takes on the wire is not known here, so its fields count as the lines of text they would make. */
  #countHead({ fields }: ResponseHead): void {
    if (this.countsBytes) for (const text of fields) this.bytesSent += text.length + 2;
  }
}
