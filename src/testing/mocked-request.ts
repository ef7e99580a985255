import { Buffer } from 'node:buffer';
import { StreamReader } from '../body/stream-reader.ts';
import { toError, UsageError } from '../collections/errors.ts';
import { asReceivedFields, findField, type HeadersInit } from '../http/fields.ts';
import { checkToken } from '../http/grammar.ts';
import { encodeUnsafe } from '../http/request-target.ts';
import { type HttpVersion, HttpVersion11 } from '../http/version.ts';
import { onAbort } from '../runtime/cancellation.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';
import { Exchange } from '../server/exchange.ts';
import { Application } from '../web/application.ts';
import type { AnyParams } from '../web/handler.ts';
import { Request } from '../web/request.ts';
import { RequestContext } from '../web/request-context.ts';
import { Server } from '../web/server.ts';

export interface MockedRequestOptions<Params = AnyParams> {
  headers?: HeadersInit;
  /** A `StreamReader` lets the test feed the body as it likes. */
  body?: string | Uint8Array | StreamReader;
  /** Default: what the router of `app` finds for the path. */
  matchInfo?: Params;
  /** Default: an empty application. It is not started. */
  app?: Application;
  /** Default `127.0.0.1`. */
  remote?: string;
  secure?: boolean;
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
  const exchange = createExchange(method, path, options);
  const context = new RequestContext(exchange, new Server((request) => app.handle(request)));
  const request = new Request<Params>(context);
  const match = app.lineage[0].router.resolve(request as Request);
  const params = (options.matchInfo ?? match.params) as AnyParams;
  context.enterRoute({ ...match, params }, app.bindingFor(match.route, context.bodyLimits));
  if (signal?.aborted) exchange.abort(toError(signal.reason));
  else if (signal) onAbort(signal, (reason) => exchange.abort(toError(reason)));
  return request;
}

function createExchange(method: string, path: string, options: MockedRequestOptions<unknown>): Exchange {
  checkToken('A method', method);
  const { headers = {}, body, remote = '127.0.0.1', secure = false, version = HttpVersion11 } = options;
  const fields = asReceivedFields(headers);
  const bytes = body === undefined || body instanceof StreamReader ? undefined : Buffer.from(body);
  const length = findField(fields, 'content-length') ?? bytes?.length;
  const target = encodeUnsafe(path);
  const head = {
    method: method.toUpperCase(),
    target,
    version,
    fields,
    pathAndQuery: target,
    authority: findField(fields, 'host'),
    contentLength: length === undefined ? undefined : Number(length),
    keepAlive: findField(fields, 'connection')?.toLowerCase() !== 'close',
    expect: undefined,
  };
  const exchange = new DetachedExchange(head, { secure, address: remote, socket: undefined });
  if (body instanceof StreamReader) exchange.body = body;
  else if (bytes !== undefined) {
    exchange.body = new StreamReader();
    exchange.body.feedData(bytes);
    exchange.body.feedEof();
  }
  return exchange;
}
