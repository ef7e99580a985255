import { RequestKey } from '../../../collections/state.ts';
import { UsageError } from '../../../errors/errors.ts';
import { type CookieOptions, formatSetCookie } from '../../../http/cookies.ts';
import { tokenList } from '../../../http/grammar.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../../runtime/options.ts';
import type { Middleware } from '../../request/handler.ts';
import type { Request } from '../../request/request.ts';
import type { StreamResponse } from '../../response/stream-response.ts';
import { checkStore } from '../stores.ts';
import { SessionKeeper, type SessionSettings } from './keeper.ts';
import { Seal } from './seal.ts';
import { Session } from './session.ts';
import type { SessionStore } from './store.ts';

/** The options of `sessionMiddleware`. */
export interface SessionOptions {
  /** Random secrets of at least 32 bytes. The first writes cookies, and all read them. */
  keys: readonly (string | Uint8Array)[];
  /** Keeps the values on the server. Default: none, and they are in the cookie. */
  store?: SessionStore;
  /** Default `session`. */
  cookieName?: string;
  /** How long a session lasts after its last change. Default 14 days; `0` is the 400 days that browsers allow. */
  maxAgeMs?: number;
  /** The bytes of JSON in one session. Default 64 KiB; without a store, the 3 KB that fit in a cookie limit it too. */
  maxSize?: number;
  /** Default: `httpOnly`, `sameSite: 'Lax'`, the path `/`, and `secure` if the request came over TLS. */
  cookie?: Omit<CookieOptions, 'expires' | 'maxAgeMs'>;
}

const KINDS: OptionKinds<SessionOptions> = {
  keys: 'array',
  store: 'object',
  cookieName: 'string',
  maxAgeMs: 'amount',
  maxSize: 'amount',
  cookie: 'object',
};
const COOKIE_KINDS: OptionKinds<NonNullable<SessionOptions['cookie']>> = {
  path: 'string',
  domain: 'string',
  secure: 'boolean',
  httpOnly: 'boolean',
  sameSite: 'string',
  partitioned: 'boolean',
};
const DAY_MS = 24 * 60 * 60 * 1000;
const OPEN_SESSION = new RequestKey<() => Promise<Session>>('session');

/** Lets the handlers inside it call `getSession`, and saves what they change just before the response's head is sent. */
export function sessionMiddleware(options: SessionOptions): Middleware {
  checkOptions('sessionMiddleware', options, KINDS);
  const { keys, store, cookieName = 'session', cookie = {} } = options;
  checkOptions("a session's cookie", cookie, COOKIE_KINDS);
  const attributes = { ...cookie, httpOnly: cookie.httpOnly ?? true, sameSite: cookie.sameSite ?? 'Lax' };
  // Throws now what would otherwise fail the first log-in.
  formatSetCookie(cookieName, '', attributes);
  if (store !== undefined) checkStore('sessionMiddleware', store, ['load', 'create', 'update', 'remove']);
  const maxAgeMs = Math.min(Math.ceil(limitOf(options.maxAgeMs ?? 14 * DAY_MS)), 400 * DAY_MS);
  const maxSize = limitOf(options.maxSize ?? 64 * 1024);
  const settings: SessionSettings = { seal: new Seal(keys, cookieName), store, cookieName, maxAgeMs, maxSize };

  return function sessions(request, handler) {
    const keeper = new SessionKeeper(request, settings);
    let opening: Promise<Session> | undefined;
    let saving: Promise<string | undefined> | undefined;
    request.state.set(OPEN_SESSION, () => (opening ??= keeper.load().then(() => new Session(keeper))));
    // This runs again for the error's response, if the first one fails.
    request.onResponsePrepare(async ({ secure }, response) => {
      keeper.isClosed = true;
      if (opening === undefined) return;
      if (response.status < 500) saving ??= keeper.save();
      const value = await (response.status < 500 ? saving : keeper.abandon());
      // Not `false`: the cookie's name or attributes may call for Secure by themselves.
      const sent = { ...attributes, secure: attributes.secure ?? (secure || undefined) };
      if (value) response.setCookie(cookieName, value, { ...sent, maxAgeMs });
      else if (value === '') response.delCookie(cookieName, sent);
      keepFromSharedCaches(response, value !== undefined);
    });
    return handler(request);
  };
}

/** The request's session, which is empty if it brought no good cookie. Rejects with a 503 if the store fails. */
export async function getSession<Data extends object = Record<string, unknown>>(
  request: Request<unknown>,
): Promise<Session<Data>> {
  const open = request.state.get(OPEN_SESSION);
  if (open === undefined) throw new UsageError('getSession needs a sessionMiddleware outside whatever calls it');
  return (await open()) as unknown as Session<Data>;
}

/** A handler may say that a response which read the session can be shared, but not one that carries its cookie. */
function keepFromSharedCaches(response: StreamResponse, setsCookie: boolean): void {
  response.vary('Cookie');
  const directives = tokenList(response.headers.getAll('Cache-Control').join());
  const kept = directives.filter((directive) => !/^(?:public$|s-maxage=)/.test(directive));
  if (kept.length < directives.length && !setsCookie) return;
  response.headers.set('Cache-Control', [...new Set(['private', ...kept])].join(', '));
}
