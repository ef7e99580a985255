import { ArgumentError, KeyError, kindOf } from '../errors/errors.ts';
import { type Entries, MultiDictView } from './multidict-view.ts';

/** Pairs (another multidict, a `Map`, `Headers`), or a record whose arrays repeat the key. */
export type MultiDictInit<V = string> =
  Iterable<readonly [string, V]> | Readonly<Record<string, V | readonly V[] | undefined>>;

/** An ordered mapping in which a key may repeat. */
export class MultiDict<V = string> extends MultiDictView<V> {
  constructor(init?: MultiDictInit<V>) {
    const keys: string[] = [];
    const keepsCase = new.target === MultiDict;
    super({ keys, identities: keepsCase ? keys : [], values: [] });
    if (init !== undefined) for (const [key, value] of pairsOf(init)) this.add(key, value);
  }

  /** Every value passes through here on its way in, for subclasses to check. @internal */
  admit(key: string, value: V): V {
    if (typeof key !== 'string') throw new ArgumentError(`A multidict key must be a string, not ${kindOf(key)}`);
    return value;
  }

  add(key: string, value: V): this {
    const { keys, identities, values } = this.store;
    values.push(this.admit(key, value));
    keys.push(key);
    if (identities !== keys) identities.push(this.identify(key));
    return this;
  }

  /** Makes `value` the only value of `key`, in the place of its first one. */
  set(key: string, value: V): this {
    const admitted = this.admit(key, value);
    const { keys, identities, values } = this.store;
    const identity = this.identify(key);
    const first = identities.indexOf(identity);
    if (first < 0) return this.add(key, admitted);
    keys[first] = key;
    values[first] = admitted;
    this.#removeWhere((index) => index > first && identities[index] === identity);
    return this;
  }

  /** The first value of `key`, after adding `value` if there was none. */
  setDefault(key: string, value: V): V {
    if (!this.has(key)) this.add(key, value);
    return this.getOne(key);
  }

  /** Removes every value of `key`, and tells whether there was one. */
  delete(key: string): boolean {
    return this.has(key) && this.popAll(key).length > 0;
  }

  /** Removes and returns the first value. Throws `KeyError` if there is none and no fallback is given. */
  popOne(key: string): V;
  popOne<D>(key: string, fallback: D): V | D;
  popOne(key: string, ...fallback: unknown[]): unknown {
    const first = this.store.identities.indexOf(this.identify(key));
    if (first >= 0) return this.#removeWhere((index) => index === first)[0];
    if (fallback.length === 0) throw new KeyError(key);
    return fallback[0];
  }

  popAll(key: string): V[] {
    const identity = this.identify(key);
    return this.#removeWhere((index) => this.store.identities[index] === identity);
  }

  /** Adds every entry, keeping those already here. */
  extend(init: MultiDictInit<V>): this {
    for (const [key, value] of pairsOf(init)) this.add(key, value);
    return this;
  }

  /** Gives each key of `init` exactly the values it has there, reusing the places of the old ones. */
  update(init: MultiDictInit<V>): this {
    const incoming = pairsOf(init).map(([key, value]) => [key, this.admit(key, value)] as const);
    const { keys, identities, values } = this.store;
    const places = new Map(incoming.map(([key]) => [this.identify(key), [] as number[]]));
    for (let index = keys.length - 1; index >= 0; index--) places.get(identities[index])?.push(index);
    for (const [key, value] of incoming) {
      const place = places.get(this.identify(key))?.pop();
      if (place === undefined) this.add(key, value);
      else [keys[place], values[place]] = [key, value];
    }
    const surplus = new Set([...places.values()].flat());
    this.#removeWhere((index) => surplus.has(index));
    return this;
  }

  clear(): void {
    this.#removeWhere(() => true);
  }

  copy(): MultiDict<V> {
    return new MultiDict(this);
  }

  #removeWhere(matches: (index: number) => boolean): V[] {
    const { keys, identities, values } = this.store;
    const removed: V[] = [];
    let kept = 0;
    for (let index = 0; index < keys.length; index++) {
      if (matches(index)) removed.push(values[index]);
      else {
        keys[kept] = keys[index];
        identities[kept] = identities[index];
        values[kept++] = values[index];
      }
    }
    if (removed.length > 0) keys.length = identities.length = values.length = kept;
    return removed;
  }
}

/** A multidict that ignores the case of keys and keeps their spelling. */
export class CIMultiDict<V = string> extends MultiDict<V> {
  protected override identify(key: string): string {
    return key.toLowerCase();
  }

  override copy(): CIMultiDict<V> {
    return new CIMultiDict(this);
  }
}

/** A live, read-only view of a `MultiDict`. */
export class MultiDictProxy<V = string> extends MultiDictView<V> {
  constructor(source: MultiDict<V> | MultiDictProxy<V>) {
    if (!(source instanceof MultiDictView) || ignoresCase(source) !== ignoresCase(new.target.prototype)) {
      const wanted = ignoresCase(new.target.prototype) ? 'CIMultiDict' : 'MultiDict';
      throw new ArgumentError(`${wanted}Proxy takes a ${wanted} or a ${wanted}Proxy, not ${kindOf(source)}`);
    }
    super(source.store);
  }

  /** A mutable copy. */
  copy(): MultiDict<V> {
    return new MultiDict(this);
  }
}

/** A live, read-only view of a `CIMultiDict`. */
export class CIMultiDictProxy<V = string> extends MultiDictProxy<V> {
  constructor(source: CIMultiDict<V> | CIMultiDictProxy<V>) {
    super(source);
  }

  /** For entries that are ready made, and that nobody changes. @internal */
  static over<V>(store: Entries<V>): CIMultiDictProxy<V> {
    return Object.assign(Object.create(CIMultiDictProxy.prototype), { store });
  }

  protected override identify(key: string): string {
    return key.toLowerCase();
  }

  override copy(): CIMultiDict<V> {
    return new CIMultiDict(this);
  }
}

function ignoresCase(dict: object): boolean {
  return dict instanceof CIMultiDict || dict instanceof CIMultiDictProxy || dict === CIMultiDictProxy.prototype;
}

/** An array in a record repeats its key, unless `isOneValue` says otherwise. @internal */
export function pairsOf<V>(init: MultiDictInit<V>, isOneValue?: (array: unknown) => boolean): (readonly [string, V])[] {
  if (typeof init !== 'object' || init === null) {
    throw new ArgumentError(`Expected pairs, a record or a multidict, not ${kindOf(init)}`);
  }
  if (Symbol.iterator in init) {
    const pairs = [...init];
    if (pairs.every((pair) => Array.isArray(pair) && pair.length === 2)) return pairs;
    throw new ArgumentError('Each entry of a multidict must be a [key, value] pair');
  }
  const pairs: [string, V][] = [];
  for (const key of Object.keys(init)) {
    const value = init[key];
    if (Array.isArray(value) && !isOneValue?.(value)) for (const item of value) pairs.push([key, item]);
    else if (value !== undefined) pairs.push([key, value as V]);
  }
  return pairs;
}
