// Sends one request of a call: through its middlewares, with the jar's cookies, and again after a stale connection.
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { hasField, valuesOf, withoutFields } from '../../http/field-lists.ts';
import type { FieldList } from '../../http/fields.ts';
import { trimOws } from '../../http/grammar.ts';
import { clientChannels } from '../../runtime/diagnostics.ts';
import { onRejection } from '../../runtime/rejections.ts';
import { checkCookie, cookiePair } from '../cookies/abstract-jar.ts';
import { ClientRequest } from '../message/request.ts';
import { ClientResponse } from '../message/response.ts';
import { Attempt } from './attempt.ts';
import type { Call } from './call.ts';
import type { ClientHandler } from './request-options.ts';

/** Refusals that show no progress. A server that winds connections down may refuse a request on more than one. */
const MAX_REFUSALS = 5;

export function sendThroughMiddlewares(call: Call): Promise<ClientResponse> {
  const request = new ClientRequest(call, call.plan);
  if (call.settings.middlewares.length === 0) return sendWithCookies(call, request);
  call.throwIfCancelled();
  return call.within(handlerAt(0, call)(request));
}

function handlerAt(index: number, call: Call): ClientHandler {
  const middleware = call.settings.middlewares[index];
  return async (request) => {
    if (!(request instanceof ClientRequest))
      throw new ArgumentError(`A handler takes the request, not ${kindOf(request)}`);
    if (middleware === undefined) return sendWithCookies(call, request);
    const response = await middleware(request, handlerAt(index + 1, call));
    if (response instanceof ClientResponse) return response;
    throw new UsageError(`The middleware ${middleware.name || index + 1} returned ${kindOf(response)}, not a response`);
  };
}

/** Below the middlewares, so that a request that they repeat or readdress carries the cookies due to it then. */
async function sendWithCookies(call: Call, request: ClientRequest): Promise<ClientResponse> {
  const jar = request.session.cookieJar;
  const { fields } = request;
  const hasCookies = jar.size > 0 || hasField(fields, 'cookie');
  const response = await send(call, request, hasCookies ? withCookies(request, fields) : fields);
  if (hasField(response.fields, 'set-cookie')) {
    const result = jar.updateCookies(response.cookies.values(), response.url);
    onRejection(result, (error) => call.failInCallback(error));
  }
  return response;
}

/** One Cookie field: the jar's cookies, except where the request has its own of that name. */
function withCookies(request: ClientRequest, fields: FieldList): FieldList {
  const own = valuesOf(fields, 'cookie').filter((value) => value !== '');
  const ownNames = own.flatMap((value) => value.split(';')).map((pair) => trimOws(pair.split('=', 1)[0]));
  const pairs: string[] = [];
  for (const cookie of request.session.cookieJar.filterCookies(request.url).values()) {
    // The jar may be the user's own.
    checkCookie(cookie);
    const { name, domain } = cookie;
    if (!ownNames.includes(name) && (domain !== '' || request.trustedOrigin)) pairs.push(cookiePair(cookie));
  }
  const others = withoutFields(fields, ['cookie']);
  return pairs.length + own.length === 0 ? others : [...others, 'Cookie', [...pairs, ...own].join('; ')];
}

/** Tries again only where the failure shows that the request did no harm. */
function send(
  call: Call,
  request: ClientRequest,
  fields: FieldList,
  refusals = 0,
  wasStale = false,
): Promise<ClientResponse> {
  let attempt = new Attempt(call, request, fields, wasStale);
  const running = clientChannels.hasSubscribers
    ? clientChannels.observe(request, (headers) => {
        if (headers?.length) attempt = new Attempt(call, request, replaceFields(fields, headers), wasStale);
        return attempt.run();
      })
    : attempt.run();
  const sendAgain = (): Promise<ClientResponse> | undefined => {
    const hint = attempt.retryHint;
    if (hint === undefined || !call.settings.retryConnection || !request.replayable) return undefined;
    if (hint === 'stale' ? wasStale || !request.idempotent : refusals >= MAX_REFUSALS) return undefined;
    attempt.cancel();
    return send(call, request, fields, hint === 'refused' ? refusals + 1 : refusals, wasStale || hint === 'stale');
  };
  return running.then(
    (response) => sendAgain() ?? response,
    (error) => sendAgain() ?? Promise.reject(error),
  );
}

function replaceFields(fields: FieldList, others: FieldList): FieldList {
  const names = others.filter((_, index) => index % 2 === 0).map((name) => name.toLowerCase());
  return [...withoutFields(fields, names), ...others];
}
