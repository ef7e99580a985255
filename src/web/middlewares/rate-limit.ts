// Each key has a window, which opens with its first request. The keys given to a store are part of a stored format,
// which docs/security.md describes.
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { crypto, lazyModule } from '../../runtime/lazy.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../runtime/options.ts';
import type { Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPTooManyRequests } from '../response/exceptions/statuses.ts';
import { askStore, checkStore, ExpiringMap } from './stores.ts';

/** A key's window, just after a request has been counted. */
export interface RateLimitWindow {
  /** The requests in it, with this one. */
  count: number;
  /** The time until it ends. */
  remainingMs: number;
}

/** Where requests are counted. If it throws, the request gets a 503. */
export interface RateLimitStore {
  /** Counts one request, atomically. If `key` has no open window, that opens one of `windowMs`. */
  hit(key: string, windowMs: number): RateLimitWindow | Promise<RateLimitWindow>;
}

/** The options of `rateLimitMiddleware`. */
export interface RateLimitOptions {
  /** How many requests each key may make in a window; `0` turns the limit off. */
  limit: number;
  /** Default 60 s. */
  windowMs?: number;
  /** Says whose request it is. By default, and where this gives `undefined`: the peer's address, or its IPv6 /64. */
  key?: (request: Request) => string | undefined | Promise<string | undefined>;
  /** Default: a `memoryRateLimitStore()` of its own. */
  store?: RateLimitStore;
  /** Names the limit in the headers, and keeps it apart from others in one store. Default: such as `100-in-60s`. */
  name?: string;
}

/** The options of `memoryRateLimitStore`. */
export interface MemoryRateLimitStoreOptions {
  /** Past this many keys, the oldest windows are forgotten. Default 100,000. */
  maxKeys?: number;
}

const KINDS: OptionKinds<RateLimitOptions> = {
  limit: 'amount',
  windowMs: 'amount',
  key: 'function',
  store: 'object',
  name: 'string',
};

const ipaddr = lazyModule<typeof import('ipaddr.js')>('ipaddr.js');

/** Answers 429 to a key's requests past `limit` in one window, and tells every response how many are left. */
export function rateLimitMiddleware(options: RateLimitOptions): Middleware {
  checkOptions('rateLimitMiddleware', options, KINDS);
  const { limit, windowMs = 60_000, key, store = memoryRateLimitStore() } = options;
  if (!Number.isSafeInteger(limit) || !Number.isSafeInteger(windowMs)) {
    throw new ArgumentError('rateLimitMiddleware needs whole numbers for limit and windowMs');
  }
  const { name = `${limit}-in-${windowMs / 1000}s` } = options;
  if (!/^[\w.-]{1,64}$/.test(name)) {
    throw new ArgumentError('The name of a rate limit is 1 to 64 letters, digits, dots, hyphens or underscores');
  }
  checkStore('rateLimitMiddleware', store, ['hit']);
  const policy = `"${name}";q=${limit};w=${Math.ceil(windowMs / 1000)}`;

  return async function rateLimit(request, handler) {
    if (limit === 0 || windowMs === 0) return handler(request);
    const chosen = key && (await key(request));
    const who = chosen === undefined ? networkOf(request.remote) : digestOf(chosen);
    const { count, remainingMs } = await askStore(request, () => store.hit(`${name}:${who}`, windowMs));
    const seconds = Math.max(1, Math.ceil(remainingMs / 1000));
    request.onResponsePrepare((_request, { headers }) => {
      headers.add('RateLimit-Policy', policy);
      headers.add('RateLimit', `"${name}";r=${Math.max(0, limit - count)};t=${seconds}`);
    });
    if (count <= limit) return handler(request);
    throw new HTTPTooManyRequests({ headers: { 'Retry-After': String(seconds) } });
  };
}

/** Counts in this process alone. */
export function memoryRateLimitStore(options: MemoryRateLimitStoreOptions = {}): RateLimitStore {
  checkOptions('memoryRateLimitStore', options, { maxKeys: 'amount' });
  const capacity = limitOf(options.maxKeys ?? 100_000);
  const windows = new ExpiringMap<{ count: number; expiresAt: number; weight: 1 }>(capacity);
  return {
    hit(key, windowMs) {
      let window = windows.get(key);
      if (window === undefined) {
        window = { count: 0, expiresAt: Date.now() + windowMs, weight: 1 };
        windows.set(key, window);
      }
      return { count: ++window.count, remainingMs: window.expiresAt - Date.now() };
    },
  };
}

/** One IPv6 host can choose among all the addresses of its /64. */
function networkOf(remote = 'local'): string {
  const address = remote.replace(/^::ffff:(?=\d+\.)|%.*/, '');
  if (!address.includes(':') || !ipaddr().IPv6.isValid(address)) return address;
  const parsed = ipaddr().IPv6.parse(address);
  if (parsed.isIPv4MappedAddress()) return parsed.toIPv4Address().toString();
  const groups = parsed.parts.slice(0, 4).map((group) => group.toString(16));
  return `${groups.join(':')}::/64`;
}

/** A key may be long, and may be a secret. */
function digestOf(key: string): string {
  if (typeof key !== 'string') throw new ArgumentError(`A rate limit's key must be a string, not ${kindOf(key)}`);
  return crypto().createHash('sha256').update(key).digest('base64url');
}
