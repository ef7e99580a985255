import type { ContentCoding } from '../../body/codecs.ts';
import type { HeadersInit } from '../../http/fields.ts';
import type { QueryInit } from '../../http/query.ts';
import type { Credentials } from '../../http/url.ts';
import type { OptionKinds } from '../../runtime/options.ts';
import type { ProxyOptions } from '../connector/proxy/settings.ts';
import type { ClientTlsOptions, Fingerprint } from '../connector/tls/settings.ts';
import type { CookiesInit } from '../cookies/abstract-jar.ts';
import type { ClientRequest } from '../message/request.ts';
import type { RequestData } from '../message/request-body.ts';
import type { ClientResponse } from '../message/response.ts';
import type { TimeoutOptions } from './timeout.ts';

/** Sends a request and resolves when the response's head has arrived. */
export type ClientHandler = (request: ClientRequest) => Promise<ClientResponse>;

/** Runs around every request that goes out, each step of a redirect included. It may call `handler` repeatedly. */
export type ClientMiddleware = (request: ClientRequest, handler: ClientHandler) => Promise<ClientResponse>;

/** Counts a body's bytes as they cross the wire, so in their compressed form. */
export interface Progress {
  readonly loaded: number;
  readonly total: number | undefined;
}

/** What a session sets for all of its requests, and a request may set for itself. */
export interface SharedOptions extends ProxyOptions {
  /** A request's headers replace the session's of the same name. */
  headers?: HeadersInit;
  /** A session's go into its jar; a request's are sent with that request alone. Default: none. */
  cookies?: CookiesInit;
  /** Basic authentication. On a request, `null` turns the session's off. Default: none. */
  auth?: Credentials | null;
  /** A request's timeouts replace the session's one by one. */
  timeout?: TimeoutOptions;
  /** The first is outermost. A request's list replaces the session's. */
  middlewares?: readonly ClientMiddleware[];
  /** Rejects for a status of 400 or more, or if this function throws. Default `false`. */
  raiseForStatus?: boolean | ((response: ClientResponse) => unknown);
  /** Undoes the response's Content-Encoding. Default `true`. */
  autoDecompress?: boolean;
  /** Which of Accept, Accept-Encoding, User-Agent and Content-Type not to add. */
  skipAutoHeaders?: readonly string[];
  /** TLS settings, which replace the connector's as a whole. Default: the connector's. */
  tls?: ClientTlsOptions | Fingerprint;
  /** Follows redirects. Default `true`, except for `head()`. */
  allowRedirects?: boolean;
  /** The most redirects to follow; `0` for no limit. Default 10, and 20 for `session.fetch`. */
  maxRedirects?: number;
  /** Sends a request again if that is safe, when its reused connection turns out closed. Default `true`. */
  retryConnection?: boolean;
  /** The most that `read()`, `text()` and `json()` gather, after decoding. Default 256 MiB. */
  maxResponseSize?: number;
}

export interface RequestOptions extends SharedOptions {
  /** Added to the URL's query. A string is sent as it is. */
  params?: QueryInit | string;
  /** The body: text, bytes, a stream, a payload or a `FormData`. A record, pairs or a multidict is sent as a form. */
  data?: RequestData;
  /** A value to send as JSON. */
  json?: unknown;
  /** Sends the URL's path and query byte for byte. Default `false`. */
  encoded?: boolean;
  /** Compresses the body; `true` is `deflate`. Default `false`. */
  compress?: boolean | ContentCoding;
  /** Sends the body in chunks even if its size is known. Default `false`. */
  chunked?: boolean;
  /** Holds the body back until the server agrees, or has been silent for a second. Default `false`. */
  expect100?: boolean;
  /** Aborts the request and the reading of its response, which reject with its reason. */
  signal?: AbortSignal;
  /** Called as the request's body is sent, with the bytes so far and the total if it is known. */
  onUploadProgress?: (progress: Progress) => void;
  /** Called as the response's body arrives, with the bytes so far and the total if it is known. */
  onDownloadProgress?: (progress: Progress) => void;
  /** Handed to the context of each `TraceConfig`. */
  traceRequestCtx?: unknown;
}

/** A key among a request's options: it is made for someone else, so the jar is neither read nor written. @internal */
export const SKIP_JAR = Symbol('skip the jar');

/** @internal */
export const SHARED_OPTIONS: OptionKinds<SharedOptions> = {
  headers: 'object',
  cookies: 'object',
  auth: 'other',
  timeout: 'object',
  middlewares: 'array',
  raiseForStatus: 'other',
  autoDecompress: 'boolean',
  skipAutoHeaders: 'array',
  tls: 'object',
  allowRedirects: 'boolean',
  maxRedirects: 'amount',
  retryConnection: 'boolean',
  maxResponseSize: 'amount',
  proxy: 'other',
  proxyAuth: 'object',
  proxyHeaders: 'object',
  proxyTls: 'object',
};

/** @internal */
export const REQUEST_OPTIONS: OptionKinds<RequestOptions> = {
  ...SHARED_OPTIONS,
  params: 'other',
  data: 'other',
  json: 'other',
  encoded: 'boolean',
  compress: 'other',
  chunked: 'boolean',
  expect100: 'boolean',
  signal: 'object',
  onUploadProgress: 'function',
  onDownloadProgress: 'function',
  traceRequestCtx: 'other',
};
