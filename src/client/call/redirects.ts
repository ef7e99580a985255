// Each step starts from the plan of the one before, not from its request, so that what a middleware added for one
// origin does not travel to the next.

import { basicAuthorization } from '../../http/basic-auth.ts';
import { withoutFields } from '../../http/field-lists.ts';
import { isNamed } from '../../http/fields.ts';
import { asBrowsersRead, escapeUnsendable, type HttpUrl, parseUrl } from '../../http/url.ts';
import {
  InvalidUrlRedirectClientError,
  NonHttpUrlRedirectClientError,
  TooManyRedirects,
} from '../errors/request-errors.ts';
import { BODY_FIELDS, ORIGIN_FIELDS, type RequestPlan } from '../message/request.ts';
import type { ClientResponse } from '../message/response.ts';
import { showBadUrl } from '../request-url.ts';
import { bodyConsumed } from './attempt.ts';
import type { Call } from './call.ts';
import { sendThroughMiddlewares } from './send.ts';

export function isRedirectStatus(status: number): boolean {
  return (status >= 301 && status <= 303) || status === 307 || status === 308;
}

/** The Location to follow, without tabs, and with its bytes beyond ASCII escaped as they came. */
export function redirectLocation({ status, fields }: ClientResponse): string | undefined {
  if (!isRedirectStatus(status)) return undefined;
  const index = fields.findIndex((name, at) => at % 2 === 0 && isNamed(name, 'location'));
  return index < 0 || fields[index + 1] === ''
    ? undefined
    : escapeUnsendable(fields[index + 1].replaceAll('\t', ''), 'latin1');
}

export async function followRedirects(call: Call, first: ClientResponse): Promise<ClientResponse> {
  const history: ClientResponse[] = [];
  let response = first;
  let wasSecure = false;
  for (let location = redirectLocation(response); location !== undefined; location = redirectLocation(response)) {
    history.push(response);
    if (call.tracer) await call.within(call.tracer.emit('onRequestRedirect', { ...response.requestInfo, response }));
    response.release();
    const { maxRedirects } = call.settings;
    if (history.length > maxRedirects) {
      const { requestInfo, status, headers } = response;
      const message = `${first.source.description} was redirected more than ${maxRedirects} times (maxRedirects)`;
      throw new TooManyRedirects(message, { requestInfo, status, headers, history });
    }
    wasSecure ||= response.source.url.origin.secure;
    call.plan = nextPlan(call, response, resolveLocation(location, response), wasSecure);
    response = await sendThroughMiddlewares(call);
  }
  response.setHistory(history);
  return response;
}

function resolveLocation(location: string, { source }: ClientResponse): HttpUrl {
  const base = { ...source.url, credentials: undefined };
  const url = parseUrl(asBrowsersRead(location, base.origin), base, 'keep-escapes');
  if (typeof url !== 'string') return url.fragment === '' ? { ...url, fragment: source.url.fragment } : url;
  const redirect = `${source.description} was redirected to ${showBadUrl(location)}`;
  if (url === 'scheme') throw new NonHttpUrlRedirectClientError(`${redirect}, which is not http:// or https://`);
  throw new InvalidUrlRedirectClientError(`${redirect}, which has no valid host and port`);
}

/** `wasSecure`: some step so far was over TLS. */
function nextPlan(call: Call, { status, source }: ClientResponse, url: HttpUrl, wasSecure: boolean): RequestPlan {
  const { plan } = call;
  let { method, fields, body } = plan;
  if (status === 303 || (status < 303 && method === 'POST')) {
    if (method !== 'HEAD') method = 'GET';
    body = undefined;
    fields = withoutFields(fields, BODY_FIELDS);
  } else if (body?.canBeSent === false) throw bodyConsumed(`${source.description} cannot follow a ${status}`);

  const leaves = url.origin.text !== plan.url.origin.text;
  if (leaves) fields = withoutFields(fields, ORIGIN_FIELDS);
  // netrc names hosts alone, so its entry must not follow redirects from TLS into clear text.
  const mayUseNetrc = leaves && call.options?.auth !== null && (url.origin.secure || !wasSecure);
  const credentials = url.credentials ?? (mayUseNetrc ? call.session.netrc?.machines.get(url.origin.host) : undefined);
  if (credentials?.username.includes(':') === false) {
    fields = [...withoutFields(fields, ['authorization']), 'Authorization', basicAuthorization(credentials)];
  }
  return {
    method,
    url,
    fields,
    body,
    isTrusted: plan.isTrusted && !leaves,
    isRedirectedAway: plan.isRedirectedAway || leaves,
  };
}
