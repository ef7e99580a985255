// The connection that listens. The `redis` package reconnects it and renews the subscriptions that Redis had
// confirmed, but forgets commands that were under way. So each channel has a loop that repeats its command until what
// Redis has is what is wanted, and any amount of coming and going during an outage leaves one entry a channel.
import type { EventEmitter } from 'node:events';
import { toError } from '../errors/errors.ts';
import { logs } from '../runtime/logging.ts';
import { BroadcastError, type TopicReceiver } from '../web/realtime/broadcast-backend.ts';
import type { RedisClientLike } from './client.ts';

type Connection = Omit<RedisClientLike, 'duplicate' | 'publish'>;

interface Channel {
  /** Absent when the channel is no longer wanted. */
  receiver: TopicReceiver | undefined;
  isSubscribed: boolean;
  settling: Promise<void> | undefined;
}

export class RedisSubscriber {
  /** Set when it is closed, or the client's `reconnectStrategy` has given up. */
  isOver = false;
  readonly #client: Connection;
  readonly #channels = new Map<string, Channel>();
  /** Wakes the loop of each channel that waits for the connection. */
  readonly #sleepers = new Map<string, () => void>();
  #isDialing = true;
  #isDown = false;
  #failure: unknown;

  /** `client` is not connected yet, and is this object's own. */
  constructor(client: Connection) {
    this.#client = client;
    client.on('ready', () => this.#onReady());
    client.on('error', (error) => this.#onError(error));
    (client as unknown as EventEmitter)
      .on('connect', () => this.#endDialing())
      .on('reconnecting', () => {
        this.#isDialing = true;
      });
    client.connect().catch((error) => this.#giveUp(error));
  }

  subscribe(name: string, receiver: TopicReceiver): Promise<void> {
    const channel = this.#channels.get(name) ?? { receiver, isSubscribed: false, settling: undefined };
    this.#channels.set(name, channel);
    channel.receiver = receiver;
    channel.settling ??= this.#settle(name, channel);
    return channel.settling;
  }

  unsubscribe(name: string): void {
    const channel = this.#channels.get(name);
    if (channel === undefined) return;
    channel.receiver = undefined;
    this.#sleepers.get(name)?.();
    channel.settling ??= this.#settle(name, channel);
    channel.settling.catch((error) => logs.web.debug({ err: error }, 'Redis did not end a subscription'));
  }

  close(): void {
    this.isOver = true;
    this.#channels.clear();
    this.#wakeAll();
    // Version 5 finishes dialing even after `destroy`, and then has a connection that nothing can close.
    const client = this.#client;
    if (client.isOpen && (client.isReady || !this.#isDialing)) client.destroy();
  }

  async #settle(name: string, channel: Channel): Promise<void> {
    try {
      // The caller stores this promise, and must have done so before `finally` clears it.
      await undefined;
      while (channel.isSubscribed !== (channel.receiver !== undefined)) {
        if (this.isOver) throw this.#failure ?? new BroadcastError('ERR_BROADCAST_CLOSED', 'the backend is closed');
        if (this.#client.isReady) await this.#toggle(name, channel);
        else await new Promise<void>((resolve) => this.#sleepers.set(name, resolve));
        this.#sleepers.delete(name);
      }
    } finally {
      channel.settling = undefined;
      if (!channel.isSubscribed) this.#channels.delete(name);
    }
  }

  async #toggle(name: string, channel: Channel): Promise<void> {
    const client = this.#client;
    try {
      if (channel.isSubscribed) await client.unsubscribe(name);
      else await client.subscribe(name, (message) => channel.receiver?.onMessage(message), true);
      channel.isSubscribed = !channel.isSubscribed;
    } catch (error) {
      // A lost connection means another try. On a live one it is Redis that said no.
      if (client.isReady) throw error;
    }
  }

  #endDialing(): void {
    this.#isDialing = false;
    if (this.isOver) this.close();
  }

  #onReady(): void {
    this.#endDialing();
    if (this.isOver) return;
    if (this.#isDown) logs.web.info({}, 'Broadcast is connected to Redis again');
    this.#isDown = false;
    this.#wakeAll();
  }

  #onError(error: unknown): void {
    this.#endDialing();
    if (!this.#client.isOpen) this.#giveUp(error);
    else if (!this.#isDown) {
      this.#isDown = !this.#client.isReady;
      logs.web.warn({}, `Broadcast's connection to Redis failed, so messages may be missed: ${toError(error).message}`);
    }
  }

  #giveUp(error: unknown): void {
    if (this.isOver) return;
    this.#failure = error;
    const channels = [...this.#channels.values()];
    this.close();
    for (const { receiver } of channels) receiver?.onError(error);
  }

  #wakeAll(): void {
    for (const wake of this.#sleepers.values()) wake();
  }
}
