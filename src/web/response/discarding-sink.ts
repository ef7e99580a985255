// Takes the writes of a streamed response that has no body, as for HEAD. Its answer is complete with the head, so
// neither backpressure nor the peer's leaving would ever stop a handler that streams without end. This does.
import { Deadline } from '../../runtime/deadline.ts';
import { RequestAbortedError } from '../../server/errors.ts';
import type { Exchange } from '../../server/exchange.ts';

const MAX_WRITES = 1000;
const MAX_TIME_MS = 1000;

/** @internal */
export class DiscardingSink {
  readonly #exchange: Exchange;
  readonly #deadline = new Deadline(() => this.#stopHandler(), true);
  #writes = 0;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    this.#deadline.start(MAX_TIME_MS);
  }

  write(): undefined {
    if (++this.#writes > MAX_WRITES) this.#stopHandler();
  }

  end(): undefined {
    this.#deadline.cancel();
  }

  #stopHandler(): void {
    this.#exchange.dismiss(new RequestAbortedError('ERR_NO_BODY', 'This response has no body, and is complete'));
  }
}
