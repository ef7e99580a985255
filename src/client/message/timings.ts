/** Where one request's time went, in milliseconds. The phases follow each other, and one that was not needed is 0. */
export interface Timings {
  /** Waiting for the pool to have a connection, or room for one. */
  readonly queueMs: number;
  /** Resolving the name. */
  readonly dnsMs: number;
  /** The rest of opening a connection: TCP, a proxy's tunnel, and HTTP/2's settings. */
  readonly connectMs: number;
  /** TLS handshakes. */
  readonly tlsMs: number;
  /** From having a connection to having the response's head, so with the upload. */
  readonly firstByteMs: number;
  /** All of those and the body's download. It is `undefined` until the body has arrived or been given up. */
  readonly totalMs: number | undefined;
}

/** For a response that needed no connection. @internal */
export const NO_TIME: Timings = Object.freeze({
  queueMs: 0,
  dnsMs: 0,
  connectMs: 0,
  tlsMs: 0,
  firstByteMs: 0,
  totalMs: 0,
});
