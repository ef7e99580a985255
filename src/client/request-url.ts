import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isUrl } from '../errors/kinds.ts';
import { formatQuery, type QueryInit } from '../http/query.ts';
import { escapeUnsendable, type HttpUrl, parseUrl, type Quoting, withQuery } from '../http/url.ts';
import { InvalidUrlClientError, NonHttpUrlClientError } from './errors/request-errors.ts';

export function requestUrl(given: string | URL, base: HttpUrl | undefined, quoting: Quoting): HttpUrl {
  if (typeof given !== 'string' && !isUrl(given)) {
    throw new ArgumentError(`A URL must be a string or a URL object, not ${kindOf(given)}`);
  }
  const text = typeof given === 'string' ? given : given.href;
  const url = parseUrl(text, base, quoting);
  if (typeof url !== 'string') return url;
  if (url === 'scheme') throw new NonHttpUrlClientError(`The URL ${showBadUrl(text)} is not http:// or https://`);
  const problem = url === 'relative' ? 'is relative, and the session has no baseUrl' : 'has no valid host and port';
  throw new InvalidUrlClientError(`The URL ${showBadUrl(text)} ${problem}`);
}

/** Leaves out whatever could be credentials or a query, since in a bad URL there is no telling. */
export function showBadUrl(text: string): string {
  const at = text.lastIndexOf('@');
  const query = text.search(/[?#]/);
  const shown = text.slice(at + 1, query < 0 ? undefined : query).slice(0, 200);
  return JSON.stringify(at < 0 ? shown : `...@${shown}`);
}

export function withParams(url: HttpUrl, params: QueryInit | string | undefined): HttpUrl {
  if (params === undefined) return url;
  return withQuery(
    url,
    typeof params === 'string' ? escapeUnsendable(params).replaceAll('#', '%23') : formatQuery(params),
  );
}
