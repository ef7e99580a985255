import type { Buffer } from 'node:buffer';
import { BroadcastError } from '../web/realtime/broadcast-backend.ts';

/** What aiowire uses of a client from the `redis` package, version 5 or later. */
export interface RedisClientLike {
  readonly isOpen: boolean;
  readonly isReady: boolean;
  duplicate(): RedisClientLike;
  connect(): Promise<unknown>;
  destroy(): void;
  on(event: 'ready' | 'error', listener: (error: unknown) => void): unknown;
  publish(channel: string, message: Buffer): Promise<unknown>;
  subscribe(channel: string, listener: (message: Buffer) => void, returnBuffers: true): Promise<unknown>;
  unsubscribe(channel: string): Promise<unknown>;
}

/** What aiowire uses of a cluster client from the `redis` package, version 5 or later. */
export interface RedisClusterLike {
  readonly isOpen: boolean;
  readonly masters: readonly { readonly address: string; readonly client?: RedisClientLike }[];
  nodeClient(node: { readonly address: string }): unknown;
}

/** @internal */
export function offline(client: RedisClientLike | RedisClusterLike): BroadcastError {
  return new BroadcastError('ERR_REDIS_OFFLINE', whyOffline(client));
}

/** @internal */
export function whyOffline({ isOpen }: { readonly isOpen: boolean }): string {
  return isOpen ? 'Redis cannot be reached' : 'the Redis client is closed; call its connect()';
}
