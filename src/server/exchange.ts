// The server's one seam: a request head, a body source, a way to answer, a way to take the connection over.
// This class keeps the rules that hold under every protocol; a subclass only moves bytes.
import { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import type { StreamReader } from '../body/stream-reader.ts';
import { UsageError } from '../errors/errors.ts';
import { currentHttpDate } from '../http/dates.ts';
import type { HttpProcessingError } from '../http/errors.ts';
import type { FieldList } from '../http/fields.ts';
import type { RequestHead } from '../http/request-head.ts';
import { forbidsBody, reasonPhrase } from '../http/status.ts';
import { ContextAbortController } from '../runtime/async-context.ts';
import { RequestAbortedError } from './errors.ts';
import { LengthCheck } from './length-check.ts';

export interface Peer {
  readonly secure: boolean;
  readonly address: string | undefined;
  /** For looking at, never for reading or writing. A fetch-style host has none. */
  readonly socket: Duplex | undefined;
}

export interface ResponseHead {
  readonly status: number;
  readonly reason: string;
  /** Checked already. Without Content-Length and Transfer-Encoding, which are the protocol's to write. */
  readonly fields: FieldList;
  /** Unknown for some streams, and absent where the status forbids a body. */
  readonly contentLength: number | undefined;
  /** Whether the connection should not be used again. */
  readonly close: boolean;
}

export interface UpgradedConnection {
  /** Paused. It may have ended already. */
  readonly socket: Duplex;
  /** Bytes of the new protocol that came with the request. */
  readonly head: Buffer;
}

export type Chunk = string | Uint8Array;

export function byteLength(chunk: Chunk): number {
  return typeof chunk === 'string' ? Buffer.byteLength(chunk) : chunk.length;
}

/** The plain-text answer to bad input. */
export function refusalOf({ status, message }: HttpProcessingError): [ResponseHead, string] {
  const body = `${status} ${reasonPhrase(status)}: ${message}\n`;
  const fields = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff'];
  fields.push('Date', currentHttpDate());
  return [{ status, reason: reasonPhrase(status), fields, contentLength: byteLength(body), close: true }, body];
}

export abstract class Exchange {
  readonly head: RequestHead;
  readonly peer: Peer;
  /** Absent when the request has no body. */
  body: StreamReader | undefined;
  trailers: FieldList | undefined;
  phase: 'unanswered' | 'streaming' | 'upgraded' | 'answered' = 'unanswered';
  /** The status that was sent; 0 before that. */
  status = 0;
  /** With the head. The protocol counts them. */
  bytesSent = 0;
  /** Measuring a head has a cost, so `bytesSent` is exact only if this is set before the response begins. */
  countsBytes = false;
  /** Set once the exchange is aborted. */
  failure: Error | undefined;
  /** Set once the handler has been told to stop, though the request can still be answered. */
  interruption: Error | undefined;
  #controller: AbortController | undefined;
  #continued = false;
  #length: LengthCheck | undefined;

  constructor(head: RequestHead, peer: Peer) {
    this.head = head;
    this.peer = peer;
  }

  protected abstract transmitContinue(): void;
  /** A whole response. `body` is the protocol's to keep. */
  protected abstract transmitWhole(head: ResponseHead, body: Chunk | undefined): void;
  protected abstract transmitHead(head: ResponseHead): void;
  /** `size` is never 0. Once the result has resolved there is room for more, and `chunk` may be reused. */
  protected abstract transmitChunk(chunk: Chunk, size: number): Promise<void> | undefined;
  protected abstract transmitEnd(): void;
  /** Ends the exchange so that the peer sees a failure. */
  protected abstract transmitFailure(): void;
  protected abstract handOver(head: ResponseHead): Promise<UpgradedConnection>;

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new ContextAbortController();
      const reason = this.interruption ?? this.failure;
      if (reason !== undefined) this.#controller.abort(reason);
    }
    return this.#controller.signal;
  }

  /** Whether the peer holds its body back until it gets a 100. */
  get awaitsContinue(): boolean {
    return this.head.expect === '100-continue' && !this.#continued && this.body !== undefined && !this.body.isEof();
  }

  /** Whether the response, given its status, carries a body. */
  get sendsBody(): boolean {
    return this.head.method !== 'HEAD' && !forbidsBody(this.status);
  }

  /** Asks for the body, if the peer waits to be asked. */
  sendContinue(): void {
    if (!this.awaitsContinue || this.phase !== 'unanswered' || this.failure !== undefined) return;
    this.#continued = true;
    this.transmitContinue();
  }

  respond(head: ResponseHead, body: Chunk | undefined): void {
    this.#begin(head, 'answered');
    this.transmitWhole(head, this.sendsBody ? body : undefined);
  }

  startStream(head: ResponseHead): void {
    // A handler that starts a good answer may still read the body, and no 100 can follow the head.
    if (head.status < 300) this.sendContinue();
    this.#begin(head, 'streaming');
    if (this.sendsBody) this.#length = new LengthCheck(head.contentLength);
    this.transmitHead(head);
  }

  write(chunk: Chunk): Promise<void> | undefined {
    this.#expectPhase('streaming');
    const size = byteLength(chunk);
    if (size === 0 || !this.sendsBody) return undefined;
    this.#length?.add(size);
    return this.transmitChunk(chunk, size);
  }

  endStream(): void {
    this.#expectPhase('streaming');
    this.#length?.finish();
    this.phase = 'answered';
    this.transmitEnd();
  }

  /** Sends `head`, a 101, and gives the connection to the caller. The signal still aborts when it closes. */
  upgrade(head: ResponseHead): Promise<UpgradedConnection> {
    if (this.body?.isEof() === false) throw new UsageError('A request cannot be upgraded before its body has ended');
    this.#begin(head, 'upgraded');
    return this.handOver(head);
  }

  /** Gives up on a response that has begun. */
  drop(cause: unknown): void {
    if (this.phase === 'answered' || this.failure !== undefined) return;
    this.abort(new RequestAbortedError('ERR_RESPONSE_FAILED', 'The response failed after it had begun', { cause }));
    this.transmitFailure();
  }

  /** Answers bad input in the handler's place, or drops a response that has begun. The protocol calls this. */
  refuse(fault: HttpProcessingError): void {
    if (this.phase === 'answered' || this.failure !== undefined) return;
    this.body?.setException(fault);
    const begun = this.phase !== 'unanswered';
    if (!begun) this.respond(...refusalOf(fault));
    this.dismiss(new RequestAbortedError(fault.code, fault.message, { cause: fault }));
    if (begun) this.transmitFailure();
  }

  /** The protocol calls this when no answer can reach the peer any more. */
  abort(reason: Error): void {
    if (this.phase !== 'answered') this.dismiss(reason);
  }

  /** Fails reads of a body that has not ended. The protocol calls this when it starts to throw the rest away. */
  abandonBody(): void {
    if (this.body === undefined || this.body.isEof()) return;
    this.body.setException(new UsageError('The rest of the request body was discarded when the response ended'));
  }

  /** Aborts the signal and what follows, even after a complete answer. */
  dismiss(reason: Error): void {
    if (this.failure !== undefined) return;
    this.failure = reason;
    this.#stopHandler(reason);
  }

  /** Aborts the signal and fails reads of the body, but leaves the way open for an answer. */
  interrupt(reason: Error): void {
    if (this.interruption !== undefined) return;
    this.interruption = reason;
    this.#stopHandler(reason);
  }

  #stopHandler(reason: Error): void {
    // A body that arrived whole stays readable: the handler may have work to finish with it.
    if (this.body?.isEof() === false) this.body.setException(reason);
    this.#controller?.abort(reason);
  }

  #begin(head: ResponseHead, phase: Exchange['phase']): void {
    this.#expectPhase('unanswered');
    this.phase = phase;
    this.status = head.status;
  }

  #expectPhase(phase: Exchange['phase']): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.phase === phase) return;
    throw new UsageError(phase === 'unanswered' ? 'This request has a response already' : 'The response has ended');
  }
}
