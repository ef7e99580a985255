// What the middlewares with a store have in common.
import { Buffer } from 'node:buffer';
import { ArgumentError } from '../../errors/errors.ts';
import type { Request } from '../request/request.ts';
import { HTTPServiceUnavailable } from '../response/exceptions/statuses.ts';
import { reportHandlerError } from '../serving/dispatch.ts';

/** @internal */
export function checkStore(owner: string, store: object, methods: readonly string[]): void {
  const missing = methods.find((name) => typeof (store as Record<string, unknown>)[name] !== 'function');
  if (missing) throw new ArgumentError(`The store of ${owner} has no ${missing} method`);
}

/** A store's failure is logged and becomes a 503: going on without it would let the wrong requests in. @internal */
export async function askStore<T>(request: Request, question: () => T | Promise<T>): Promise<T> {
  try {
    return await question();
  } catch (cause) {
    reportHandlerError(request, cause);
    throw new HTTPServiceUnavailable({ code: 'ERR_STORE_FAILED', cause });
  }
}

interface Entry {
  readonly expiresAt: number;
  /** Its share of the capacity. */
  readonly weight: number;
}

/** A map of bounded weight. When it is full it drops what has expired, and then what was set longest ago. @internal */
export class ExpiringMap<T extends Entry> {
  readonly #entries = new Map<string, T>();
  readonly #capacity: number;
  #weight = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string): T | undefined {
    const entry = this.#entries.get(key);
    return entry !== undefined && entry.expiresAt > Date.now() ? entry : undefined;
  }

  set(key: string, entry: T): void {
    this.delete(key);
    if (this.#weight + entry.weight > this.#capacity) this.#makeRoom(entry.weight);
    // A copy, since a slice of a request's head keeps all of it alive.
    this.#entries.set(Buffer.from(key).toString(), entry);
    this.#weight += entry.weight;
  }

  delete(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }

  /** Frees a tenth more than is needed, so that the search is rare. */
  #makeRoom(needed: number): void {
    const now = Date.now();
    for (const [key, { expiresAt }] of this.#entries) if (expiresAt <= now) this.delete(key);
    for (const key of this.#entries.keys()) {
      if (this.#weight + needed <= Math.ceil(this.#capacity * 0.9)) return;
      this.delete(key);
    }
  }
}
