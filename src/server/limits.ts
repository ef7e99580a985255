import { HttpProcessingError } from '../http/errors.ts';
import { limitOf, type OptionKinds, withDefaults } from '../runtime/options.ts';

/** What a connection may cost. `0` turns a limit off. */
export interface ConnectionLimits {
  /** Bytes in a request target. Default 16 KiB; past it, 414. */
  maxTargetSize: number;
  /** Bytes in a request head. Default 64 KiB; past it, 431. */
  maxHeadSize: number;
  /** Fields in a request head. Default 256; past it, 431. */
  maxHeaders: number;
  /** Time to send a whole head. Default 60 s; past it, 408. */
  headTimeoutMs: number;
  /** Silence in a request body. Default 60 s; past it, 408. */
  bodyTimeoutMs: number;
  /** How long a peer may take no bytes of a response. Default 60 s; then it is closed. */
  sendTimeoutMs: number;
  /** How long an idle connection is kept. Default 75 s. */
  keepaliveTimeoutMs: number;
  /** How long an unread request body is discarded, so that the peer gets to read the response. Default 10 s. */
  lingeringTimeMs: number;
}

const DEFAULTS: ConnectionLimits = {
  maxTargetSize: 16 * 1024,
  maxHeadSize: 64 * 1024,
  maxHeaders: 256,
  headTimeoutMs: 60_000,
  bodyTimeoutMs: 60_000,
  sendTimeoutMs: 60_000,
  keepaliveTimeoutMs: 75_000,
  lingeringTimeMs: 10_000,
};

export const CONNECTION_LIMIT_KINDS = Object.fromEntries(
  Object.keys(DEFAULTS).map((name) => [name, 'amount']),
) as OptionKinds<ConnectionLimits>;

/** Fills in the defaults. A size that is off becomes infinite; a time that is off stays 0. */
export function resolveConnectionLimits(options: Partial<ConnectionLimits>): ConnectionLimits {
  const limits = withDefaults(DEFAULTS, options);
  for (const size of ['maxTargetSize', 'maxHeadSize', 'maxHeaders'] as const) limits[size] = limitOf(limits[size]);
  return limits;
}

export function headTimedOut(limits: ConnectionLimits): HttpProcessingError {
  const message = `The request head did not arrive within ${limits.headTimeoutMs} ms (headTimeoutMs)`;
  return new HttpProcessingError(408, 'ERR_HEAD_TIMEOUT', message);
}

export function bodyTimedOut(limits: ConnectionLimits): HttpProcessingError {
  const message = `The request body was silent for ${limits.bodyTimeoutMs} ms (bodyTimeoutMs)`;
  return new HttpProcessingError(408, 'ERR_BODY_TIMEOUT', message);
}
