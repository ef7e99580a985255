import { encodeUnsafe } from '../../../http/request-target.ts';
import { HTTPError, HTTPException, type HTTPExceptionOptions } from './http-exception.ts';

/** 4xx. */
export abstract class HTTPClientError extends HTTPError {}

/** Status 400. */
export class HTTPBadRequest extends HTTPClientError {
  static override readonly statusCode: number = 400;
}

/** Status 401. The client has not logged in. Give it a WWW-Authenticate header. */
export class HTTPUnauthorized extends HTTPClientError {
  static override readonly statusCode: number = 401;
}

/** Status 402. */
export class HTTPPaymentRequired extends HTTPClientError {
  static override readonly statusCode: number = 402;
}

/** Status 403. The request is understood, and refused. */
export class HTTPForbidden extends HTTPClientError {
  static override readonly statusCode: number = 403;
}

/** Status 404. */
export class HTTPNotFound extends HTTPClientError {
  static override readonly statusCode: number = 404;
}

/** Status 405. Its Allow header lists `allowedMethods`. */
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

/** Status 406. */
export class HTTPNotAcceptable extends HTTPClientError {
  static override readonly statusCode: number = 406;
}

/** Status 407. */
export class HTTPProxyAuthenticationRequired extends HTTPClientError {
  static override readonly statusCode: number = 407;
}

/** Status 408. */
export class HTTPRequestTimeout extends HTTPClientError {
  static override readonly statusCode: number = 408;
}

/** Status 409. */
export class HTTPConflict extends HTTPClientError {
  static override readonly statusCode: number = 409;
}

/** Status 410. */
export class HTTPGone extends HTTPClientError {
  static override readonly statusCode: number = 410;
}

/** Status 411. */
export class HTTPLengthRequired extends HTTPClientError {
  static override readonly statusCode: number = 411;
}

/** Status 412. */
export class HTTPPreconditionFailed extends HTTPClientError {
  static override readonly statusCode: number = 412;
}

/** Status 413. */
export class HTTPRequestEntityTooLarge extends HTTPClientError {
  static override readonly statusCode: number = 413;
}

/** Status 414. */
export class HTTPRequestURITooLong extends HTTPClientError {
  static override readonly statusCode: number = 414;
}

/** Status 415. */
export class HTTPUnsupportedMediaType extends HTTPClientError {
  static override readonly statusCode: number = 415;
}

/** Status 416. */
export class HTTPRequestRangeNotSatisfiable extends HTTPClientError {
  static override readonly statusCode: number = 416;
}

/** Status 417. */
export class HTTPExpectationFailed extends HTTPClientError {
  static override readonly statusCode: number = 417;
}

/** Status 421. */
export class HTTPMisdirectedRequest extends HTTPClientError {
  static override readonly statusCode: number = 421;
}

/** Status 422. */
export class HTTPUnprocessableEntity extends HTTPClientError {
  static override readonly statusCode: number = 422;
}

/** Status 423. */
export class HTTPLocked extends HTTPClientError {
  static override readonly statusCode: number = 423;
}

/** Status 424. */
export class HTTPFailedDependency extends HTTPClientError {
  static override readonly statusCode: number = 424;
}

/** Status 425. */
export class HTTPTooEarly extends HTTPClientError {
  static override readonly statusCode: number = 425;
}

/** Status 426. */
export class HTTPUpgradeRequired extends HTTPClientError {
  static override readonly statusCode: number = 426;
}

/** Status 428. */
export class HTTPPreconditionRequired extends HTTPClientError {
  static override readonly statusCode: number = 428;
}

/** Status 429. */
export class HTTPTooManyRequests extends HTTPClientError {
  static override readonly statusCode: number = 429;
}

/** Status 431. */
export class HTTPRequestHeaderFieldsTooLarge extends HTTPClientError {
  static override readonly statusCode: number = 431;
}

/** Status 451. */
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

/** Status 500. */
export class HTTPInternalServerError extends HTTPServerError {
  static override readonly statusCode: number = 500;
}

/** Status 501. */
export class HTTPNotImplemented extends HTTPServerError {
  static override readonly statusCode: number = 501;
}

/** Status 502. */
export class HTTPBadGateway extends HTTPServerError {
  static override readonly statusCode: number = 502;
}

/** Status 503. */
export class HTTPServiceUnavailable extends HTTPServerError {
  static override readonly statusCode: number = 503;
}

/** Status 504. */
export class HTTPGatewayTimeout extends HTTPServerError {
  static override readonly statusCode: number = 504;
}

/** Status 505. */
export class HTTPVersionNotSupported extends HTTPServerError {
  static override readonly statusCode: number = 505;
}

/** Status 506. */
export class HTTPVariantAlsoNegotiates extends HTTPServerError {
  static override readonly statusCode: number = 506;
}

/** Status 507. */
export class HTTPInsufficientStorage extends HTTPServerError {
  static override readonly statusCode: number = 507;
}

/** Status 508. */
export class HTTPLoopDetected extends HTTPServerError {
  static override readonly statusCode: number = 508;
}

/** Status 510. */
export class HTTPNotExtended extends HTTPServerError {
  static override readonly statusCode: number = 510;
}

/** Status 511. */
export class HTTPNetworkAuthenticationRequired extends HTTPServerError {
  static override readonly statusCode: number = 511;
}

/** 2xx. */
export abstract class HTTPSuccessful extends HTTPException {}

/** Status 200. */
export class HTTPOk extends HTTPSuccessful {
  static override readonly statusCode: number = 200;
}

/** Status 201. */
export class HTTPCreated extends HTTPSuccessful {
  static override readonly statusCode: number = 201;
}

/** Status 202. */
export class HTTPAccepted extends HTTPSuccessful {
  static override readonly statusCode: number = 202;
}

/** Status 203. */
export class HTTPNonAuthoritativeInformation extends HTTPSuccessful {
  static override readonly statusCode: number = 203;
}

/** Status 204. It has no body. */
export class HTTPNoContent extends HTTPSuccessful {
  static override readonly statusCode: number = 204;
}

/** Status 205. It has no body. */
export class HTTPResetContent extends HTTPSuccessful {
  static override readonly statusCode: number = 205;
}

/** Status 206. */
export class HTTPPartialContent extends HTTPSuccessful {
  static override readonly statusCode: number = 206;
}
