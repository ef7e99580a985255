import { ArgumentError } from '../../../errors/errors.ts';
import { findField } from '../../../http/fields.ts';
import { parseUrl } from '../../../http/url.ts';
import { HttpVersion11 } from '../../../http/version.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../../runtime/options.ts';
import type { ClientHandler, ClientMiddleware } from '../../call/request-options.ts';
import { ClientError } from '../../errors/request-errors.ts';
import type { ClientRequest } from '../../message/request.ts';
import type { ClientResponse } from '../../message/response.ts';
import { deltaMs } from './directives.ts';
import type { Entry } from './entry.ts';
import { Flight, type FlightHost } from './flight.ts';
import { keyOf, Query } from './query.ts';
import type { Room } from './recording.ts';
import { Relay } from './relay.ts';
import { type CacheStore, EntryStore, MemoryStore } from './store.ts';

export interface CacheOptions {
  /** Where answers are kept. It must bound its own size. By default they are in memory. */
  store?: CacheStore;
  /** In bytes: the most that the default store holds, and that any store is given for one URL. Default 64 MiB. */
  maxSize?: number;
  /** Follows the rules for a cache that serves many users, as a proxy's does. Default `false`. */
  shared?: boolean;
}

const KINDS: OptionKinds<CacheOptions> = { store: 'object', maxSize: 'amount', shared: 'boolean' };
const FAILURES = [500, 502, 503, 504];
const MAX_UNSHARED_KEYS = 1000;

/** Keeps answers to GET and uses them again, by the rules of RFC 9111. Put it last among the middlewares. */
export function cacheMiddleware(options: CacheOptions = {}): ClientMiddleware {
  checkOptions('cacheMiddleware', options, KINDS);
  const maxSize = limitOf(options.maxSize ?? 64 * 1024 * 1024);
  const { store = new MemoryStore(maxSize), shared = false } = options;
  if (![store.get, store.set, store.delete].every((method) => typeof method === 'function')) {
    throw new ArgumentError('The option store of cacheMiddleware needs the methods get, set and delete');
  }
  const instance = new Cache(store, maxSize, shared);
  return function cache(request, handler) {
    const { method } = request;
    if (method === 'GET' || method === 'HEAD') return instance.read(request, handler);
    return ['OPTIONS', 'TRACE', 'QUERY'].includes(method) ? handler(request) : instance.write(request, handler);
  };
}

class Cache implements FlightHost {
  readonly store: EntryStore;
  readonly room: Room;
  readonly #shared: boolean;
  readonly #flights = new Map<string, Set<Flight>>();
  /** Keys whose last answer was for one caller only. Waiting for another's request would only add to the delay. */
  readonly #unshared = new Set<string>();

  constructor(store: CacheStore, maxSize: number, shared: boolean) {
    this.store = new EntryStore(store, maxSize);
    this.room = { left: maxSize };
    this.#shared = shared;
  }

  async read(request: ClientRequest, handler: ClientHandler): Promise<ClientResponse> {
    const query = new Query(request, this.#shared);
    const stored = query.usesCache ? (await this.store.get(query.key)).find((each) => query.matches(each)) : undefined;
    if (stored !== undefined && query.accepts(stored)) return new Relay(query).replay(query, stored);
    if (query.directives.has('only-if-cached')) {
      return new Relay(query).respond({ status: 504, reason: 'Gateway Timeout', version: HttpVersion11, fields: [] });
    }
    if (!query.usesCache || request.method === 'HEAD') return handler(request);

    const flight = this.#flightFor(query);
    if (stored !== undefined && query.accepts(stored, deltaMs(stored.directives.get('stale-while-revalidate')))) {
      if (flight === undefined) void this.#launch(query, handler, stored, true).refresh();
      return new Relay(query).replay(query, stored);
    }
    const mayShare = flight !== undefined && !this.#unshared.has(query.key) && !query.directives.has('no-cache');
    return (mayShare && (await flight.follow(query, handler))) || this.#ask(query, handler, stored);
  }

  /** An unsafe request that succeeds invalidates its URL, and those of its origin that it names (section 4.4). */
  async write(request: ClientRequest, handler: ClientHandler): Promise<ClientResponse> {
    const { location, fields } = request;
    const response = await handler(request);
    if (!response.ok) return response;
    const named = ['location', 'content-location'].flatMap((name) => findField(response.fields, name) ?? []);
    for (const url of [location, ...named.map((text) => parseUrl(text, location, 'requote'))]) {
      if (typeof url === 'string' || url.origin.text !== location.origin.text) continue;
      const key = keyOf(url, fields, this.#shared);
      for (const flight of this.#flights.get(key) ?? []) flight.isOutdated = true;
      await this.store.delete(key);
    }
    return response;
  }

  onLanded(flight: Flight): void {
    const flights = this.#flights.get(flight.query.key);
    if (flights?.delete(flight) && flights.size === 0) this.#flights.delete(flight.query.key);
  }

  onAnswer(key: string, isReusable: boolean): void {
    if (this.#unshared.size >= MAX_UNSHARED_KEYS) this.#unshared.clear();
    if (isReusable) this.#unshared.delete(key);
    else this.#unshared.add(key);
  }

  async #ask(query: Query, handler: ClientHandler, stored: Entry | undefined): Promise<ClientResponse> {
    const flight = this.#launch(query, handler, stored, false);
    const standIn = (): ClientResponse | undefined =>
      stored && !flight.isOutdated && query.acceptsOnError(stored) ? new Relay(query).replay(query, stored) : undefined;
    let response: ClientResponse;
    try {
      response = await flight.lead();
    } catch (error) {
      return (error instanceof ClientError && standIn()) || Promise.reject(error);
    }
    const stale = FAILURES.includes(response.status) ? standIn() : undefined;
    if (stale !== undefined) response.release();
    return stale ?? response;
  }

  #flightFor(query: Query): Flight | undefined {
    for (const flight of this.#flights.get(query.key) ?? []) if (flight.suits(query)) return flight;
    return undefined;
  }

  #launch(query: Query, handler: ClientHandler, stored: Entry | undefined, inBackground: boolean): Flight {
    query.call.throwIfCancelled();
    const flight = new Flight(this, query, handler, stored, inBackground);
    this.#flights.set(query.key, (this.#flights.get(query.key) ?? new Set()).add(flight));
    return flight;
  }
}
