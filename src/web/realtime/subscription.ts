import { DataQueue, EofStream } from '../../collections/data-queue.ts';
import { onAbort } from '../../runtime/cancellation.ts';
import { BroadcastError } from './broadcast-backend.ts';

/** About what a queued message takes in memory besides its data. */
const MESSAGE_OVERHEAD = 64;
const END: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** A subscriber fell too far behind, and has missed messages from here on. */
export class SlowSubscriberError extends BroadcastError {
  constructor(maxQueueSize: number) {
    super('ERR_SLOW_SUBSCRIBER', `A subscriber fell more than ${maxQueueSize} bytes behind (maxQueueSize)`);
  }
}

/** @internal */
export interface SubscriptionSource<T> {
  readonly name: string;
  readonly ready: Promise<void>;
  remove(subscription: Subscription<T>): void;
}

/** One topic's messages, from the moment of `subscribe`. Leaving a `for await` loop over it closes it. */
export class Subscription<T = unknown> implements AsyncIterableIterator<T>, Disposable, AsyncDisposable {
  readonly topic: string;
  /** Resolves when messages from other processes will arrive too. Without a backend, at once. */
  readonly ready: Promise<void>;
  readonly #source: SubscriptionSource<T>;
  readonly #maxQueueSize: number;
  readonly #signal: AbortSignal | undefined;
  readonly #stopListening: (() => void) | undefined;
  #queue: DataQueue<T> | undefined;
  #isFull = false;

  /** @internal */
  constructor(source: SubscriptionSource<T>, maxQueueSize: number, signal: AbortSignal | undefined) {
    this.topic = source.name;
    this.ready = source.ready;
    this.#source = source;
    this.#maxQueueSize = maxQueueSize;
    this.#signal = signal;
    const setFull = (isFull: boolean) => (): void => {
      this.#isFull = isFull;
    };
    this.#queue = new DataQueue({
      highWaterMark: maxQueueSize,
      source: { pause: setFull(true), resume: setFull(false) },
    });
    this.#stopListening = signal && onAbort(signal, () => this.close());
  }

  /** Whether no more messages will be added. */
  get closed(): boolean {
    return this.#queue?.isEof() ?? true;
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    try {
      if (this.#queue !== undefined) return { done: false, value: await this.#queue.read() };
    } catch (error) {
      if (!(error instanceof EofStream)) throw error;
    }
    this.#signal?.throwIfAborted();
    return END;
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.close();
    return END;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** Drops the messages not read yet, and ends a loop that is waiting. */
  close(): void {
    this.end();
    this.#queue = undefined;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  /** @internal */
  deliver(message: T, size: number): void {
    if (this.#isFull) this.end(new SlowSubscriberError(this.#maxQueueSize));
    else this.#queue?.feedData(message, size + MESSAGE_OVERHEAD);
  }

  /** The reader meets the end, or `failure`, after the messages that are queued. @internal */
  end(failure?: Error): void {
    if (this.closed) return;
    if (failure === undefined) this.#queue?.feedEof();
    else this.#queue?.setException(failure);
    this.#stopListening?.();
    this.#source.remove(this);
  }
}
