import { isIP } from 'node:net';
import { performance } from 'node:perf_hooks';
import { toError } from '../../errors/errors.ts';
import { ContextAbortController } from '../../runtime/async-context.ts';
import { abortable } from '../../runtime/cancellation.ts';
import { dns } from '../../runtime/lazy.ts';
import { ClientConnectorDNSError } from '../errors/connection-errors.ts';

const MAX_CACHED_HOSTS = 1000;
/** It doubles with each try, since a question to the system's resolver holds one of Node's few threads. */
const FIRST_PATIENCE_MS = 1000;

/** 4 or 6 for that IP version alone, 0 for both. */
export type AddressFamily = 0 | 4 | 6;

/** Turns host names into IP addresses. */
export interface Resolver {
  /** The addresses of `host`, best first. `signal` aborts when nobody waits for the answer any more. */
  resolve(host: string, options: { family: AddressFamily; signal: AbortSignal }): Promise<readonly string[]>;
}

/** The operating system's resolver, which also reads the hosts file. */
export class DefaultResolver implements Resolver {
  async resolve(host: string, { family }: { family: AddressFamily }): Promise<readonly string[]> {
    const found = await dns().lookup(host, { family, all: true });
    return found.map(({ address }) => address);
  }
}

/** @internal */
export interface DnsListener {
  notify(event: `onDns${'CacheHit' | 'CacheMiss' | `Resolvehost${'Start' | 'End'}`}`, params: { host: string }): void;
}

/** One name that is being looked up, perhaps more than once. The first outcome serves all who wait. */
class Lookup {
  settle!: { resolve(addresses: readonly string[]): void; reject(error: unknown): void };
  readonly addresses = new Promise<readonly string[]>((resolve, reject) => {
    this.settle = { resolve, reject };
  });
  readonly controller = new ContextAbortController();
  waiters = 0;
  tries = 0;
  /** From then on, a newcomer does not trust that the last question will be answered. */
  askAgainAt = 0;
}

/** Remembers answers, and lets requests for one name share a look-up. @internal */
export class DnsCache {
  readonly #resolver: Resolver;
  readonly #family: AddressFamily;
  readonly #ttlMs: number;
  readonly #answers = new Map<string, { addresses: readonly string[]; expiresAt: number; uses: number }>();
  readonly #lookups = new Map<string, Lookup>();

  constructor(resolver: Resolver, family: AddressFamily, ttlMs: number) {
    this.#resolver = resolver;
    this.#family = family;
    this.#ttlMs = ttlMs;
  }

  clear(host: string | undefined): void {
    if (host === undefined) this.#answers.clear();
    else this.#answers.delete(host.toLowerCase());
  }

  async resolve(
    peer: { host: string; port: number },
    signal: AbortSignal,
    listener?: DnsListener,
  ): Promise<readonly string[]> {
    const { host } = peer;
    if (isIP(host)) return [host];
    const answer = this.#answers.get(host);
    if (answer !== undefined && answer.expiresAt > performance.now()) {
      listener?.notify('onDnsCacheHit', { host });
      return rotated(answer.addresses, ++answer.uses);
    }

    const lookup = this.#lookups.get(host) ?? new Lookup();
    this.#lookups.set(host, lookup);
    const asks = lookup.askAgainAt <= performance.now();
    listener?.notify(asks ? 'onDnsCacheMiss' : 'onDnsCacheHit', { host });
    if (asks) {
      listener?.notify('onDnsResolvehostStart', { host });
      lookup.askAgainAt = performance.now() + FIRST_PATIENCE_MS * 2 ** lookup.tries++;
      this.#ask(host, lookup.controller.signal).then(lookup.settle.resolve, lookup.settle.reject);
    }
    lookup.waiters++;
    try {
      const addresses = await abortable(lookup.addresses, signal);
      if (asks) listener?.notify('onDnsResolvehostEnd', { host });
      return addresses;
    } catch (cause) {
      if (asks) lookup.askAgainAt = 0;
      signal.throwIfAborted();
      throw new ClientConnectorDNSError(peer, `the name was not resolved (${toError(cause).message})`, { cause });
    } finally {
      if (--lookup.waiters === 0) {
        this.#lookups.delete(host);
        if (signal.aborted || lookup.tries > 1) lookup.controller.abort(signal.reason);
      }
    }
  }

  async #ask(host: string, signal: AbortSignal): Promise<readonly string[]> {
    const family = this.#family;
    const found = await this.#resolver.resolve(host, { family, signal });
    if (!Array.isArray(found) || !found.every((address) => typeof address === 'string' && isIP(address))) {
      throw new TypeError('a resolver must return an array of IP addresses');
    }
    const addresses = [...new Set<string>(found)].filter((address) => family === 0 || isIP(address) === family);
    if (addresses.length === 0) throw new Error(family === 0 ? 'it has no address' : `it has no IPv${family} address`);
    if (this.#ttlMs > 0) {
      this.#answers.delete(host);
      if (this.#answers.size === MAX_CACHED_HOSTS) this.#answers.delete(this.#answers.keys().next().value as string);
      this.#answers.set(host, { addresses, expiresAt: performance.now() + this.#ttlMs, uses: 0 });
    }
    return addresses;
  }
}

/** Spreads connections over the addresses of the preferred family, as asking DNS anew would. */
function rotated(addresses: readonly string[], turn: number): string[] {
  const preferred = addresses.filter((address) => isIP(address) === isIP(addresses[0]));
  const start = turn % preferred.length;
  return [...new Set([...preferred.slice(start), ...preferred.slice(0, start), ...addresses])];
}
