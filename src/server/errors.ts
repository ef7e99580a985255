import { AiowireError } from '../errors/errors.ts';

/** Why `request.signal` aborted, and what reads and writes reject with afterwards. */
export class RequestAbortedError extends AiowireError {}

/** A site could not start listening. */
export class ListenError extends AiowireError {}

/** A streamed body is longer or shorter than its Content-Length. */
export class ContentLengthError extends AiowireError {
  constructor(declared: number, written: number) {
    super('ERR_CONTENT_LENGTH_MISMATCH', `The response declared ${declared} bytes, but its body has ${written}`);
  }
}

/** @internal */
export function peerGone(cause?: unknown): RequestAbortedError {
  return new RequestAbortedError('ERR_PEER_GONE', 'The peer closed the connection', cause ? { cause } : undefined);
}

/** @internal */
export function peerStalled(sendTimeoutMs: number): RequestAbortedError {
  return new RequestAbortedError('ERR_SEND_TIMEOUT', `The peer took no bytes for ${sendTimeoutMs} ms (sendTimeoutMs)`);
}
