import { encodeUnsafe } from '../../../http/request-target.ts';
import { HTTPError, HTTPException, type HTTPExceptionOptions } from './http-exception.ts';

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

/** 5xx. */
export abstract class HTTPServerError extends HTTPError {}

export class HTTPInternalServerError extends HTTPServerError {
  static override readonly statusCode: number = 500;
}

export class HTTPNotImplemented extends HTTPServerError {
  static override readonly statusCode: number = 501;
}

export class HTTPBadGateway extends HTTPServerError {
  static override readonly statusCode: number = 502;
}

export class HTTPServiceUnavailable extends HTTPServerError {
  static override readonly statusCode: number = 503;
}

export class HTTPGatewayTimeout extends HTTPServerError {
  static override readonly statusCode: number = 504;
}

export class HTTPVersionNotSupported extends HTTPServerError {
  static override readonly statusCode: number = 505;
}

export class HTTPVariantAlsoNegotiates extends HTTPServerError {
  static override readonly statusCode: number = 506;
}

export class HTTPInsufficientStorage extends HTTPServerError {
  static override readonly statusCode: number = 507;
}

export class HTTPLoopDetected extends HTTPServerError {
  static override readonly statusCode: number = 508;
}

export class HTTPNotExtended extends HTTPServerError {
  static override readonly statusCode: number = 510;
}

export class HTTPNetworkAuthenticationRequired extends HTTPServerError {
  static override readonly statusCode: number = 511;
}

/** 2xx. */
export abstract class HTTPSuccessful extends HTTPException {}

export class HTTPOk extends HTTPSuccessful {
  static override readonly statusCode: number = 200;
}

export class HTTPCreated extends HTTPSuccessful {
  static override readonly statusCode: number = 201;
}

export class HTTPAccepted extends HTTPSuccessful {
  static override readonly statusCode: number = 202;
}

export class HTTPNonAuthoritativeInformation extends HTTPSuccessful {
  static override readonly statusCode: number = 203;
}

export class HTTPNoContent extends HTTPSuccessful {
  static override readonly statusCode: number = 204;
}

export class HTTPResetContent extends HTTPSuccessful {
  static override readonly statusCode: number = 205;
}

export class HTTPPartialContent extends HTTPSuccessful {
  static override readonly statusCode: number = 206;
}
