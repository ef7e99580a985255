// A request as the cache sees it, and which stored answers may serve it (RFC 9111 section 4).
import { parseHttpDate } from '../../../http/dates.ts';
import { parseEntityTag, parseEntityTags } from '../../../http/entity-tag.ts';
import { hasField, valuesOf } from '../../../http/field-lists.ts';
import { type FieldList, findField } from '../../../http/fields.ts';
import { splitOutsideQuotes } from '../../../http/grammar.ts';
import type { HttpUrl } from '../../../http/url.ts';
import { crypto } from '../../../runtime/lazy.ts';
import type { Call } from '../../call/call.ts';
import { callOf, fieldsToSend } from '../../call/send.ts';
import type { ClientRequest } from '../../message/request.ts';
import { type Directives, deltaMs, directivesOf } from './directives.ts';
import type { Entry } from './entry.ts';

/** Wider than Authorization and Cookie, since many services take their key in a field of their own. */
const CREDENTIAL = /auth|cookie|token|key|secret|session|passw|signature|jwt/i;
/** Fields with which a request asks for something else than the whole, current answer. */
const SPECIAL = /^(?:range|if-range|if-match|if-unmodified-since|upgrade)$/i;
/** Fields that say which site is meant. Left out of the key, one caller of a proxy could plant links for all others. */
const OF_THE_SITE = ['host', 'x-forwarded-host', 'x-forwarded-proto'];

export function keyOf({ origin, target }: HttpUrl, fields: FieldList, shared: boolean): string {
  let key = `${shared ? 'shared' : 'private'} ${origin.text}${target}`;
  for (const name of OF_THE_SITE) {
    if (hasField(fields, name)) key += ` ${name}=${JSON.stringify(valuesOf(fields, name))}`;
  }
  return key;
}

export class Query {
  readonly request: ClientRequest;
  readonly call: Call;
  readonly shared: boolean;
  /** With the jar's cookies. */
  readonly fields: FieldList;
  readonly key: string;
  readonly directives: Directives;
  /** The digest of its credentials, or `''`. */
  readonly owner: string;
  readonly usesCache: boolean;
  readonly #hasOnlyCookies: boolean;

  constructor(request: ClientRequest, shared: boolean, fields = fieldsToSend(request)) {
    const { location, plan } = request;
    this.request = request;
    this.call = callOf(request);
    this.shared = shared;
    this.fields = fields;
    this.key = keyOf(location, fields, shared);
    this.directives = directivesOf(fields);
    let isSpecial = request.body !== undefined || this.directives.has('no-store');
    const credentials: string[] = [];
    for (let index = 0; index < fields.length; index += 2) {
      if (CREDENTIAL.test(fields[index])) credentials.push(`${fields[index].toLowerCase()}:${fields[index + 1]}`);
      isSpecial ||= SPECIAL.test(fields[index]);
    }
    const tls = location.origin.secure
      ? this.call.routes.routeTo(location.origin, plan.isRedirectedAway).tls
      : undefined;
    if (tls?.options.cert ?? tls?.options.pfx ?? tls?.options.secureContext) credentials.push(`:${tls?.key}`);
    this.usesCache = !isSpecial;
    this.owner = credentials.length === 0 ? '' : digestOf(credentials.join('\n'));
    this.#hasOnlyCookies = credentials.every((line) => line.startsWith('cookie:'));
  }

  /** What a field that Vary names is compared by. No credential is stored as it is. */
  selector(name: string): string | null {
    const values = valuesOf(this.fields, name);
    if (values.length === 0) return null;
    const value = values.join();
    return CREDENTIAL.test(name) ? digestOf(value) : splitOutsideQuotes(value, ',').join();
  }

  /** Whether `entry` is an answer to this request, however old. Cookies alone do not rule out an anonymous one. */
  matches({ owner, vary }: Entry): boolean {
    const isOurs = owner === null || owner === this.owner || (owner === '' && this.#hasOnlyCookies);
    return isOurs && vary.every(([name, value]) => this.selector(name) === value);
  }

  /** Whether `entry` may be used without asking the origin, given leave to be stale for `graceMs`. */
  accepts(entry: Entry, graceMs = 0): boolean {
    const { directives } = this;
    const ageMs = Date.now() - entry.bornAt;
    if (directives.has('no-cache') || entry.directives.get('no-cache') === '') return false;
    if (ageMs >= (deltaMs(directives.get('max-age')) ?? Number.POSITIVE_INFINITY)) return false;
    const staleMs = ageMs - entry.lifetimeMs;
    if (directives.has('min-fresh')) return staleMs < -(deltaMs(directives.get('min-fresh')) ?? 0);
    if (staleMs < 0) return true;
    const maxStale = directives.get('max-stale');
    const allowedMs = maxStale === '' ? Number.POSITIVE_INFINITY : Math.max(graceMs, deltaMs(maxStale) ?? 0);
    return staleMs < allowedMs && this.#mayBeStale(entry);
  }

  /** Whether `entry` may stand in for an origin that has failed (RFC 5861 section 4). */
  acceptsOnError(entry: Entry): boolean {
    const own = deltaMs(this.directives.get('stale-if-error'));
    if (own === undefined) return this.accepts(entry, deltaMs(entry.directives.get('stale-if-error')));
    return Date.now() - entry.bornAt - entry.lifetimeMs < own && this.#mayBeStale(entry);
  }

  /** Whether the request's own conditions say that its sender has `entry` already (section 4.3.2). */
  has({ status, fields }: Entry): boolean {
    if (status !== 200) return false;
    const tags = findField(this.fields, 'if-none-match');
    if (tags !== undefined) {
      const current = parseEntityTag(findField(fields, 'etag') ?? '')?.value;
      return parseEntityTags(valuesOf(this.fields, 'if-none-match').join()).some(
        ({ value }) => value === '*' || value === current,
      );
    }
    const since = parseHttpDate(findField(this.fields, 'if-modified-since'));
    const modified = since && parseHttpDate(findField(fields, 'last-modified') ?? findField(fields, 'date'));
    return since !== undefined && modified !== undefined && modified <= since;
  }

  #mayBeStale({ directives }: Entry): boolean {
    if (directives.has('must-revalidate') || directives.get('no-cache') === '') return false;
    return !(this.shared && (directives.has('proxy-revalidate') || directives.has('s-maxage')));
  }
}

function digestOf(text: string): string {
  return crypto().createHash('sha256').update(text).digest('base64url');
}
