// The counters are a stored format, which docs/security.md describes. Every later release must read them.
import type { RateLimitStore } from '../web/middlewares/rate-limit.ts';
import { type RedisStoreClient, type RedisStoreOptions, scriptRunner } from './scripts.ts';

/** The key's expiry is the window's end, so the clocks of the processes do not matter. */
const HIT = `
local count = redis.call('INCR', KEYS[1])
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return { count, redis.call('PTTL', KEYS[1]) }`;

/** Counts requests in Redis. `client` is for one server or for a cluster, and stays yours to connect and close. */
export function redisRateLimitStore(client: RedisStoreClient, options: RedisStoreOptions = {}): RateLimitStore {
  const run = scriptRunner('redisRateLimitStore', client, options);
  return {
    async hit(key, windowMs) {
      const [count, remainingMs] = (await run(HIT, `rate:1:${key}`, String(Math.ceil(windowMs)))) as unknown[];
      return { count: Number(count), remainingMs: Number(remainingMs) };
    },
  };
}
