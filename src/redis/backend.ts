import { toBuffer } from '../body/bytes.ts';
import { ArgumentError, kindOf } from '../collections/errors.ts';
import { checkOptions } from '../runtime/options.ts';
import { type BroadcastBackend, BroadcastError } from '../web/realtime/broadcast-backend.ts';
import type { RedisClientLike } from './client.ts';
import { RedisSubscriber } from './subscriber.ts';

export interface RedisBackendOptions {
  /** Goes before each topic to name its channel. Redis shares channels among its databases. Default `aiowire:`. */
  prefix?: string;
}

/**
 * A `Broadcast` backend on Redis pub/sub. It publishes on `client`, which stays yours to connect and close, and
 * listens on a duplicate of its own.
 */
export function redisBackend(client: RedisClientLike, options: RedisBackendOptions = {}): BroadcastBackend {
  if (typeof client?.duplicate !== 'function' || typeof client.isReady !== 'boolean') {
    throw new ArgumentError(`redisBackend takes what createClient of the redis package returns, not ${kindOf(client)}`);
  }
  checkOptions('redisBackend', options, { prefix: 'string' });
  const { prefix = 'aiowire:' } = options;
  let subscriber: RedisSubscriber | undefined;

  return {
    async publish(topic, message) {
      // The client would queue it, without a bound, and deliver it stale.
      if (!client.isReady) {
        const why = client.isOpen ? 'Redis cannot be reached' : 'the Redis client is closed; call its connect()';
        throw new BroadcastError('ERR_REDIS_OFFLINE', why);
      }
      await client.publish(prefix + topic, toBuffer(message));
    },

    subscribe(topic, receiver) {
      if (subscriber === undefined || subscriber.isOver) subscriber = new RedisSubscriber(client.duplicate());
      return subscriber.subscribe(prefix + topic, receiver);
    },

    unsubscribe(topic) {
      subscriber?.unsubscribe(prefix + topic);
    },

    async close() {
      subscriber?.close();
    },
  };
}
