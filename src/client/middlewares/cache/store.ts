import type { Buffer } from 'node:buffer';
import { ArgumentError, kindOf } from '../../../errors/errors.ts';
import { isBytes } from '../../../errors/kinds.ts';
import { logs } from '../../../runtime/logging.ts';
import { decodeEntries, type Entry, encodeEntries } from './entry.ts';

/** Where `cacheMiddleware` keeps its bytes. Each method may return a promise. It may forget anything at any time. */
export interface CacheStore {
  /** What was last set for `key`, or nothing. */
  get(key: string): Uint8Array | null | undefined | Promise<Uint8Array | null | undefined>;
  /** Keeps `value` in place of any other for `key`. */
  set(key: string, value: Buffer): unknown;
  /** Forgets `key`, which may be absent. */
  delete(key: string): unknown;
}

const MAX_ENTRIES_PER_URL = 16;

/** Drops what was used longest ago. */
export class MemoryStore implements CacheStore {
  readonly #values = new Map<string, Buffer>();
  #room: number;

  constructor(maxSize: number) {
    this.#room = maxSize;
  }

  get(key: string): Buffer | undefined {
    const value = this.#values.get(key);
    if (value !== undefined && this.#values.delete(key)) this.#values.set(key, value);
    return value;
  }

  set(key: string, value: Buffer): void {
    this.delete(key);
    this.#values.set(key, value);
    this.#room -= key.length + value.length;
    for (const oldest of this.#values.keys()) {
      if (this.#room >= 0) break;
      this.delete(oldest);
    }
  }

  delete(key: string): void {
    const value = this.#values.get(key);
    if (value !== undefined && this.#values.delete(key)) this.#room += key.length + value.length;
  }
}

/** A store, as lists of entries with the newest first. A failure of the store is logged, and fails no request. */
export class EntryStore {
  readonly #store: CacheStore;
  readonly #maxSize: number;
  readonly #decoded = new WeakMap<Uint8Array, readonly Entry[]>();
  /** The last change of each key that is under way. Changes take turns, so that none brings back what one deleted. */
  readonly #changes = new Map<string, Promise<void>>();

  constructor(store: CacheStore, maxSize: number) {
    this.#store = store;
    this.#maxSize = maxSize;
  }

  async get(key: string): Promise<readonly Entry[]> {
    try {
      const value = await this.#store.get(key);
      if (value === undefined || value === null) return [];
      if (!isBytes(value)) throw new ArgumentError(`The store's get() must give bytes, not ${kindOf(value)}`);
      const entries = this.#decoded.get(value) ?? decodeEntries(value);
      this.#decoded.set(value, entries);
      return entries;
    } catch (err) {
      logs.client.warn({ err }, "The cache's store could not be read");
      return [];
    }
  }

  /** Drops the entries that are outdated, and adds `entry` if there is one and it fits. */
  replace(key: string, isOutdated: (old: Entry) => boolean, entry: Entry | undefined): Promise<void> {
    return this.#inTurn(key, async () => {
      const others = (await this.get(key)).filter((old) => !isOutdated(old));
      const room = this.#maxSize - key.length;
      for (const entries of entry === undefined ? [others] : [[entry, ...others], others]) {
        let size = 0;
        const kept = entries.filter(({ body }, index) => {
          size += body.length;
          return index < MAX_ENTRIES_PER_URL && size <= room;
        });
        for (; kept.length > 0; kept.pop()) {
          const value = encodeEntries(kept);
          if (value.length <= room) return this.#store.set(key, value);
        }
      }
      return this.#store.delete(key);
    });
  }

  delete(key: string): Promise<void> {
    return this.#inTurn(key, () => this.#store.delete(key));
  }

  async #inTurn(key: string, change: () => unknown): Promise<void> {
    const done = Promise.resolve(this.#changes.get(key))
      .then(change)
      .then(
        () => {},
        (err) => logs.client.warn({ err }, "The cache's store could not be written"),
      );
    this.#changes.set(key, done);
    await done;
    if (this.#changes.get(key) === done) this.#changes.delete(key);
  }
}
