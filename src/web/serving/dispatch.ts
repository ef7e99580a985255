// Takes one request from its handler's call to its line in the log. Nothing thrown on the way gets out of here.
// A handler that answers at once is served without a single promise.
import { performance } from 'node:perf_hooks';
import { inspect } from 'node:util';
import { AiowireError } from '../../errors/errors.ts';
import { AsyncContext } from '../../runtime/async-context.ts';
import { serverChannels } from '../../runtime/diagnostics.ts';
import { isCausedBy } from '../../runtime/job.ts';
import { notAResponse } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPException } from '../response/exceptions/http-exception.ts';
import { Response } from '../response/response.ts';
import { StreamResponse } from '../response/stream-response.ts';

/** nginx's status for a peer that left before it was answered. It is only ever logged. */
const PEER_LEFT = 499;

export function dispatch(request: Request): void {
  if (serverChannels.start.hasSubscribers) serverChannels.begin(request, () => callApart(request));
  else callApart(request);
}

/** In a context of its own, so that a handler's `enterWith` does not reach the connection's next request. */
function callApart(request: Request): void {
  new AsyncContext().runInAsyncScope(callHandler, undefined, request);
}

function callHandler(request: Request): void {
  try {
    const result = request.context.server.handler(request);
    if (result instanceof StreamResponse) answer(request, result);
    else {
      Promise.resolve(result).then(
        (response) => resume(request, answer, response),
        (error) => resume(request, recover, error),
      );
    }
  } catch (error) {
    void recover(request, error);
  }
}

/** Bodies, hooks and logs still belong to the request after its middlewares have returned, so they see their stores. */
function resume(request: Request, step: (request: Request, outcome: unknown) => unknown, outcome: unknown): void {
  const { innermost } = request.context;
  if (innermost === undefined) step(request, outcome);
  else innermost.run(() => step(request, outcome));
}

function answer(request: Request, response: unknown): void {
  let sending: Promise<void> | undefined;
  try {
    if (!(response instanceof StreamResponse)) throw notAResponse('The handler', response);
    sending = deliver(request, response);
  } catch (error) {
    void recover(request, error);
    return;
  }
  if (sending === undefined) finish(request);
  else {
    sending.then(
      () => finish(request),
      (error) => recover(request, error),
    );
  }
}

function deliver(request: Request, response: StreamResponse): Promise<void> | undefined {
  request.context.outcome = response;
  return response.deliver(request);
}

async function recover(request: Request, error: unknown): Promise<void> {
  try {
    // A prepare hook may refuse one response with an exception, whose own response still needs the other hooks.
    await answerError(request, error).catch((thrown) =>
      thrown instanceof HTTPException ? answerError(request, thrown) : Promise.reject(thrown),
    );
  } catch (second) {
    // Most likely a prepare hook throws for every response, so the last attempt goes without them.
    request.context.dropPrepareHooks();
    await answerError(request, second).catch((third) => request.context.exchange.drop(third));
  }
  finish(request);
}

async function answerError(request: Request, error: unknown): Promise<void> {
  const { exchange, server, response } = request.context;
  const canAnswer = exchange.phase === 'unanswered' && exchange.failure === undefined;
  if (exchange.failure !== undefined && (error instanceof HTTPException || isCausedBy(error, exchange.failure))) {
    server.log.debug({}, `${subjectOf(request)} was aborted: ${exchange.failure.message}`);
  } else if (response?.isDeparture(error))
    server.log.debug({}, `${subjectOf(request)} ended: ${(error as Error).message}`);
  else if (!(canAnswer && error instanceof HTTPException)) reportHandlerError(request, error);
  if (!canAnswer && response !== undefined) response.breakOff(error);
  else if (!canAnswer) exchange.drop(error);
  // A copy, because an exception may be a constant that is thrown again, and a response serves one request.
  else if (error instanceof HTTPException) await deliver(request, error.response.copy());
  else await deliver(request, internalError(request, error));
}

/** Logs a handler's error, and publishes it on the error channel. @internal */
export function reportHandlerError(request: Request, error: unknown): void {
  const cause = error instanceof AiowireError ? `: ${error.message}` : '';
  request.context.server.log.error({ err: error }, `Error handling ${subjectOf(request)}${cause}`);
  if (serverChannels.error.hasSubscribers) serverChannels.error.publish({ request, error });
}

/** Whether a 500 may show its traceback. @internal */
export function isDebugOn({ context }: Request): boolean {
  return context.server.debug || (context.app?.lineage.some((app) => app.debug) ?? false);
}

function subjectOf({ method, encodedPath, context: { match } }: Request): string {
  return `${method} ${encodedPath}${match?.route.resource ? ` (route ${match.route})` : ''}`;
}

function internalError(request: Request, error: unknown): Response {
  return new Response({
    status: 500,
    text: `500: Internal Server Error${isDebugOn(request) ? `\n\n${inspect(error)}\n` : ''}`,
    headers: { 'X-Content-Type-Options': 'nosniff' },
  });
}

function finish(request: Request): void {
  const { context } = request;
  if (serverChannels.end.hasSubscribers) serverChannels.end.publish({ request, response: sentResponse(request) });
  if (context.startedAt > 0) {
    const durationMs = performance.now() - context.startedAt;
    context.onDone(() => logAccess(request, durationMs));
  }
  context.finish();
}

function logAccess(request: Request, durationMs: number): unknown {
  const { server, forwarded } = request.context;
  return server.accessLogger?.log(forwarded ?? request, sentResponse(request), durationMs);
}

function sentResponse({ context: { exchange, response } }: Request): StreamResponse {
  return response?.status === exchange.status ? response : new Response({ status: exchange.status || PEER_LEFT });
}
