import { AiowireError, ArgumentError, UsageError } from '../errors/errors.ts';
import { Fifo } from './fifo.ts';

/** `DataQueue.read` was called after the last item. */
export class EofStream extends AiowireError {
  constructor() {
    super('ERR_END_OF_STREAM', 'The queue has ended');
  }
}

export interface DataQueueOptions {
  /** The source is paused while the sizes of the waiting items add up to this. By default it never is. */
  highWaterMark?: number;
  /** Whatever feeds the queue. It is resumed when the queue is half empty again. */
  source?: {
    /** Called when the queue reaches `highWaterMark`. */
    pause(): void;
    /** Called when there is room again. */
    resume(): void;
  };
}

/** Items from a producer that pushes to one consumer that pulls. */
export class DataQueue<T> implements AsyncIterable<T> {
  readonly #entries = new Fifo<{ item: T; size: number }>();
  readonly #highWaterMark: number;
  readonly #source: DataQueueOptions['source'];
  #size = 0;
  #paused = false;
  #ended = false;
  #failure: Error | undefined;
  #wake: (() => void) | undefined;

  constructor({ highWaterMark = 0, source }: DataQueueOptions = {}) {
    if (!(highWaterMark >= 0)) throw new ArgumentError('The option highWaterMark must be a number, 0 or more');
    this.#highWaterMark = highWaterMark || Number.POSITIVE_INFINITY;
    this.#source = source;
  }

  /** The number of items waiting. */
  get length(): number {
    return this.#entries.length;
  }

  /** Whether the end or a failure has been fed. */
  isEof(): boolean {
    return this.#ended;
  }

  /** Whether the end has been fed and every item read. */
  atEof(): boolean {
    return this.#ended && this.length === 0;
  }

  exception(): Error | undefined {
    return this.#failure;
  }

  /** Adds an item that counts as `size`. Returns `false` if the queue is now full. */
  feedData(item: T, size = 1): boolean {
    if (this.#failure !== undefined) return false;
    if (this.#ended) throw new UsageError('feedData() was called after feedEof()');
    if (!(size >= 0 && Number.isFinite(size))) throw new ArgumentError("An item's size must be a number, 0 or more");
    this.#entries.push({ item, size });
    this.#size += size;
    this.#wake?.();
    if (this.#size >= this.#highWaterMark && !this.#paused) {
      this.#paused = true;
      this.#source?.pause();
    }
    return !this.#paused;
  }

  feedEof(): void {
    this.#ended = true;
    this.#wake?.();
  }

  /** Ends the queue with a failure, which reads meet after the items that came before it. */
  setException(error: Error): void {
    if (!this.#ended) this.#failure = error;
    this.feedEof();
  }

  /** The next item. Rejects with `EofStream` after the last. */
  async read(options?: {
    /** Ends the wait, which rejects with its reason. */
    signal?: AbortSignal;
  }): Promise<T> {
    options?.signal?.throwIfAborted();
    while (this.length === 0 && !this.#ended) await this.#wait(options?.signal);
    const entry = this.#entries.shift();
    if (entry === undefined) throw this.#failure ?? new EofStream();
    this.#size = this.length === 0 ? 0 : this.#size - entry.size;
    if (this.#paused && this.#size <= this.#highWaterMark / 2) {
      this.#paused = false;
      this.#source?.resume();
    }
    return entry.item;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    for (;;) {
      while (this.length === 0 && !this.#ended) await this.#wait(undefined);
      if (this.length === 0 && this.#failure === undefined) return;
      yield await this.read();
    }
  }

  #wait(signal: AbortSignal | undefined): Promise<void> {
    if (this.#wake !== undefined) throw new UsageError('Another read of this queue is already waiting');
    signal?.throwIfAborted();
    return new Promise((resolve, reject) => {
      const wake = (): void => {
        this.#wake = undefined;
        signal?.removeEventListener('abort', wake);
        if (signal?.aborted) reject(signal.reason);
        else resolve();
      };
      this.#wake = wake;
      signal?.addEventListener('abort', wake);
    });
  }
}
