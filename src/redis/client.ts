import type { Buffer } from 'node:buffer';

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
