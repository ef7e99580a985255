// HTTP Digest authentication (RFC 7616, and RFC 2069 for servers that name no qop).
import { Buffer } from 'node:buffer';
import { ArgumentError } from '../../errors/errors.ts';
import { parseChallenges } from '../../http/auth-challenges.ts';
import { valuesOf } from '../../http/field-lists.ts';
import { encodeFieldText, fieldValueOf } from '../../http/fields.ts';
import { quote, tokenList } from '../../http/grammar.ts';
import { originTest } from '../../http/origins.ts';
import type { Credentials } from '../../http/url.ts';
import { crypto } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { ClientMiddleware } from '../call/request-options.ts';
import type { ClientRequest } from '../message/request.ts';
import type { ClientResponse } from '../message/response.ts';

export interface DigestAuthOptions extends Credentials {
  /** Answers an origin's last challenge without waiting for a new one. Default `true`. */
  preemptive?: boolean;
  /**
   * The only origins to answer, such as `['https://camera.example.com']`, however a request came to them. By default
   * that of the session's `baseUrl`, or without one every origin that is asked directly.
   */
  origins?: readonly string[];
}

/** Strongest first. */
const HASHES = new Map([
  ['SHA-512-256', 'sha512-256'],
  ['SHA-512', 'sha512'],
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
]);
const MAX_ORIGINS = 100;
const MAX_NONCES = 1000;

interface DigestChallenge {
  readonly parameters: ReadonlyMap<string, string>;
  readonly hash: string;
  readonly qop: 'auth' | 'auth-int' | undefined;
}

/** Answers Digest challenges. Without `origins`, not those of an origin that a redirect led to. */
export function digestAuthMiddleware(options: DigestAuthOptions): ClientMiddleware {
  checkOptions('digestAuthMiddleware', options, {
    username: 'string',
    password: 'string',
    preemptive: 'boolean',
    origins: 'array',
  });
  const { username, password = '', preemptive = true } = options;
  if (username === undefined) throw new ArgumentError('digestAuthMiddleware needs the option username');
  const known = new Map<string, DigestChallenge>();
  const isListed = options.origins && originTest(options.origins);
  const countUse = nonceCounter();

  return async function digestAuth(request, handler) {
    const origin = request.location.origin.text;
    if (!(isListed?.(origin) ?? request.trustedOrigin)) return handler(request);
    let challenge = known.get(origin);
    if (challenge !== undefined && !covers(challenge, request)) challenge = undefined;
    for (let answered = 0; ; answered++) {
      if (challenge !== undefined && canAnswer(challenge, request)) {
        const uses = countUse(`${origin} ${challenge.parameters.get('nonce')}`);
        request.headers.set('Authorization', await answer(challenge, uses, request, username, password));
      }
      const response = await handler(request);
      challenge = response.status === 401 ? bestChallenge(response) : undefined;
      if (challenge === undefined) return response;
      if (known.size === MAX_ORIGINS) known.clear();
      if (preemptive) known.set(origin, challenge);
      // A second refusal means wrong credentials, unless it says that only the nonce was too old.
      const isStale = challenge.parameters.get('stale')?.toLowerCase() === 'true';
      if (answered >= (isStale ? 2 : 1) || !request.replayable || !canAnswer(challenge, request)) return response;
      response.release();
    }
  };
}

/** Counts by nonce and not by challenge: a server may announce a nonce again, and takes a repeated count for a replay. */
function nonceCounter(): (nonce: string) => number {
  const counts = new Map<string, number>();
  return (nonce) => {
    // Hashed, so that a server cannot choose how much is kept.
    const key = crypto().createHash('sha256').update(nonce).digest('base64');
    const count = (counts.get(key) ?? 0) + 1;
    counts.delete(key);
    counts.set(key, count);
    if (counts.size > MAX_NONCES) counts.delete(counts.keys().next().value as string);
    return count;
  };
}

function bestChallenge(response: ClientResponse): DigestChallenge | undefined {
  const offers = valuesOf(response.fields, 'www-authenticate').map(fieldValueOf).flatMap(parseChallenges);
  for (const [name, hash] of HASHES) {
    for (const { scheme, parameters } of offers) {
      const algorithm = (parameters.get('algorithm') ?? 'MD5').toUpperCase().replace(/-SESS$/, '');
      if (scheme !== 'digest' || algorithm !== name || !parameters.get('nonce')) continue;
      if ([...parameters.values()].some((value) => /[\x00-\x1f\x7f]/.test(value))) continue;
      const qops = tokenList(parameters.get('qop') ?? '');
      const qop = (['auth', 'auth-int'] as const).find((each) => qops.includes(each));
      if (qop !== undefined || qops.length === 0) return { parameters, hash, qop };
    }
  }
  return undefined;
}

/** Whether the request lies in the challenge's protection space, which by default is the whole origin. */
function covers({ parameters }: DigestChallenge, { target, location }: ClientRequest): boolean {
  const prefixes = parameters.get('domain')?.match(/\S+/g) ?? ['/'];
  return prefixes.some((prefix) =>
    (prefix.startsWith('/') ? target : location.origin.text + target).startsWith(prefix),
  );
}

/** `auth-int` reads the body once to hash it, and once more to send it. */
function canAnswer({ qop }: DigestChallenge, { body }: ClientRequest): boolean {
  return qop !== 'auth-int' || body === undefined || body.replayable;
}

async function answer(
  challenge: DigestChallenge,
  uses: number,
  request: ClientRequest,
  username: string,
  password: string,
): Promise<string> {
  const { parameters, hash, qop } = challenge;
  const digest = (...parts: string[]): string =>
    crypto()
      .createHash(hash)
      .update(encodeFieldText(parts.join(':')))
      .digest('hex');
  const [realm, nonce] = [parameters.get('realm') ?? '', parameters.get('nonce')] as string[];
  const algorithm = parameters.get('algorithm');
  const opaque = parameters.get('opaque');
  const isSession = algorithm?.toLowerCase().endsWith('-sess');
  const hidesUser = parameters.get('userhash')?.toLowerCase() === 'true';
  const cnonce = crypto().randomBytes(16).toString('hex');

  const secret = digest(username, realm, password);
  const subject = digest(
    request.method,
    request.target,
    ...(qop === 'auth-int' ? [await bodyDigest(request, hash)] : []),
  );
  const count = uses.toString(16).padStart(8, '0');
  const proof = digest(
    isSession ? digest(secret, nonce, cnonce) : secret,
    nonce,
    ...(qop ? [count, cnonce, qop] : []),
    subject,
  );

  const members = [
    userMember(hidesUser ? digest(username, realm) : username),
    `realm=${quote(realm)}`,
    `nonce=${quote(nonce)}`,
    `uri=${quote(request.target)}`,
    `response="${proof}"`,
  ];
  if (algorithm !== undefined) members.push(`algorithm=${algorithm}`);
  if (opaque !== undefined) members.push(`opaque=${quote(opaque)}`);
  if (qop !== undefined) members.push(`qop=${qop}`, `nc=${count}`);
  if (qop !== undefined || isSession) members.push(`cnonce="${cnonce}"`);
  if (hidesUser) members.push('userhash=true');
  return `Digest ${members.join(', ')}`;
}

function userMember(username: string): string {
  if (/^[ -~]*$/.test(username)) return `username=${quote(username)}`;
  return `username*=UTF-8''${Buffer.from(username).toString('hex').toUpperCase().replace(/../g, '%$&')}`;
}

async function bodyDigest({ body, signal }: ClientRequest, algorithm: string): Promise<string> {
  const hash = crypto().createHash(algorithm);
  await body?.write({
    async write(chunk) {
      signal.throwIfAborted();
      hash.update(chunk);
    },
  });
  return hash.digest('hex');
}
