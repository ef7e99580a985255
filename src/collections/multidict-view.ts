// The reading half of every multidict. Entries live in parallel arrays, which a proxy shares with its source:
// for the few dozen entries of a head or a query, scanning an array beats hashing.
import type { InspectOptions } from 'node:util';
import { KeyError } from '../errors/errors.ts';

/** @internal */
export interface Entries<V> {
  readonly keys: string[];
  /** What look-ups compare: the keys themselves, or their lower-case forms. */
  readonly identities: string[];
  readonly values: V[];
}

export interface IterationOptions {
  /** Give only the first entry of each key. Default `false`. */
  distinct?: boolean;
}

export abstract class MultiDictView<V> implements Iterable<[string, V]> {
  /** @internal */
  declare readonly store: Entries<V>;

  /** @internal */
  constructor(store: Entries<V>) {
    this.store = store;
  }

  protected identify(key: string): string {
    return key;
  }

  /** The number of entries, repeated keys included. */
  get size(): number {
    return this.store.keys.length;
  }

  has(key: string): boolean {
    return this.store.identities.includes(this.identify(key));
  }

  /** The first value of `key`. */
  get(key: string): V | undefined;
  get<D>(key: string, fallback: D): V | D;
  get(key: string, fallback?: unknown): unknown {
    const index = this.store.identities.indexOf(this.identify(key));
    return index < 0 ? fallback : this.store.values[index];
  }

  /** The first value of `key`. Throws `KeyError` if there is none and no fallback is given. */
  getOne(key: string): V;
  getOne<D>(key: string, fallback: D): V | D;
  getOne(key: string, ...fallback: unknown[]): unknown {
    if (fallback.length === 0 && !this.has(key)) throw new KeyError(key);
    return this.get(key, fallback[0]);
  }

  getAll(key: string): V[] {
    const identity = this.identify(key);
    const { identities, values } = this.store;
    return values.filter((_, index) => identities[index] === identity);
  }

  *keys(options?: IterationOptions): IterableIterator<string> {
    for (const [key] of this.entries(options)) yield key;
  }

  *values(options?: IterationOptions): IterableIterator<V> {
    for (const [, value] of this.entries(options)) yield value;
  }

  /** Iterates over a snapshot, so the loop may change the multidict. */
  entries(options?: IterationOptions): IterableIterator<[string, V]> {
    const { keys, identities, values } = this.store;
    const pairs = keys.map((key, index): [string, V] => [key, values[index]]);
    if (!options?.distinct) return pairs.values();
    const seen = new Set<string>();
    return pairs.filter((_, index) => !seen.has(identities[index]) && seen.add(identities[index])).values();
  }

  [Symbol.iterator](): IterableIterator<[string, V]> {
    return this.entries();
  }

  /** Pairs, since a JSON object cannot repeat a key. Every multidict constructor takes them back. */
  toJSON(): [string, V][] {
    return [...this];
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    depth: number,
    options: InspectOptions,
    inspect: (value: unknown, options: InspectOptions) => string,
  ): string {
    const title = `${this.constructor.name}(${this.size})`;
    if (depth < 0) return `[${title}]`;
    const lines = [...this].map((pair) => pair.map((part) => inspect(part, { ...options, depth })).join(' => '));
    if (lines.length === 0) return `${title} {}`;
    const oneLine = `${title} { ${lines.join(', ')} }`;
    return oneLine.length <= (options.breakLength ?? 80) ? oneLine : `${title} {\n  ${lines.join(',\n  ')}\n}`;
  }
}
