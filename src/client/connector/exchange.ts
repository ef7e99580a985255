// The seam under the pool: send a head and a body, get a head and a body, or take the connection over. Nothing
// above it knows which protocol is below.
import type { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import type { FieldList } from '../../http/fields.ts';
import type { Origin } from '../../http/url.ts';
import type { HttpVersion } from '../../http/version.ts';
import type { OpeningReport } from './opening-report.ts';

export interface OutgoingHead {
  readonly method: string;
  readonly origin: Origin;
  readonly target: string;
  /** The value for Host or `:authority`. */
  readonly authority: string;
  /** Without Host and the fields that frame the body, which each protocol writes in its own way. */
  readonly fields: FieldList;
  readonly bodySize: number | 'unknown' | 'none';
}

export interface ResponseHead {
  readonly version: HttpVersion;
  readonly status: number;
  readonly reason: string;
  readonly fields: FieldList;
}

/**
 * What a failure says about sending the request again. `stale`: a connection that had been used before closed with
 * no answer, or with the 408 that ends an idle one. `refused`: the server said that it did not process the request.
 * `overflow`: the same, from a connection that took other requests before it was used up.
 */
export type RetryHint = 'stale' | 'refused' | 'overflow' | undefined;

/** Hears of one response. Nothing follows `onEnd` or `onError`, and no method may throw. */
export interface ExchangeListener {
  /** Bytes arrived, of whatever kind. */
  onActivity(): void;
  onContinue(): void;
  onHead(head: ResponseHead, hint?: RetryHint): void;
  /** `data` is the listener's to keep. */
  onBody(data: Buffer): void;
  onEnd(trailers: FieldList): void;
  /** An `HttpProcessingError` if the response is at fault, otherwise a `ClientError`. */
  onError(error: Error, hint: RetryHint): void;
}

export interface UpgradedConnection {
  /** Paused. It emits `data` once resumed, and is destroyed when its session closes. */
  readonly socket: Duplex;
  /** What came after the response's head. */
  readonly head: Buffer;
}

/** One request under way. It must not be used after its listener's `onEnd` or `onError`, or after `abort`. */
export interface ClientExchange {
  /** Once the result has resolved (at once if it is `undefined`) there is room for more, and `data` may be reused. */
  write(data: Uint8Array): Promise<void> | undefined;
  /** Takes a whole, small body of the size that the head gave. Text that joins the head's is never copied. */
  writeAll?(text: string): void;
  /** Ends the request's body. Resolves when it has left, for those who wait. */
  end(): Promise<void>;
  pause(): void;
  resume(): void;
  /** Gives the exchange up, without a word to the listener. */
  abort(): void;
  /** After a head that `switchesProtocols`, which is followed by neither body nor end. */
  takeConnection(): UpgradedConnection;
}

export interface Connection {
  /** How many exchanges it can carry at once; 0 when it will take no more. */
  readonly capacity: number;
  readonly multiplexes: boolean;
  readonly report: OpeningReport;
  /** How long it is safe to leave it idle, if the server has said when it will close it. */
  readonly idleLimitMs: number | undefined;
  /** Starts an exchange. The listener hears nothing before this returns. */
  send(head: OutgoingHead, listener: ExchangeListener): ClientExchange;
  /** Fails what is under way with `error`. */
  close(error?: Error): void;
}

/** How a connection keeps the pool informed. */
export interface ConnectionOwner {
  /** One exchange is over. */
  release(): void;
  capacityChanged(): void;
  /** The connection is gone, with all of its exchanges. */
  remove(): void;
}

export function switchesProtocols(method: string, status: number): boolean {
  return status === 101 || (method === 'CONNECT' && status >= 200 && status < 300);
}

/** Lets a socket keep the process running, or not. Any Duplex may stand in for a socket, so it need not know how. */
export function holdProcess(socket: Duplex & { ref?(): unknown; unref?(): unknown }, holds: boolean): void {
  if (holds) socket.ref?.();
  else socket.unref?.();
}
