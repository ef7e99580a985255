// Options, checked and with their defaults filled in. A request that overrides nothing uses its session's as they are.
import type { BodyPolicy } from '../../body/body-policy.ts';
import { MAX_CONTENT_CODINGS } from '../../body/content-coding.ts';
import { ArgumentError } from '../../errors/errors.ts';
import type { HttpProcessingError } from '../../http/errors.ts';
import { limitOf } from '../../runtime/options.ts';
import { ClientPayloadError } from '../errors/request-errors.ts';
import type { ClientMiddleware, SharedOptions } from './request-options.ts';
import { ClientTimeout } from './timeout.ts';

export interface CallSettings {
  readonly timeout: ClientTimeout;
  readonly middlewares: readonly ClientMiddleware[];
  readonly raiseForStatus: NonNullable<SharedOptions['raiseForStatus']>;
  readonly autoDecompress: boolean;
  readonly maxContentCodings: number;
  /** In lower case. */
  readonly skipAutoHeaders: readonly string[];
  readonly allowRedirects: boolean;
  readonly maxRedirects: number;
  readonly retryConnection: boolean;
  readonly bodyPolicy: BodyPolicy;
}

export const DEFAULT_SETTINGS: CallSettings = {
  timeout: new ClientTimeout(),
  middlewares: [],
  raiseForStatus: false,
  autoDecompress: true,
  maxContentCodings: MAX_CONTENT_CODINGS,
  skipAutoHeaders: [],
  allowRedirects: true,
  maxRedirects: 10,
  retryConnection: true,
  bodyPolicy: bodyPolicy(256 * 1024 * 1024),
};

export function overrideSettings(base: CallSettings, options: SharedOptions): CallSettings {
  const { timeout, middlewares, raiseForStatus = base.raiseForStatus, skipAutoHeaders, maxResponseSize } = options;
  if (middlewares?.some((middleware) => typeof middleware !== 'function')) {
    throw new ArgumentError('The option middlewares must hold only functions');
  }
  if (typeof raiseForStatus !== 'boolean' && typeof raiseForStatus !== 'function') {
    throw new ArgumentError('The option raiseForStatus must be true, false or a function');
  }
  return {
    timeout: timeout === undefined ? base.timeout : new ClientTimeout(timeout, base.timeout),
    middlewares: middlewares === undefined ? base.middlewares : [...middlewares],
    raiseForStatus,
    autoDecompress: options.autoDecompress ?? base.autoDecompress,
    maxContentCodings: base.maxContentCodings,
    skipAutoHeaders:
      skipAutoHeaders === undefined
        ? base.skipAutoHeaders
        : [...base.skipAutoHeaders, ...skipAutoHeaders.map((name) => String(name).toLowerCase())],
    allowRedirects: options.allowRedirects ?? base.allowRedirects,
    maxRedirects: limitOf(options.maxRedirects ?? base.maxRedirects),
    retryConnection: options.retryConnection ?? base.retryConnection,
    bodyPolicy: maxResponseSize === undefined ? base.bodyPolicy : bodyPolicy(maxResponseSize),
  };
}

function bodyPolicy(maxSize: number): BodyPolicy {
  return { maxSize: limitOf(maxSize), maxSizeOption: 'maxResponseSize', refuse };
}

function refuse(fault: HttpProcessingError): Error {
  return new ClientPayloadError(fault.code, fault.message, { cause: fault });
}
