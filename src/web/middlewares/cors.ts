import { isAsyncFunction } from 'node:util/types';
import { ArgumentError } from '../../errors/errors.ts';
import { checkToken, isToken, tokenList } from '../../http/grammar.ts';
import { type Origins, originTest } from '../../http/origins.ts';
import { logs } from '../../runtime/logging.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { Middleware, PrepareHook } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPForbidden } from '../response/exceptions/statuses.ts';
import { Response } from '../response/response.ts';

export interface CorsOptions {
  /** The origins whose pages may call: a list such as `['https://app.example.com']`, a test, or `'*'` for all. */
  origins: Origins;
  /** Default: whichever method the browser asks for. */
  methods?: readonly string[];
  /** Request headers that pages may send. Default: whichever the browser asks for. */
  allowHeaders?: readonly string[];
  /** Response headers that pages may read, beyond the standard few. Default: none. */
  exposeHeaders?: readonly string[];
  /** Lets pages send cookies. Default false. */
  credentials?: boolean;
  /** How long a browser may remember a preflight. Default: the browser's own time. */
  maxAgeMs?: number;
}

const KINDS: OptionKinds<CorsOptions> = {
  origins: 'other',
  methods: 'array',
  allowHeaders: 'array',
  exposeHeaders: 'array',
  credentials: 'boolean',
  maxAgeMs: 'amount',
};

/** `Infinity` is no number to a browser. */
const MAX_AGE_SECONDS = 2 ** 31 - 1;

/** Answers preflights, and marks every other response, streams and errors too, for the origins allowed. */
export function corsMiddleware(options: CorsOptions): Middleware {
  checkOptions('corsMiddleware', options, KINDS);
  const { origins, exposeHeaders = [], credentials, maxAgeMs } = options;
  const isAllowed = originTest(origins);
  if (origins === '*' && credentials) {
    throw new ArgumentError("credentials with origins: '*' would let any site act as your users: list the origins");
  }
  for (const name of [...(options.methods ?? []), ...(options.allowHeaders ?? []), ...exposeHeaders]) {
    checkToken('A CORS method or header name', name);
  }
  if (isAsyncFunction(origins))
    logs.web.warn({}, 'An async origins function allows no origin: make it return true itself');
  // With credentials a browser takes a star for a name, so what it stands for is spelt out.
  const needsSpelling = (names: readonly string[] | undefined): boolean => Boolean(credentials && names?.includes('*'));
  const methods = needsSpelling(options.methods) ? undefined : options.methods?.map((method) => method.toUpperCase());
  const allowHeaders = needsSpelling(options.allowHeaders) ? undefined : options.allowHeaders;
  const exposesAll = needsSpelling(exposeHeaders);
  const maxAge = maxAgeMs === undefined ? undefined : String(Math.min(Math.floor(maxAgeMs / 1000), MAX_AGE_SECONDS));

  const mark =
    (allowedOrigin: string | undefined): PrepareHook =>
    (_request, response) => {
      if (origins !== '*') response.vary('Origin');
      if (allowedOrigin === undefined) return;
      const exposed = exposesAll ? [...new Set([...response.headers.keys(), ...exposeHeaders])] : exposeHeaders;
      response.headers.set('Access-Control-Allow-Origin', allowedOrigin);
      if (credentials) response.headers.set('Access-Control-Allow-Credentials', 'true');
      if (exposed.length > 0) response.headers.set('Access-Control-Expose-Headers', exposed.join(', '));
    };

  function preflight(request: Request, method: string): Response {
    const askedHeaders = tokenList(request.fieldList('access-control-request-headers') ?? '').filter(isToken);
    const headers = (allowHeaders ?? askedHeaders).join(', ');
    return new Response({
      status: 204,
      headers: {
        'Access-Control-Allow-Methods': methods?.join(', ') ?? method,
        'Access-Control-Allow-Headers': headers || undefined,
        'Access-Control-Max-Age': maxAge,
        Vary: 'Access-Control-Request-Method, Access-Control-Request-Headers',
      },
    });
  }

  return function cors(request, handler) {
    const origin = request.field('origin');
    const allowedOrigin = origins === '*' ? '*' : origin !== undefined && isAllowed(origin) ? origin : undefined;
    request.onResponsePrepare(mark(allowedOrigin));
    const method = request.method === 'OPTIONS' ? request.field('access-control-request-method') : undefined;
    if (origin === undefined || method === undefined) return handler(request);
    if (allowedOrigin === undefined) throw new HTTPForbidden({ text: '403: This origin is not allowed' });
    return preflight(request, method);
  };
}
