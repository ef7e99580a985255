// Sends one request of a call: through its middlewares, with the jar's cookies, and again after a stale connection.
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { hasField, valuesOf, withoutFields } from '../../http/field-lists.ts';
import type { FieldList } from '../../http/fields.ts';
import { trimOws } from '../../http/grammar.ts';
import { runInScope } from '../../runtime/cancellation.ts';
import { clientChannels } from '../../runtime/diagnostics.ts';
import { beginWait, endWait } from '../../runtime/keep-running.ts';
import { onRejection } from '../../runtime/rejections.ts';
import { checkCookie, cookiePair } from '../cookies/abstract-jar.ts';
import { ClientRequest } from '../message/request.ts';
import { ClientResponse } from '../message/response.ts';
import { Attempt } from './attempt.ts';
import { Call, type Step } from './call.ts';
import type { ClientHandler, Progress } from './request-options.ts';

/** Refusals that show no progress. A server that winds connections down may refuse a request on more than one. */
const MAX_REFUSALS = 5;

/** What middlewares are given: a request from which the built-in ones can get to its call. */
class MiddlewareRequest extends ClientRequest {
  readonly #call: Call;

  constructor(call: Call) {
    super(call, call.plan);
    this.#call = call;
  }

  static callOf(request: ClientRequest): Call {
    if (request instanceof MiddlewareRequest) return request.#call;
    throw new ArgumentError(`A middleware takes the request, not ${kindOf(request)}`);
  }
}

export const { callOf } = MiddlewareRequest;

class CallApart extends Call {}

export function sendThroughMiddlewares(call: Call): Promise<ClientResponse> {
  if (call.settings.middlewares.length === 0) return sendWithCookies(call, new ClientRequest(call, call.plan));
  call.throwIfCancelled();
  return whileRunning(call, handlerAt(0, call)(new MiddlewareRequest(call)));
}

/** As `call.within`, but as a step: an `AbortSignal` would cost a good part of an answer from the cache. */
async function whileRunning(call: Call, answer: Promise<ClientResponse>): Promise<ClientResponse> {
  let step!: Step;
  beginWait();
  try {
    return await new Promise((resolve, reject) => {
      step = { cancel: reject };
      call.attach(step);
      answer.then(resolve, reject);
      call.throwIfCancelled();
    });
  } finally {
    call.detach(step);
    endWait();
  }
}

/**
 * Starts a call for a copy of `request` with other `fields`, which goes on whatever becomes of the original. In the
 * background it has the total timeout to itself. Otherwise it has none, and reports to the original's callbacks.
 */
export function callApart(request: ClientRequest, fields: FieldList, inBackground: boolean): Call {
  const original = callOf(request);
  const report = inBackground ? undefined : original.options?.onDownloadProgress;
  const onDownloadProgress = (progress: Progress): void => {
    if (original.signal.aborted) return;
    new Promise((resolve) => resolve(report?.(progress))).catch((error) => original.failInCallback(error));
  };
  const plan = { ...request.plan, method: request.method, url: request.location, fields, body: undefined };
  const call = new CallApart(
    original.session,
    plan,
    original.settings,
    original.routes,
    report && { onDownloadProgress },
  );
  runInScope(undefined, () => call.start());
  if (!inBackground) {
    call.tracer = original.tracer;
    call.endTotalTimeout();
  }
  return call;
}

/** Sends the request of a `callApart` through the `handler` that the original's middleware was given. */
export async function sendApart(call: Call, handler: ClientHandler): Promise<ClientResponse> {
  const request = new MiddlewareRequest(call);
  try {
    const response = await whileRunning(
      call,
      runInScope(undefined, () => handler(request)),
    );
    call.answer(response.source);
    return response;
  } catch (error) {
    call.cancel(error);
    throw error;
  }
}

function handlerAt(index: number, call: Call): ClientHandler {
  const middleware = call.settings.middlewares[index];
  return async (request) => {
    if (!(request instanceof ClientRequest))
      throw new ArgumentError(`A handler takes the request, not ${kindOf(request)}`);
    if (middleware === undefined) {
      const own = request instanceof MiddlewareRequest && callOf(request);
      return sendWithCookies(own instanceof CallApart ? own : call, request);
    }
    const response = await middleware(request, handlerAt(index + 1, call));
    if (response instanceof ClientResponse) return response;
    throw new UsageError(`The middleware ${middleware.name || index + 1} returned ${kindOf(response)}, not a response`);
  };
}

/** Below the middlewares, so that a request that they repeat or readdress carries the cookies due to it then. */
async function sendWithCookies(call: Call, request: ClientRequest): Promise<ClientResponse> {
  const jar = request.session.cookieJar;
  const response = await send(call, request, fieldsToSend(request));
  if (!request.plan.skipsJar && hasField(response.fields, 'set-cookie')) {
    const result = jar.updateCookies(response.cookies.values(), response.url);
    onRejection(result, (error) => call.failInCallback(error));
  }
  return response;
}

/** The request's fields, with one Cookie field: the jar's cookies, except where the request has its own of that name. */
export function fieldsToSend(request: ClientRequest): FieldList {
  const { fields } = request;
  if (request.plan.skipsJar || !(request.session.cookieJar.size > 0 || hasField(fields, 'cookie'))) return fields;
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
