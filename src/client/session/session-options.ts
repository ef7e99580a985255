import type { OptionKinds } from '../../runtime/options.ts';
import { SHARED_OPTIONS, type SharedOptions } from '../call/request-options.ts';
import type { AnyTraceConfig } from '../call/tracing.ts';
import type { BaseConnector } from '../connector/connector.ts';
import type { AbstractCookieJar } from '../cookies/abstract-jar.ts';

export interface ClientSessionOptions extends SharedOptions {
  /** What relative URLs resolve against. A path must end in a slash. Default: none. */
  baseUrl?: string | URL;
  /** Default: a `TCPConnector` of the session's own. */
  connector?: BaseConnector;
  /** Whether closing the session closes the connector. Default `true`. */
  connectorOwner?: boolean;
  /** Default: a `CookieJar` of the session's own. */
  cookieJar?: AbstractCookieJar;
  /** Hooks that are told of each step of each request. Default: none. */
  traceConfigs?: readonly AnyTraceConfig[];
  /** Takes proxies from the environment, and credentials from the netrc file. Default `false`. */
  trustEnv?: boolean;
  /** Default `JSON.stringify`. */
  jsonSerialize?: (value: unknown) => string | Uint8Array;
  /** Offers HTTP/2 in TLS handshakes. `'prior-knowledge'` also speaks it in clear text. Default `false`. */
  http2?: boolean | 'prior-knowledge';
  /** The largest response head. Default 128 KiB. */
  maxHeadSize?: number;
  /** The most fields in a response head. Default 512. */
  maxHeaders?: number;
  /** The most content codings on one response. Default 4. */
  maxContentCodings?: number;
}

/** @internal */
export const SESSION_OPTIONS: OptionKinds<ClientSessionOptions> = {
  ...SHARED_OPTIONS,
  baseUrl: 'other',
  connector: 'object',
  connectorOwner: 'boolean',
  cookieJar: 'object',
  traceConfigs: 'array',
  trustEnv: 'boolean',
  jsonSerialize: 'function',
  http2: 'other',
  maxHeadSize: 'amount',
  maxHeaders: 'amount',
  maxContentCodings: 'amount',
};
