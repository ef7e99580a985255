import { toError } from '../../errors/errors.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { logs } from '../../runtime/logging.ts';
import { type BroadcastBackend, BroadcastError, decodeMessage, type TopicReceiver } from './broadcast-backend.ts';
import type { Subscription, SubscriptionSource } from './subscription.ts';

/** How long publishing waits for this process's own subscription to reach a backend that may be down. */
const MAX_JOINING_MS = 1000;

/** The subscribers that one topic has in this process. It exists only while there are some. */
export class Topic<T> implements TopicReceiver, SubscriptionSource<T> {
  readonly name: string;
  readonly subscriptions = new Set<Subscription<T>>();
  readonly ready: Promise<void>;
  /** Publishing waits for this, so that a message never overtakes a `subscribe` that was called before it. */
  readonly joined: Promise<void>;
  readonly #topics: Map<string, Topic<T>>;
  #backend: BroadcastBackend | undefined;
  #stopWaiting: (() => void) | undefined;

  /** The topic is in `topics` for as long as it lasts. */
  constructor(name: string, topics: Map<string, Topic<T>>, backend: BroadcastBackend | undefined) {
    this.name = name;
    this.#topics = topics;
    this.#backend = backend;
    topics.set(name, this);
    this.ready = backend === undefined ? Promise.resolve() : this.#join(backend);
    this.joined = backend === undefined ? this.ready : this.#waitForReady();
  }

  onMessage(message: Uint8Array): void {
    let data: T;
    try {
      data = decodeMessage(message) as T;
    } catch {
      logs.web.warn({ topic: this.name }, 'Dropped a broadcast message that is neither JSON nor marked as bytes');
      return;
    }
    for (const subscription of this.subscriptions) subscription.deliver(data, message.length);
  }

  onError(cause: unknown): void {
    this.#backend = undefined;
    this.end(subscribeFailure(cause));
  }

  end(failure?: Error): void {
    for (const subscription of this.subscriptions) subscription.end(failure);
  }

  remove(subscription: Subscription<T>): void {
    this.subscriptions.delete(subscription);
    if (this.subscriptions.size > 0) return;
    this.#topics.delete(this.name);
    // Later messages no longer wait, and must not overtake those that do.
    this.#stopWaiting?.();
    this.#backend?.unsubscribe(this.name);
  }

  #waitForReady(): Promise<void> {
    return new Promise((resolve) => {
      const stopWaiting = (): void => {
        deadline.cancel();
        resolve();
      };
      const deadline = new Deadline(stopWaiting);
      deadline.start(MAX_JOINING_MS);
      this.#stopWaiting = stopWaiting;
      this.ready.then(stopWaiting, stopWaiting);
    });
  }

  async #join(backend: BroadcastBackend): Promise<void> {
    // Even a throw is heard later, when the first subscription has been added and can be told.
    const joining = new Promise<void>((resolve) => resolve(backend.subscribe(this.name, this)));
    await joining.catch((cause) => {
      this.onError(cause);
      throw subscribeFailure(cause);
    });
  }
}

function subscribeFailure(cause: unknown): BroadcastError {
  return new BroadcastError('ERR_SUBSCRIPTION_FAILED', `A subscription failed: ${toError(cause).message}`, { cause });
}
