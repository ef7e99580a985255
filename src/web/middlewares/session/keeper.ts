// Takes one request's session from its cookie or store, and back. A store is given only the changes, and only for a
// session that it still has, so a slow request can undo neither a log-out nor another request's work.
import { Buffer } from 'node:buffer';
import { UsageError } from '../../../errors/errors.ts';
import { crypto } from '../../../runtime/lazy.ts';
import type { Request } from '../../request/request.ts';
import { askStore } from '../stores.ts';
import type { Seal } from './seal.ts';
import { type SessionStore, type SessionValues, withChanges } from './store.ts';

/** @internal */
export interface SessionSettings {
  readonly seal: Seal;
  readonly store: SessionStore | undefined;
  readonly cookieName: string;
  readonly maxAgeMs: number;
  readonly maxSize: number;
}

/** What a cookie holds: `data` without a store, and `id` with one. */
interface Contents {
  expires: number;
  data?: Record<string, unknown>;
  id?: string;
}

const NO_VALUES: SessionValues = new Map();
/** A browser sends one for each path and domain that has the name. Each costs a decryption with every key. */
const MOST_COOKIES = 4;

/** @internal */
export class SessionKeeper {
  values = NO_VALUES;
  /** Set once the response's head is being settled. */
  isClosed = false;
  readonly #request: Request;
  readonly #settings: SessionSettings;
  readonly #changes = new Map<string, string | undefined>();
  /** Only ever that of a session which the store has had, so a peer cannot choose one. */
  #id: string | undefined;
  #isRegenerated = false;
  #destroying: Promise<void> | undefined;

  constructor(request: Request, settings: SessionSettings) {
    this.#request = request;
    this.#settings = settings;
  }

  get isStored(): boolean {
    return this.#settings.store !== undefined;
  }

  async load(): Promise<void> {
    const { store } = this.#settings;
    const { id, data } = this.#readCookie() ?? {};
    if (store === undefined) {
      this.values = new Map(Object.entries(data ?? {}).map(([name, value]) => [name, JSON.stringify(value)]));
    } else if (id !== undefined) {
      const values = await askStore(this.#request, () => store.load(id));
      if (!values) return;
      this.#id = id;
      this.values = values;
    }
  }

  change(name: string, json: string | undefined): void {
    if (this.values.get(name) === json) return;
    const values = withChanges(this.values, new Map([[name, json]]));
    if (json !== undefined) this.#checkSize(values);
    this.values = values;
    this.#changes.set(name, json);
  }

  regenerate(): void {
    this.#isRegenerated = true;
  }

  /** At once, so that it holds even if no response is ever sent. */
  destroy(): Promise<void> {
    const { store } = this.#settings;
    const id = this.#id;
    this.#id = undefined;
    this.values = NO_VALUES;
    this.#changes.clear();
    const remove = async (): Promise<void> => {
      if (id !== undefined) await askStore(this.#request, () => store?.remove(id));
    };
    if (id !== undefined || this.#destroying === undefined) this.#destroying = remove();
    // If the handler does not await it, `save` does.
    this.#destroying.catch(() => {});
    return this.#destroying;
  }

  /** Gives the cookie's new value: empty to delete it, and `undefined` to leave it as it is. */
  async save(): Promise<string | undefined> {
    await this.#destroying;
    const isChanged = this.#changes.size > 0 || this.#isRegenerated;
    if (!isChanged && this.#destroying === undefined) return undefined;
    if (this.#id === undefined && this.values.size === 0) return '';
    const { store, seal, maxAgeMs } = this.#settings;
    const expires = Date.now() + maxAgeMs;
    if (store === undefined) return seal.close(withData(expires, this.values));
    const id = await askStore(this.#request, () => this.#saveIn(store));
    // If the session has ended meanwhile, the peer may have a new cookie, which must stay.
    return id && seal.close(JSON.stringify({ expires, id }));
  }

  /** In place of `save`, for a request that failed: only a log-out that has worked still counts. */
  async abandon(): Promise<string | undefined> {
    return this.#destroying?.then(
      () => '',
      () => undefined,
    );
  }

  async #saveIn(store: SessionStore): Promise<string | undefined> {
    const { maxAgeMs } = this.#settings;
    const id = this.#id;
    if (id !== undefined && !this.#isRegenerated) {
      return (await store.update(id, this.#changes, maxAgeMs)) ? id : undefined;
    }
    const carried = id === undefined ? NO_VALUES : await store.remove(id);
    if (!carried) return undefined;
    const newId = crypto().randomBytes(24).toString('base64url');
    await store.create(newId, withChanges(carried, this.#changes), maxAgeMs);
    this.#id = newId;
    return newId;
  }

  #readCookie(): Contents | undefined {
    const { seal, cookieName } = this.#settings;
    for (const value of this.#request.cookies.getAll(cookieName).slice(0, MOST_COOKIES)) {
      const text = seal.open(value);
      const contents: Contents | undefined = text && JSON.parse(text);
      if (contents && contents.expires > Date.now()) return contents;
    }
    return undefined;
  }

  #checkSize(values: SessionValues): void {
    const { seal, maxAgeMs, maxSize } = this.#settings;
    const size = Buffer.byteLength(withData(Date.now() + maxAgeMs, values));
    const fitsCookie = this.isStored || size <= seal.capacity;
    if (fitsCookie && size <= maxSize) return;
    const limit = fitsCookie ? `${maxSize} (maxSize)` : `the ${seal.capacity} that fit in a cookie: give it a store`;
    throw new UsageError(`The session would have ${size} bytes, more than ${limit}`, 'ERR_SESSION_TOO_LARGE');
  }
}

function withData(expires: number, values: SessionValues): string {
  const members = [...values].map(([name, json]) => `${JSON.stringify(name)}:${json}`);
  return `{"expires":${expires},"data":{${members.join()}}}`;
}
