// Where a jar keeps its cookies: by domain, within bounds, and without those that have expired.
import type { StoredCookie } from './abstract-jar.ts';

// What browsers keep, which is more than RFC 6265 section 6.1 asks for. Past a bound, the one set longest ago goes.
const MAX_PER_DOMAIN = 180;
const MAX_COOKIES = 10_000;

interface Entry {
  readonly cookie: StoredCookie;
  readonly key: string;
  readonly expiresAt: number;
  /** Kept when the cookie is set again. */
  readonly order: number;
}

export class CookieStore {
  readonly #byDomain = new Map<string, Map<string, Entry>>();
  /** In the order they were last set. */
  readonly #entries = new Set<Entry>();
  #nextExpiry = Number.POSITIVE_INFINITY;
  #count = 0;

  get size(): number {
    this.#dropExpired();
    return this.#entries.size;
  }

  /** In the order they were first set. */
  all(): StoredCookie[] {
    this.#dropExpired();
    return inOrder([...this.#entries]);
  }

  /** In the order they were first set. */
  inDomains(domains: readonly string[]): StoredCookie[] {
    this.#dropExpired();
    const found: Entry[] = [];
    for (const domain of domains) for (const entry of this.#byDomain.get(domain)?.values() ?? []) found.push(entry);
    return inOrder(found);
  }

  domains(): string[] {
    return [...this.#byDomain.keys()];
  }

  /** Replaces the cookie of the same name, domain and path. One that has expired only removes it. */
  put(cookie: StoredCookie): void {
    const key = `${cookie.name};${cookie.path}`;
    const old = this.#byDomain.get(cookie.domain)?.get(key);
    if (old !== undefined) this.#remove(old);
    const expiresAt = cookie.expires?.getTime() ?? Number.POSITIVE_INFINITY;
    if (expiresAt <= Date.now()) return;

    const entry = { cookie: Object.freeze(cookie), key, expiresAt, order: old?.order ?? this.#count++ };
    const siblings = this.#byDomain.get(cookie.domain) ?? new Map<string, Entry>();
    this.#byDomain.set(cookie.domain, siblings.set(key, entry));
    this.#entries.add(entry);
    this.#nextExpiry = Math.min(this.#nextExpiry, expiresAt);
    this.#dropExpired();
    if (siblings.size > MAX_PER_DOMAIN) this.#remove(siblings.values().next().value as Entry);
    if (this.#entries.size > MAX_COOKIES) this.#remove(this.#entries.values().next().value as Entry);
  }

  removeWhere(matches: (cookie: StoredCookie) => boolean): void {
    this.#dropExpired();
    for (const entry of this.#entries) if (matches(entry.cookie)) this.#remove(entry);
  }

  #remove(entry: Entry): void {
    const siblings = this.#byDomain.get(entry.cookie.domain);
    siblings?.delete(entry.key);
    if (siblings?.size === 0) this.#byDomain.delete(entry.cookie.domain);
    this.#entries.delete(entry);
  }

  #dropExpired(): void {
    if (this.#nextExpiry === Number.POSITIVE_INFINITY) return;
    const now = Date.now();
    if (now < this.#nextExpiry) return;
    this.#nextExpiry = Number.POSITIVE_INFINITY;
    for (const entry of this.#entries) {
      if (entry.expiresAt <= now) this.#remove(entry);
      else this.#nextExpiry = Math.min(this.#nextExpiry, entry.expiresAt);
    }
  }
}

function inOrder(entries: Entry[]): StoredCookie[] {
  return entries.sort((a, b) => a.order - b.order).map(({ cookie }) => cookie);
}
