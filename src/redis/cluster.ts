// Makes a cluster look like one server. A cluster passes each message to all its nodes, so any node will do for
// listening, but it keeps the order only of those published on the same node. The `redis` package's cluster client
// publishes on each node in turn, queues for those that are down, and goes on listening to one that has died. So we
// use it only to know the nodes.
import type { Buffer } from 'node:buffer';
import { EventEmitter } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { offline, type RedisClientLike, type RedisClusterLike } from './client.ts';

const RETRY_MS = 250;
/** How long the nodes get to answer when they are dialled for the first time. */
const DIAL_MS = 1000;

interface NodeClient extends RedisClientLike {
  readonly options?: { socket?: object };
  duplicate(overrides?: object): NodeClient & EventEmitter;
}

export class ClusterNodes {
  readonly #cluster: RedisClusterLike;
  #dialing: Promise<unknown> | undefined;

  constructor(cluster: RedisClusterLike) {
    this.#cluster = cluster;
  }

  /** Whether the `reconnectStrategy` has given up on every node. */
  get areLost(): boolean {
    const { masters } = this.#cluster;
    return masters.length > 0 && masters.every(({ client }) => client?.isOpen === false);
  }

  /** The reachable master with the lowest address, so that all processes choose the same. */
  async choose(): Promise<NodeClient> {
    const cluster = this.#cluster;
    // With `minimizeConnections`, a node has no client until it is asked for.
    if (cluster.masters.some(({ client }) => client === undefined)) this.#dialing ??= this.#dial();
    await this.#dialing;
    const [first] = cluster.masters
      .filter(({ client }) => client?.isReady)
      .sort((one, other) => (one.address < other.address ? -1 : 1));
    if (first === undefined) throw offline(cluster);
    return first.client as NodeClient;
  }

  async #dial(): Promise<void> {
    const dials = this.#cluster.masters.map(async (node) => node.client ?? this.#cluster.nodeClient(node));
    await Promise.race([Promise.allSettled(dials), setTimeout(DIAL_MS, undefined, { ref: false })]);
    this.#dialing = undefined;
  }
}

/** Listens on one node, and takes its subscriptions to another when that is lost. Its events are a client's. */
export class ClusterListener extends EventEmitter {
  isOpen = true;
  readonly #nodes: ClusterNodes;
  readonly #confirmed = new Map<string, (message: Buffer) => void>();
  /** Set once it has all the subscriptions. */
  #client: NodeClient | undefined;

  constructor(nodes: ClusterNodes) {
    super();
    this.#nodes = nodes;
  }

  get isReady(): boolean {
    return this.#client?.isReady ?? false;
  }

  /** Settles only when the listener has ended. */
  async connect(): Promise<void> {
    while (this.isOpen) {
      try {
        await this.#listenOn(await this.#nodes.choose());
      } catch (error) {
        if (this.#nodes.areLost) this.isOpen = false;
        this.emit('error', error);
        if (this.isOpen) await setTimeout(RETRY_MS);
      }
    }
  }

  destroy(): void {
    this.isOpen = false;
    if (this.#client?.isOpen) this.#client.destroy();
  }

  async subscribe(channel: string, listener: (message: Buffer) => void): Promise<void> {
    await this.#client?.subscribe(channel, listener, true);
    this.#confirmed.set(channel, listener);
  }

  async unsubscribe(channel: string): Promise<void> {
    await this.#client?.unsubscribe(channel);
    this.#confirmed.delete(channel);
  }

  /** Resolves when the listener is destroyed, and rejects when the node is lost. */
  async #listenOn(node: NodeClient): Promise<void> {
    if (!this.isOpen) return;
    const socket = { ...node.options?.socket, reconnectStrategy: false };
    const client = node.duplicate({ socket, clientSideCache: undefined });
    const ended = new Promise((resolve, reject) => client.on('end', resolve).on('error', reject));
    const begin = async (): Promise<void> => {
      await client.connect();
      await Promise.all([...this.#confirmed].map(([channel, listener]) => client.subscribe(channel, listener, true)));
    };
    try {
      await Promise.race([begin(), ended]);
      if (!this.isOpen) return;
      this.#client = client;
      this.emit('ready');
      await ended;
    } finally {
      this.#client = undefined;
      if (client.isOpen) client.destroy();
    }
  }
}
