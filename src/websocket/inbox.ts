// Messages on their way from the connection to its one reader. A reader that is waiting gets a message directly;
// the queue exists only once it has fallen behind.

import { Fifo } from '../collections/fifo.ts';
import { UsageError } from '../errors/errors.ts';
import { isBytes } from '../errors/kinds.ts';
import { onAbort } from '../runtime/cancellation.ts';
import { Deadline } from '../runtime/deadline.ts';
import { WebSocketTimeoutError } from './errors.ts';
import { createMessage, isFinal, type WSMessage, WSMsgType } from './message.ts';

const HIGH_WATER_MARK = 256 * 1024;
/** About what a queued message takes in memory besides its data. */
const MESSAGE_OVERHEAD = 128;

const CLOSING = Object.freeze(createMessage(WSMsgType.CLOSING));
const CLOSED = Object.freeze(createMessage(WSMsgType.CLOSED));

/** What a read resolves with. It has the shape of an iterator's result so that `for await` needs no second promise. */
export interface Delivery {
  readonly done: boolean;
  readonly value: WSMessage;
}

export interface InboxOwner {
  onInboxFull(isFull: boolean): void;
  /** The reader has come to the peer's close frame. */
  onCloseRead(): void;
}

export class Inbox {
  readonly #owner: InboxOwner;
  #queue: Fifo<{ message: WSMessage; size: number }> | undefined;
  #size = 0;
  #lastCounted: ArrayBufferLike | undefined;
  #isFull = false;
  #hasEnded = false;
  #reader: ((delivery: Delivery) => void) | undefined;

  constructor(owner: InboxOwner) {
    this.#owner = owner;
  }

  push(message: WSMessage): void {
    if (this.#hasEnded) return;
    const reader = this.#reader;
    if (reader !== undefined) {
      this.#reader = undefined;
      reader(this.#deliver(message));
      return;
    }
    const size = this.#weigh(message.data) + MESSAGE_OVERHEAD;
    this.#queue ??= new Fifo();
    this.#queue.push({ message, size });
    this.#size += size;
    if (this.#size >= HIGH_WATER_MARK) this.#setFull(true);
  }

  /** No more messages will be added. Those in the queue can still be read. */
  end(how: 'closing' | 'closed'): void {
    if (this.#reader !== undefined) this.push(how === 'closing' ? CLOSING : CLOSED);
    this.#hasEnded = true;
    this.#setFull(false);
  }

  discard(): void {
    this.#queue = this.#lastCounted = undefined;
    this.#size = 0;
  }

  /** `timeoutOption` names the source of `timeoutMs` in the error. */
  read(timeoutMs: number, timeoutOption: string, signal?: AbortSignal): Promise<Delivery> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (this.#reader !== undefined) {
      return Promise.reject(new UsageError('Another read of this WebSocket is already waiting'));
    }
    const entry = this.#queue?.shift();
    if (entry !== undefined) {
      this.#size -= entry.size;
      if (this.#size === 0) this.#lastCounted = undefined;
      const delivery = this.#deliver(entry.message);
      if (this.#size <= HIGH_WATER_MARK / 2) this.#setFull(false);
      return Promise.resolve(delivery);
    }
    if (this.#hasEnded) return Promise.resolve(this.#deliver(CLOSED));
    if (timeoutMs > 0 || signal !== undefined) return this.#waitAtMost(timeoutMs, timeoutOption, signal);
    return new Promise((resolve) => {
      this.#reader = resolve;
    });
  }

  #waitAtMost(timeoutMs: number, option: string, signal: AbortSignal | undefined): Promise<Delivery> {
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        this.#reader = undefined;
        deadline.cancel();
        stopListening?.();
      };
      const giveUp = (reason: unknown): void => {
        stopWaiting();
        reject(reason);
      };
      const deadline = new Deadline(() => giveUp(new WebSocketTimeoutError(timeoutMs, option)), true);
      const stopListening = signal && onAbort(signal, giveUp);
      deadline.start(timeoutMs);
      this.#reader = (delivery) => {
        stopWaiting();
        resolve(delivery);
      };
    });
  }

  #deliver(message: WSMessage): Delivery {
    if (message.type === WSMsgType.CLOSE) this.#owner.onCloseRead();
    return { done: isFinal(message), value: message };
  }

  /** Bytes are a view that keeps a whole read from the socket alive, so it is the read that counts, once. */
  #weigh(data: WSMessage['data']): number {
    if (typeof data === 'string') return data.length;
    if (!isBytes(data) || data.buffer === this.#lastCounted) return 0;
    this.#lastCounted = data.buffer;
    return data.buffer.byteLength;
  }

  #setFull(isFull: boolean): void {
    if (isFull === this.#isFull) return;
    this.#isFull = isFull;
    this.#owner.onInboxFull(isFull);
  }
}
