import { Buffer, isUtf8 } from 'node:buffer';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { checkFieldValue } from '../../http/grammar.ts';
import { crypto } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPUnauthorized } from '../response/exceptions/statuses.ts';

/** The options of `bearerAuthMiddleware`. */
export interface BearerAuthOptions {
  /** Returns `true` to let the request in. It may note in `request.state` whose token it is. */
  verify: (token: string, request: Request) => boolean | Promise<boolean>;
  /** Names the protected area in the challenge. Default `restricted`. */
  realm?: string;
}

/** The options of `basicAuthMiddleware`. */
export interface BasicAuthOptions {
  /** Returns `true` to let the request in. It may note the user in `request.state`. */
  verify: (username: string, password: string, request: Request) => boolean | Promise<boolean>;
  /** Names the protected area in the challenge. Default `restricted`. */
  realm?: string;
}

/** Answers 401 unless the Authorization header has a bearer token that `verify` accepts (RFC 6750). */
export function bearerAuthMiddleware(options: BearerAuthOptions): Middleware {
  const challenge = `Bearer ${realmOf('bearerAuthMiddleware', options)}`;
  const { verify } = options;

  return async function bearerAuth(request, handler) {
    const token = /^bearer +([!-~]+)$/i.exec(request.fieldList('authorization') ?? '')?.[1];
    if (token === undefined) throw unauthorized(challenge);
    if (!isAccepted(await verify(token, request))) throw unauthorized(`${challenge}, error="invalid_token"`);
    return handler(request);
  };
}

/** Answers 401 unless the Authorization header has a name and password that `verify` accepts (RFC 7617). */
export function basicAuthMiddleware(options: BasicAuthOptions): Middleware {
  const challenge = `Basic ${realmOf('basicAuthMiddleware', options)}, charset="UTF-8"`;
  const { verify } = options;

  return async function basicAuth(request, handler) {
    const encoded = /^basic +([a-z\d+/]+={0,2})$/i.exec(request.fieldList('authorization') ?? '')?.[1];
    const bytes = Buffer.from(encoded ?? '', 'base64');
    // Some clients, Python's requests among them, send Latin-1 whatever the challenge says.
    const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
    const colon = text.indexOf(':');
    if (colon < 0 || /[\x00-\x1f\x7f]/.test(text)) throw unauthorized(challenge);
    if (!isAccepted(await verify(text.slice(0, colon), text.slice(colon + 1), request))) throw unauthorized(challenge);
    return handler(request);
  };
}

/** Whether `given` is the secret `expected`, in a time that does not tell how much of it was right. */
export function secretsMatch(given: string, expected: string): boolean {
  // A variable that was left unset must not become a password that anyone can guess.
  if (typeof given !== 'string' || typeof expected !== 'string' || expected === '') {
    throw new ArgumentError('secretsMatch takes two strings, and the expected one may not be empty');
  }
  const digest = (text: string): Buffer => crypto().hash('sha256', Buffer.from(text, 'utf16le'), 'buffer');
  return crypto().timingSafeEqual(digest(given), digest(expected));
}

/** Checks the options, and returns the challenge's first parameter. */
function realmOf(owner: string, options: { verify: unknown; realm?: string }): string {
  checkOptions(owner, options, { verify: 'function', realm: 'string' });
  const { verify, realm = 'restricted' } = options;
  if (verify === undefined) throw new ArgumentError(`${owner} needs the option verify`);
  checkFieldValue('A realm', realm);
  return `realm="${realm.replace(/["\\]/g, '\\$&')}"`;
}

/** Only `true` will do: an empty list of users, or a failed response, is truthy too. */
function isAccepted(verdict: unknown): boolean {
  if (verdict && verdict !== true) throw new ArgumentError(`verify must return true or false, not ${kindOf(verdict)}`);
  return verdict === true;
}

function unauthorized(challenge: string): HTTPUnauthorized {
  return new HTTPUnauthorized({ headers: { 'WWW-Authenticate': challenge } });
}
