import { HTTPError } from './http-exception.ts';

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
