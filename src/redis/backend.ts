import type { Buffer } from 'node:buffer';
import { toBuffer } from '../body/bytes.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { sharedContext } from '../runtime/async-context.ts';
import { checkOptions } from '../runtime/options.ts';
import type { BroadcastBackend } from '../web/realtime/broadcast-backend.ts';
import { offline, type RedisClientLike, type RedisClusterLike } from './client.ts';
import { ClusterListener, ClusterNodes } from './cluster.ts';
import { RedisSubscriber } from './subscriber.ts';

export interface RedisBackendOptions {
  /** Goes before each topic to name its channel. Redis shares channels among its databases. Default `aiowire:`. */
  prefix?: string;
}

/**
 * A `Broadcast` backend on Redis pub/sub. It publishes on `client`, which stays yours to connect and close, and
 * listens on a connection of its own. `client` is for one server or for a cluster.
 */
export function redisBackend(
  client: RedisClientLike | RedisClusterLike,
  options: RedisBackendOptions = {},
): BroadcastBackend {
  const link = isCluster(client) ? linkToCluster(client) : linkToServer(client);
  checkOptions('redisBackend', options, { prefix: 'string' });
  const { prefix = 'aiowire:' } = options;
  let subscriber: RedisSubscriber | undefined;

  return {
    async publish(topic, message) {
      await link.publish(prefix + topic, toBuffer(message));
    },

    subscribe(topic, receiver) {
      // The connection outlives the request that needed it first, whose id its log records must not carry.
      if (subscriber === undefined || subscriber.isOver) subscriber = sharedContext.run(link.listen);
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

interface Link {
  publish(channel: string, message: Buffer): Promise<unknown>;
  listen(): RedisSubscriber;
}

function isCluster(client: RedisClientLike | RedisClusterLike): client is RedisClusterLike {
  return typeof (client as RedisClusterLike)?.nodeClient === 'function';
}

function linkToCluster(cluster: RedisClusterLike): Link {
  const nodes = new ClusterNodes(cluster);
  return {
    publish: async (channel, message) => (await nodes.choose()).publish(channel, message),
    listen: () => new RedisSubscriber(new ClusterListener(nodes)),
  };
}

function linkToServer(client: RedisClientLike): Link {
  if (typeof client?.duplicate !== 'function' || typeof client.isReady !== 'boolean') {
    const wanted = 'what createClient or createCluster of the redis package returns';
    throw new ArgumentError(`redisBackend takes ${wanted}, not ${kindOf(client)}`);
  }
  return {
    // A client that is not ready would queue it, without a bound, and deliver it stale.
    publish: (channel, message) =>
      client.isReady ? client.publish(channel, message) : Promise.reject(offline(client)),
    listen: () => new RedisSubscriber(client.duplicate()),
  };
}
