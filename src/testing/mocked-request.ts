import { Buffer } from 'node:buffer';
import { StreamReader } from '../body/stream-reader.ts';
import { ArgumentError, kindOf, toError, UsageError } from '../errors/errors.ts';
import { asReceivedFields, findField, type HeadersInit, joinFields } from '../http/fields.ts';
import { checkToken, trimOws } from '../http/grammar.ts';
import type { RequestHead } from '../http/request-head.ts';
import { encodeUnsafe, splitTarget } from '../http/request-target.ts';
import { type HttpVersion, HttpVersion10, HttpVersion11, HttpVersion20 } from '../http/version.ts';
import { wantsKeepAlive } from '../http1/connection-fields.ts';
import { onAbort } from '../runtime/cancellation.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';
import { Exchange } from '../server/exchange.ts';
import { Application } from '../web/app/application.ts';
import { RequestContext } from '../web/request/context.ts';
import type { AnyParams } from '../web/request/handler.ts';
import { Request } from '../web/request/request.ts';
import { Server } from '../web/serving/server.ts';

export interface MockedRequestOptions<Params = AnyParams> {
  /** Host (`localhost`) and the body's Content-Length or Transfer-Encoding are added, as a client would. */
  headers?: HeadersInit;
  /** A `StreamReader` lets the test feed the body as it likes. */
  body?: string | Uint8Array | StreamReader;
  /** Default: what the router of `app` finds for the path. */
  matchInfo?: Params;
  /** Default: an empty application. It is not started. */
  app?: Application;
  /** Default `127.0.0.1`. */
  remote?: string;
  /** Whether the request seems to have come over TLS. Default `false`. */
  secure?: boolean;
  /** Default `HttpVersion11`. */
  version?: HttpVersion;
  /** Aborts `request.signal`, as if the peer had gone. */
  signal?: AbortSignal;
}

const KINDS: OptionKinds<MockedRequestOptions<unknown>> = {
  headers: 'object',
  body: 'other',
  matchInfo: 'object',
  app: 'object',
  remote: 'string',
  secure: 'boolean',
  version: 'object',
  signal: 'object',
};

/** Whatever is sent goes nowhere. */
class DetachedExchange extends Exchange {
  protected transmitContinue(): void {}
  protected transmitWhole(): void {}
  protected transmitHead(): void {}
  protected transmitChunk(): undefined {}
  protected transmitEnd(): void {}
  protected transmitFailure(): void {}
  protected handOver(): never {
    throw new UsageError('A mocked request has no connection to upgrade: use TestClient');
  }
}

/** A real `Request` without a connection, for calling a handler or a middleware directly. */
export function makeMockedRequest<Params = AnyParams>(
  method: string,
  path: string,
  options: MockedRequestOptions<Params> = {},
): Request<Params> {
  checkOptions<MockedRequestOptions<unknown>>('makeMockedRequest', options, KINDS);
  const { app = new Application(), signal } = options;
  if (!(app instanceof Application)) throw new ArgumentError(`The option app is an Application, not ${kindOf(app)}`);
  const exchange = createExchange(method, path, options);
  const context = new RequestContext(exchange, new Server((request) => app.handle(request)));
  const request = new Request<Params>(context);
  const match = app.lineage[0].router.resolve(request as Request);
  const params = (options.matchInfo ?? match.params) as AnyParams;
  const { route } = match;
  const owner = app.descendants.find(({ router }) => router === route.resource?.router || router.missRoute === route);
  context.enterRoute({ ...match, params }, (owner ?? app).bindingFor(route, context.bodyLimits));
  if (signal?.aborted) exchange.abort(toError(signal.reason));
  else if (signal) onAbort(signal, (reason) => exchange.abort(toError(reason)));
  return request;
}

function createExchange(method: string, path: string, options: MockedRequestOptions<unknown>): Exchange {
  checkToken('A method', method);
  const { remote = '127.0.0.1', secure = false } = options;
  const body = bodyOf(options.body);
  const head = createHead(method.toUpperCase(), path, body, options);
  const exchange = new DetachedExchange(head, { secure, address: remote, socket: undefined });
  if (body instanceof StreamReader) exchange.body = body;
  else if (body !== undefined && body.length > 0) {
    exchange.body = new StreamReader();
    exchange.body.feedData(body);
    exchange.body.feedEof();
  }
  return exchange;
}

function bodyOf(given: MockedRequestOptions['body']): Buffer | StreamReader | undefined {
  if (given === undefined || given instanceof StreamReader) return given;
  try {
    return Buffer.from(given);
  } catch {
    throw new ArgumentError(`The option body is text, bytes or a StreamReader, not ${kindOf(given)}`);
  }
}

/** The head as a client would write it and a server read it. Nothing is refused, so that tests can be odd on purpose. */
function createHead(
  method: string,
  path: string,
  body: Buffer | StreamReader | undefined,
  options: MockedRequestOptions<unknown>,
): RequestHead {
  const { headers = {}, version: asked = HttpVersion11 } = options;
  const known = [HttpVersion10, HttpVersion11, HttpVersion20];
  const version = known.find(({ major, minor }) => major === asked.major && minor === asked.minor) ?? asked;
  const { target, pathAndQuery, authority } = targetOf(method, path);
  const fields = asReceivedFields(headers).map((text) => trimOws(text));
  const lacks = (name: string): boolean => findField(fields, name) === undefined;
  if (version === HttpVersion11 && lacks('host')) fields.unshift('Host', authority ?? 'localhost');
  if (body !== undefined && lacks('content-length') && lacks('transfer-encoding')) {
    if (!(body instanceof StreamReader)) fields.push('Content-Length', String(body.length));
    else if (version === HttpVersion11) fields.push('Transfer-Encoding', 'chunked');
  }
  const length = findField(fields, 'content-length');
  return {
    method,
    target,
    version,
    fields,
    pathAndQuery,
    authority: authority ?? (findField(fields, 'host') || undefined),
    contentLength: length === undefined ? undefined : Number(length),
    keepAlive: method !== 'CONNECT' && wantsKeepAlive(joinFields(fields, 'connection'), version !== HttpVersion10),
    expect: version === HttpVersion10 ? undefined : joinFields(fields, 'expect')?.toLowerCase(),
  };
}

function targetOf(method: string, path: string): { target: string; pathAndQuery: string; authority?: string } {
  if (typeof path !== 'string') throw new ArgumentError(`A mocked request's path is a string, not ${kindOf(path)}`);
  const target = encodeUnsafe(path.split('#', 1)[0]);
  if (target.startsWith('/')) return { target, pathAndQuery: target };
  const isOtherForm = method === 'CONNECT' ? /:\d+$/ : method === 'OPTIONS' ? /^\*$|^https?:\/\//i : /^https?:\/\//i;
  return isOtherForm.test(target)
    ? { target, ...splitTarget(method, target) }
    : { target: `/${target}`, pathAndQuery: `/${target}` };
}
