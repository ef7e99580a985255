import { encodeUnsafe } from '../../http/request-target.ts';
import { HTTPError, type HTTPExceptionOptions } from './http-exception.ts';

/** 4xx. */
export abstract class HTTPClientError extends HTTPError {}

export class HTTPBadRequest extends HTTPClientError {
  static override readonly statusCode: number = 400;
}

export class HTTPUnauthorized extends HTTPClientError {
  static override readonly statusCode: number = 401;
}

export class HTTPPaymentRequired extends HTTPClientError {
  static override readonly statusCode: number = 402;
}

export class HTTPForbidden extends HTTPClientError {
  static override readonly statusCode: number = 403;
}

export class HTTPNotFound extends HTTPClientError {
  static override readonly statusCode: number = 404;
}

export class HTTPMethodNotAllowed extends HTTPClientError {
  static override readonly statusCode: number = 405;
  readonly method: string;
  readonly allowedMethods: ReadonlySet<string>;

  constructor(method: string, allowedMethods: Iterable<string>, options?: HTTPExceptionOptions) {
    super(options);
    this.method = method;
    this.allowedMethods = new Set([...allowedMethods].sort());
    this.headers.set('Allow', [...this.allowedMethods].join(', '));
  }
}

export class HTTPNotAcceptable extends HTTPClientError {
  static override readonly statusCode: number = 406;
}

export class HTTPProxyAuthenticationRequired extends HTTPClientError {
  static override readonly statusCode: number = 407;
}

export class HTTPRequestTimeout extends HTTPClientError {
  static override readonly statusCode: number = 408;
}

export class HTTPConflict extends HTTPClientError {
  static override readonly statusCode: number = 409;
}

export class HTTPGone extends HTTPClientError {
  static override readonly statusCode: number = 410;
}

export class HTTPLengthRequired extends HTTPClientError {
  static override readonly statusCode: number = 411;
}

export class HTTPPreconditionFailed extends HTTPClientError {
  static override readonly statusCode: number = 412;
}

export class HTTPRequestEntityTooLarge extends HTTPClientError {
  static override readonly statusCode: number = 413;
}

export class HTTPRequestURITooLong extends HTTPClientError {
  static override readonly statusCode: number = 414;
}

export class HTTPUnsupportedMediaType extends HTTPClientError {
  static override readonly statusCode: number = 415;
}

export class HTTPRequestRangeNotSatisfiable extends HTTPClientError {
  static override readonly statusCode: number = 416;
}

export class HTTPExpectationFailed extends HTTPClientError {
  static override readonly statusCode: number = 417;
}

export class HTTPMisdirectedRequest extends HTTPClientError {
  static override readonly statusCode: number = 421;
}

export class HTTPUnprocessableEntity extends HTTPClientError {
  static override readonly statusCode: number = 422;
}

export class HTTPLocked extends HTTPClientError {
  static override readonly statusCode: number = 423;
}

export class HTTPFailedDependency extends HTTPClientError {
  static override readonly statusCode: number = 424;
}

export class HTTPTooEarly extends HTTPClientError {
  static override readonly statusCode: number = 425;
}

export class HTTPUpgradeRequired extends HTTPClientError {
  static override readonly statusCode: number = 426;
}

export class HTTPPreconditionRequired extends HTTPClientError {
  static override readonly statusCode: number = 428;
}

export class HTTPTooManyRequests extends HTTPClientError {
  static override readonly statusCode: number = 429;
}

export class HTTPRequestHeaderFieldsTooLarge extends HTTPClientError {
  static override readonly statusCode: number = 431;
}

export class HTTPUnavailableForLegalReasons extends HTTPClientError {
  static override readonly statusCode: number = 451;
  /** Who does the blocking (RFC 7725). */
  readonly link: string | undefined;

  constructor(link?: string | URL, options?: HTTPExceptionOptions) {
    super(options);
    this.link = link === undefined ? undefined : encodeUnsafe(String(link));
    if (this.link !== undefined) this.headers.add('Link', `<${this.link}>; rel="blocked-by"`);
  }
}
