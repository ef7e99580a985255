import { AiowireError } from '../errors/errors.ts';

/**
 * A peer's message is malformed or over a limit. `status` is what a server answers; a client wraps the error in
 * one of its own. The message is shown to the peer, so it holds nothing private.
 */
export class HttpProcessingError extends AiowireError {
  readonly status: number;

  constructor(status: number, code: string, message: string, options?: ErrorOptions) {
    super(code, message, options);
    this.status = status;
  }
}
