// The records are a stored format, which docs/sessions.md describes. Every later release must open them.
import type { SessionChanges, SessionStore, SessionValues } from '../web/middlewares/session/store.ts';
import { type RedisStoreClient, type RedisStoreOptions, scriptRunner } from './scripts.ts';

const VALUE = 'value:';
/** A record of another version counts as absent, and is not changed. */
const UNLESS_PRESENT = "if redis.call('HGET', KEYS[1], 'version') ~= '1' then return 0 end";
/** ARGV is the lifetime, then each field with its JSON, or with nothing to delete it. */
const WRITE = `
for i = 2, #ARGV, 2 do
  if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[1], ARGV[i]) else redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
end
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

const LOAD = `${UNLESS_PRESENT} return redis.call('HGETALL', KEYS[1])`;
const CREATE = `redis.call('HSET', KEYS[1], 'version', '1') ${WRITE}`;
const UPDATE = `${UNLESS_PRESENT} ${WRITE}`;
const REMOVE = `${UNLESS_PRESENT} local all = redis.call('HGETALL', KEYS[1]) redis.call('DEL', KEYS[1]) return all`;

/** Keeps sessions in Redis. `client` is for one server or for a cluster, and stays yours to connect and close. */
export function redisSessionStore(client: RedisStoreClient, options: RedisStoreOptions = {}): SessionStore {
  const run = scriptRunner('redisSessionStore', client, options);
  const write = (script: string, id: string, changes: SessionChanges, maxAgeMs: number): Promise<unknown> => {
    const fields = [...changes].flatMap(([name, json = '']) => [VALUE + name, json]);
    return run(script, `session:${id}`, String(Math.ceil(maxAgeMs)), ...fields);
  };

  return {
    load: async (id) => valuesOf(await run(LOAD, `session:${id}`)),
    create: async (id, values, maxAgeMs) => void (await write(CREATE, id, values, maxAgeMs)),
    update: async (id, changes, maxAgeMs) => Number(await write(UPDATE, id, changes, maxAgeMs)) === 1,
    remove: async (id) => valuesOf(await run(REMOVE, `session:${id}`)),
  };
}

function valuesOf(reply: unknown): SessionValues | undefined {
  if (!Array.isArray(reply)) return undefined;
  const values = new Map<string, string>();
  for (let index = 0; index < reply.length; index += 2) {
    // The client's `typeMapping` may make them Buffers.
    const field = String(reply[index]);
    if (field.startsWith(VALUE)) values.set(field.slice(VALUE.length), String(reply[index + 1]));
  }
  return values;
}
