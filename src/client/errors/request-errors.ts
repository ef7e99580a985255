// Everything that can go wrong with a request is a `ClientError`, except that an abort rejects with its reason.
import { Buffer } from 'node:buffer';
import { CIMultiDict, CIMultiDictProxy } from '../../collections/multidict.ts';
import { AiowireError } from '../../errors/errors.ts';
import type { ClientResponse } from '../message/response.ts';

/** What was asked for. */
export interface RequestInfo {
  readonly method: string;
  readonly url: URL;
  readonly headers: CIMultiDictProxy;
}

/** What a `ClientResponseError` tells of. A `ClientResponse` is one. */
export interface ResponseDetails {
  readonly requestInfo: RequestInfo;
  readonly status?: number;
  readonly headers?: CIMultiDictProxy;
  readonly history?: readonly ClientResponse[];
}

/** How much of a response's body an error keeps. @internal */
export const ERROR_BODY_SIZE = 64 * 1024;

/** The base of every error that a failed request rejects with. Its `code` says what went wrong. */
export class ClientError extends AiowireError {}

/** The URL cannot be requested. */
export class InvalidURL extends ClientError {}

/** The URL is malformed, or is relative in a session without a `baseUrl`. */
export class InvalidUrlClientError extends InvalidURL {
  constructor(message: string) {
    super('ERR_INVALID_URL', message);
  }
}

/** The URL's scheme is not one that the client speaks. */
export class NonHttpUrlClientError extends InvalidURL {
  constructor(message: string) {
    super('ERR_NON_HTTP_URL', message);
  }
}

/** A redirect leads somewhere that cannot be requested. */
export class RedirectClientError extends ClientError {}

/** A redirect's Location is malformed. */
export class InvalidUrlRedirectClientError extends RedirectClientError {
  constructor(message: string) {
    super('ERR_INVALID_REDIRECT_URL', message);
  }
}

/** A redirect's Location has a scheme that the client does not follow. */
export class NonHttpUrlRedirectClientError extends RedirectClientError {
  constructor(message: string) {
    super('ERR_NON_HTTP_REDIRECT_URL', message);
  }
}

/** A body is cut short, corrupt or too large, or could not be sent. */
export class ClientPayloadError extends ClientError {}

/** The response has an error status, or is not what was expected. `status` is 0 if its head is malformed. */
export class ClientResponseError extends ClientError {
  readonly status: number;
  // Private, so that logging the error prints neither credentials nor cookies.
  readonly #details: ResponseDetails;
  readonly #body: Buffer;

  constructor(code: string, message: string, details: ResponseDetails, options?: ErrorOptions & { body?: Buffer }) {
    super(code, message, options);
    this.status = details.status ?? 0;
    this.#details = details;
    this.#body = options?.body ?? Buffer.alloc(0);
  }

  /** The first 64 KiB of a refusal's body, where servers say why. Empty if the body was not read. */
  get body(): Buffer {
    return this.#body;
  }

  get requestInfo(): RequestInfo {
    return this.#details.requestInfo;
  }

  get headers(): CIMultiDictProxy {
    return this.#details.headers ?? new CIMultiDictProxy(new CIMultiDict());
  }

  /** The redirects that led here. */
  get history(): readonly ClientResponse[] {
    return this.#details.history ?? [];
  }
}

/** `json()` found another media type. */
export class ContentTypeError extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_CONTENT_TYPE', message, details);
  }
}

/** There were more redirects than `maxRedirects`. `history` lists them. */
export class TooManyRedirects extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_TOO_MANY_REDIRECTS', message, details);
  }
}

/** The proxy refused to open a tunnel. */
export class ClientHttpProxyError extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_PROXY_REFUSED', message, details);
  }
}

/** The server did not accept a WebSocket handshake. */
export class WSServerHandshakeError extends ClientResponseError {
  constructor(message: string, details: ResponseDetails, body?: Buffer, options?: ErrorOptions) {
    super('ERR_WS_HANDSHAKE', message, details, { ...options, body });
  }
}

/** A cookie jar's file is damaged, or from a later release. It has been left as it is. */
export class CookieFileError extends AiowireError {
  readonly path: string;

  constructor(code: string, path: string, problem: string) {
    super(code, `The cookie file ${path} ${problem}`);
    this.path = path;
  }
}
