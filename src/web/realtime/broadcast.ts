import { ArgumentError, kindOf, toError, UsageError } from '../../errors/errors.ts';
import { type Abortable, abortable } from '../../runtime/cancellation.ts';
import { checkOptions } from '../../runtime/options.ts';
import { nextTurn } from '../../runtime/timers.ts';
import { type BroadcastBackend, BroadcastError, encodeMessage } from './broadcast-backend.ts';
import { Topic } from './broadcast-topic.ts';
import { Subscription } from './subscription.ts';

export interface BroadcastOptions {
  /** Default: messages stay in this process. */
  backend?: BroadcastBackend;
  /** How many bytes a subscriber may fall behind. Default 4 MiB; past it, a `SlowSubscriberError`. */
  maxQueueSize?: number;
}

/** An abort closes the subscription, and reading it rejects with the reason. */
export interface SubscribeOptions extends Abortable {
  /** In place of the broadcast's. */
  maxQueueSize?: number;
}

/** A loop that awaits only `publish` would starve the subscribers' sockets, so it is made to pause this often. */
const PAUSE_EVERY = { messages: 32, bytes: 32 * 1024 };
const BACKEND_METHODS = ['publish', 'subscribe', 'unsubscribe', 'close'] as const;
const backendsInUse = new WeakSet<BroadcastBackend>();

/** Hands each message to everyone who subscribes to its topic, at most once. A message is bytes or a JSON value. */
export class Broadcast<T = unknown> implements AsyncDisposable {
  readonly #backend: BroadcastBackend | undefined;
  readonly #maxQueueSize: number;
  readonly #topics = new Map<string, Topic<T>>();
  #sincePause = { messages: 0, bytes: 0 };
  #closing: Promise<void> | undefined;

  constructor(options: BroadcastOptions = {}) {
    checkOptions('Broadcast', options, { backend: 'object', maxQueueSize: 'amount' });
    const { backend, maxQueueSize = 4 * 1024 * 1024 } = options;
    if (backend !== undefined) claim(backend);
    this.#backend = backend;
    this.#maxQueueSize = maxQueueSize;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** How many subscribers `topic` has in this process. */
  subscriberCount(topic: string): number {
    return this.#topics.get(topic)?.subscriptions.size ?? 0;
  }

  /** Never waits for a subscriber. Rejects with a `BroadcastError` if the backend does not take the message. */
  async publish(topic: string, data: T, options?: Abortable): Promise<void> {
    this.#checkUse(topic);
    options?.signal?.throwIfAborted();
    const message = encodeMessage(data);
    if (this.#backend !== undefined) return abortable(this.#send(this.#backend, topic, message), options?.signal);
    this.#topics.get(topic)?.onMessage(message);
    this.#sincePause.bytes += message.length;
    if (++this.#sincePause.messages < PAUSE_EVERY.messages && this.#sincePause.bytes < PAUSE_EVERY.bytes) return;
    this.#sincePause = { messages: 0, bytes: 0 };
    await nextTurn();
  }

  /** Starts to collect messages at once. The subscribers in a process share each message, so leave it unchanged. */
  subscribe(topic: string, options: SubscribeOptions = {}): Subscription<T> {
    this.#checkUse(topic);
    checkOptions('subscribe()', options, { maxQueueSize: 'amount', signal: 'object' });
    const { maxQueueSize = this.#maxQueueSize, signal } = options;
    signal?.throwIfAborted();
    const source = this.#topics.get(topic) ?? new Topic(topic, this.#topics, this.#backend);
    const subscription = new Subscription<T>(source, maxQueueSize, signal);
    source.subscriptions.add(subscription);
    return subscription;
  }

  /** Ends every subscription after the messages it holds, and closes the backend. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    for (const topic of this.#topics.values()) topic.end();
    // Messages that were published by now reach the backend first.
    await undefined;
    await this.#backend?.close();
  }

  async #send(backend: BroadcastBackend, topic: string, message: Uint8Array): Promise<void> {
    await this.#topics.get(topic)?.joined;
    try {
      await backend.publish(topic, message);
    } catch (cause) {
      throw new BroadcastError('ERR_PUBLISH_FAILED', `A message was not published: ${toError(cause).message}`, {
        cause,
      });
    }
  }

  #checkUse(topic: string): void {
    if (typeof topic !== 'string') throw new ArgumentError(`A topic is a string, not ${kindOf(topic)}`);
    if (this.closed) throw new UsageError('The Broadcast is closed', 'ERR_BROADCAST_CLOSED');
  }
}

function claim(backend: BroadcastBackend): void {
  if (BACKEND_METHODS.some((name) => typeof backend[name] !== 'function') || 'duplicate' in backend) {
    throw new ArgumentError('The option backend of Broadcast takes a backend, such as redisBackend(client)');
  }
  if (backendsInUse.has(backend)) throw new ArgumentError('This backend serves another Broadcast; make one for each');
  backendsInUse.add(backend);
}
