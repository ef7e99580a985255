import { ArgumentError, KeyError, kindOf } from '../errors/errors.ts';

type Scope = 'app' | 'request' | 'response';

/** A key is its own identity: two keys with one name never collide. The name is for messages. */
export abstract class StateKey<S extends Scope, T> {
  // Never set. They tie the key to its scope and its value's type, in both directions.
  declare protected readonly scope: S;
  declare protected readonly valueType: (value: T) => T;
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

/** A typed key into `app.state`. */
export class AppKey<T> extends StateKey<'app', T> {}

/** A typed key into `request.state`. */
export class RequestKey<T> extends StateKey<'request', T> {}

/** A typed key into `response.state`. */
export class ResponseKey<T> extends StateKey<'response', T> {}

export interface ReadonlyState<S extends Scope> {
  has<T>(key: StateKey<S, T>): boolean;
  get<T>(key: StateKey<S, T>): T | undefined;
  /** Throws `KeyError` if the key is not set and no fallback is given. */
  getOne<T>(key: StateKey<S, T>, ...fallback: [] | [NoInfer<T>]): T;
}

/** The values that an application, a request or a response carries, under typed keys. */
export class State<S extends Scope> implements ReadonlyState<S> {
  readonly #values: Map<object, unknown>;

  /** @internal */
  constructor(copyOf?: State<S>) {
    this.#values = new Map(copyOf ? copyOf.#values : []);
  }

  has<T>(key: StateKey<S, T>): boolean {
    return this.#values.has(key);
  }

  get<T>(key: StateKey<S, T>): T | undefined {
    return this.#values.get(key) as T | undefined;
  }

  getOne<T>(key: StateKey<S, T>, ...fallback: [] | [NoInfer<T>]): T {
    if (this.#values.has(key)) return this.#values.get(key) as T;
    if (fallback.length === 0) throw new KeyError(key.name);
    return fallback[0];
  }

  set<T>(key: StateKey<S, T>, value: NoInfer<T>): this {
    if (!(key instanceof StateKey)) {
      throw new ArgumentError(`A state key is an AppKey, a RequestKey or a ResponseKey, not ${kindOf(key)}`);
    }
    this.#values.set(key, value);
    return this;
  }

  delete<T>(key: StateKey<S, T>): boolean {
    return this.#values.delete(key);
  }
}

/** Reads from the first of `states` that has the key. @internal */
export function chainStates<S extends Scope>(states: readonly ReadonlyState<S>[]): ReadonlyState<S> {
  const holderOf = <T>(key: StateKey<S, T>): ReadonlyState<S> => states.find((state) => state.has(key)) ?? states[0];
  return {
    has: (key) => holderOf(key).has(key),
    get: (key) => holderOf(key).get(key),
    getOne: (key, ...fallback) => holderOf(key).getOne(key, ...fallback),
  };
}
