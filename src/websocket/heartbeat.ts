// Finds a peer that has vanished without a word. Only silence that is the peer's own doing counts against it: not
// the time our ping spends behind other frames, nor the time we are not reading.
import { Deadline } from '../runtime/deadline.ts';
import { abnormalClosure, type WebSocketError } from './errors.ts';

export interface HeartbeatOwner {
  readonly isListening: boolean;
  /** Sends a ping. Resolves when it has left, and rejects if the connection ends first. */
  probe(): Promise<void>;
  abort(failure: WebSocketError): void;
}

export class Heartbeat {
  readonly #owner: HeartbeatOwner;
  readonly #intervalMs: number;
  readonly #deadline = new Deadline(() => this.#onSilence());
  #state: 'content' | 'pinging' | 'awaiting an answer' | 'stopped' = 'content';

  constructor(owner: HeartbeatOwner, intervalMs: number) {
    this.#owner = owner;
    this.#intervalMs = intervalMs;
    this.noteLife();
  }

  /** Any byte will do: a large frame on a slow link keeps the pong waiting behind it. */
  noteLife(): void {
    if (this.#state === 'stopped') return;
    this.#state = 'content';
    this.#deadline.start(this.#intervalMs);
  }

  stop(): void {
    this.#state = 'stopped';
    this.#deadline.cancel();
  }

  #onSilence(): void {
    if (this.#state === 'awaiting an answer') this.#judge();
    else {
      this.#state = 'pinging';
      this.#owner.probe().then(
        () => this.#awaitAnswer(),
        () => this.stop(),
      );
    }
  }

  #awaitAnswer(): void {
    if (this.#state !== 'pinging') return;
    this.#state = 'awaiting an answer';
    this.#deadline.start(this.#intervalMs / 2);
  }

  #judge(): void {
    const message = `The peer did not answer a ping within ${this.#intervalMs / 2} ms (half of heartbeatMs)`;
    if (this.#owner.isListening) this.#owner.abort(abnormalClosure('ERR_WS_HEARTBEAT_TIMEOUT', message));
    else this.noteLife();
  }
}
