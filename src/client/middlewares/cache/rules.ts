// What may be stored, and for how long (RFC 9111 sections 3 and 4.2). `http-cache-semantics` decides both, from fields
// that are read here first, since it takes directives in lower case only and dates by `Date.parse`. Its rules for
// reuse are not used: they never reuse `must-revalidate`, serve `no-cache` stale, and drop the new fields of a 304.
import type CachePolicy from 'http-cache-semantics';
import { EMPTY } from '../../../body/bytes.ts';
import { parseHttpDate } from '../../../http/dates.ts';
import { hasField, valuesOf, withoutFields } from '../../../http/field-lists.ts';
import { type FieldList, findField, joinFields } from '../../../http/fields.ts';
import { tokenList } from '../../../http/grammar.ts';
import { lazyModule } from '../../../runtime/lazy.ts';
import type { ResponseHead } from '../../connector/exchange.ts';
import type { ClientResponse } from '../../message/response.ts';
import { deltaMs, directivesOf } from './directives.ts';
import type { Entry } from './entry.ts';
import type { Query } from './query.ts';

const cachePolicy = lazyModule<typeof CachePolicy>('http-cache-semantics');

const NEVER_STORED = tokenList(
  'age, set-cookie, connection, keep-alive, proxy-connection, te, trailer, transfer-encoding, upgrade,' +
    'authentication-info, proxy-authenticate, proxy-authentication-info, proxy-authorization',
);
/** These describe the stored bytes, so a 304 cannot change them. */
const OF_THE_BODY = ['content-length', 'content-encoding', 'content-range', 'content-md5', 'content-digest'];
const MAX_HEURISTIC_MS = 24 * 3600 * 1000;

/** An entry, as yet without its body, for the answer to `sent`, which left at `sentAt`; and whether to store it. */
export function judge(sent: Query, head: ResponseHead, sentAt: number): { entry: Entry; isStorable: boolean } {
  const { status, reason, version, fields } = head;
  const directives = directivesOf(fields);
  const now = Date.now();
  const date = parseHttpDate(findField(fields, 'date')) ?? new Date(now);
  const isExplicit =
    directives.has('max-age') || (sent.shared && directives.has('s-maxage')) || hasField(fields, 'expires');
  // With a lifetime of its own, a status need not be one that the policy knows (section 3).
  const isAnyStatus = isExplicit && status >= 200 && status !== 206 && status !== 304;
  const policy = policyOf(sent, isAnyStatus ? 200 : status, fields, date);
  const lifetimeMs = Math.min(policy.maxAge() * 1000, isExplicit ? Number.POSITIVE_INFINITY : MAX_HEURISTIC_MS);
  const statedAgeMs = deltaMs(tokenList(joinFields(fields, 'age') ?? '')[0]) ?? 0;
  // Date is cut to the second, so up to a second of the difference is no age.
  const bornAt = Math.min(sentAt - statedAgeMs, date.getTime() + 999);

  const varied = tokenList(joinFields(fields, 'vary') ?? '');
  // Also where the origin forgets to say so: a caller must not get a coding that it did not accept.
  if (hasField(fields, 'content-encoding')) varied.push('accept-encoding');
  const vary = [...new Set(varied)].map((name) => [name, sent.selector(name)] as const);
  const isPublic = directives.has('public') && !directives.has('private');
  const named = [
    joinFields(fields, 'connection'),
    directives.get('no-cache'),
    sent.shared && directives.get('private'),
  ];
  const kept = withoutFields(fields, [...NEVER_STORED, ...tokenList(named.filter(Boolean).join())]);
  const dated = hasField(kept, 'date') ? kept : [...kept, 'Date', date.toUTCString()];
  const owner = isPublic ? null : sent.owner;
  const entry = { status, reason, version, fields: dated, directives, bornAt, lifetimeMs, owner, vary, body: EMPTY };

  const isUseful =
    lifetimeMs > 0 ||
    conditionsFor(entry).length > 0 ||
    directives.has('stale-while-revalidate') ||
    directives.has('stale-if-error');
  // A page that comes with a new cookie was most likely made for whoever gets that cookie.
  const isPersonal = sent.shared && !isPublic && hasField(fields, 'set-cookie');
  const isAllowed = policy.storable() && !sent.directives.has('no-store') && !varied.includes('*');
  return { entry, isStorable: isAllowed && isUseful && !isPersonal };
}

function policyOf(sent: Query, status: number, fields: FieldList, date: Date): CachePolicy {
  const directives = directivesOf(fields);
  const flags = ['no-store', 'no-cache', 'private', 'public', 'must-revalidate'].filter((name) =>
    name === 'no-cache' || name === 'private' ? directives.get(name) === '' : directives.has(name),
  );
  const ages = ['max-age', 's-maxage']
    .filter((name) => directives.has(name))
    .map((name) => `${name}=${(deltaMs(directives.get(name)) ?? 0) / 1000}`);
  const dateIn = (name: string): string | undefined => parseHttpDate(findField(fields, name))?.toISOString();
  const headers = {
    'cache-control': [...flags, ...ages].join(),
    date: date.toISOString(),
    expires: hasField(fields, 'expires') ? (dateIn('expires') ?? 'invalid') : undefined,
    'last-modified': dateIn('last-modified'),
  };
  const request = { method: 'GET', headers: { authorization: findField(sent.fields, 'authorization') } };
  return new (cachePolicy())(request, { status, headers }, { shared: sent.shared });
}

/** The fields that ask whether `entry` is still current. */
export function conditionsFor({ status, fields }: Entry): FieldList {
  const [tag, modified] = [findField(fields, 'etag'), findField(fields, 'last-modified')];
  if (status >= 300) return [];
  return [...(tag ? ['If-None-Match', tag] : []), ...(modified ? ['If-Modified-Since', modified] : [])];
}

/** The head of `stored` with the fields of a 304, unless that names another version (section 4.3.4). */
export function freshen(stored: Entry, { fields }: ClientResponse): ResponseHead | undefined {
  const [ours, theirs] = [stored.fields, fields].map((each) => findField(each, 'etag')?.replace(/^W\//, ''));
  if (ours !== undefined && theirs !== undefined && ours !== theirs) return undefined;
  const news = withoutFields(fields, OF_THE_BODY);
  const names = news.filter((_, index) => index % 2 === 0).map((name) => name.toLowerCase());
  return { ...stored, fields: [...withoutFields(stored.fields, ['date', ...names]), ...news] };
}

/** Whether a cut could be told from the end. It cannot where only the closing of the connection ends the body. */
export function isFramed({ status, version, fields }: ClientResponse): boolean {
  const isChunked = tokenList(valuesOf(fields, 'transfer-encoding').join()).at(-1) === 'chunked';
  return version.major > 1 || status === 204 || isChunked || hasField(fields, 'content-length');
}
