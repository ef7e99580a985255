import { checkOptions, limitOf } from '../../../runtime/options.ts';
import { ExpiringMap } from '../stores.ts';

/** A session's values by name, each as JSON text. */
export type SessionValues = ReadonlyMap<string, string>;

/** The values that a request has set, and as `undefined` those that it has deleted. */
export type SessionChanges = ReadonlyMap<string, string | undefined>;

/** Keeps sessions on the server. Each method must be atomic. If one throws, the request gets a 503. */
export interface SessionStore {
  /** `undefined` if the session is not there, or has expired. */
  load(id: string): Promise<SessionValues | undefined>;
  /** `id` has never been used before. */
  create(id: string, values: SessionValues, maxAgeMs: number): Promise<void>;
  /** Applies `changes` and renews the expiry. If the session is not there, it must store nothing and give `false`. */
  update(id: string, changes: SessionChanges, maxAgeMs: number): Promise<boolean>;
  /** Removes the session, and gives what `load` would have. */
  remove(id: string): Promise<SessionValues | undefined>;
}

/** The options of `memorySessionStore`. */
export interface MemorySessionStoreOptions {
  /** Roughly the bytes to hold. Past it, the sessions that were used longest ago end. Default 64 MiB. */
  maxSize?: number;
}

/** About what a session costs beside its text. */
const OVERHEAD = 256;

/** Keeps sessions in this process alone, until it ends. */
export function memorySessionStore(options: MemorySessionStoreOptions = {}): SessionStore {
  checkOptions('memorySessionStore', options, { maxSize: 'amount' });
  const capacity = limitOf(options.maxSize ?? 64 * 1024 * 1024);
  const sessions = new ExpiringMap<{ json: string; expiresAt: number; weight: number }>(capacity);

  function read(id: string): SessionValues | undefined {
    const session = sessions.get(id);
    return session && new Map(JSON.parse(session.json));
  }

  function write(id: string, values: SessionValues, maxAgeMs: number): void {
    const json = JSON.stringify([...values]);
    sessions.set(id, { json, expiresAt: Date.now() + maxAgeMs, weight: OVERHEAD + 2 * json.length });
  }

  return {
    async load(id) {
      const session = sessions.get(id);
      // To the back of the queue.
      if (session !== undefined) sessions.set(id, session);
      return read(id);
    },

    async create(id, values, maxAgeMs) {
      write(id, values, maxAgeMs);
    },

    async update(id, changes, maxAgeMs) {
      const values = read(id);
      if (values !== undefined) write(id, withChanges(values, changes), maxAgeMs);
      return values !== undefined;
    },

    async remove(id) {
      const values = read(id);
      sessions.delete(id);
      return values;
    },
  };
}

/** @internal */
export function withChanges(values: SessionValues, changes: SessionChanges): SessionValues {
  const result = new Map(values);
  for (const [name, json] of changes) {
    if (json === undefined) result.delete(name);
    else result.set(name, json);
  }
  return result;
}
