import { ArgumentError } from '../../errors/errors.ts';
import { parseHttpDate } from '../../http/dates.ts';
import { sleep } from '../../runtime/cancellation.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../runtime/options.ts';
import type { ClientMiddleware } from '../call/request-options.ts';
import { ClientConnectorError, ConnectionTimeoutError } from '../errors/connection-errors.ts';
import { isTransient } from '../errors/transient.ts';
import type { ClientRequest } from '../message/request.ts';
import type { ClientResponse } from '../message/response.ts';

export interface RetryOptions {
  /** How many times a request is sent again after the first. Default 2. */
  retries?: number;
  /** Default 408, 429, 500, 502, 503 and 504. */
  statuses?: readonly number[];
  /** By default the idempotent ones. Any request is retried if no connection could be made for it. */
  methods?: readonly string[];
  /** The first wait, which doubles each time. Default 250. */
  baseDelayMs?: number;
  /** The longest wait. A response whose Retry-After asks for more is returned. Default 30,000. */
  maxDelayMs?: number;
  /** Shortens each wait by up to half, at random, so that clients do not come back together. Default `true`. */
  jitter?: boolean;
  /** Called before each wait, with the response or the error that caused it. `attempt` counts from 1. */
  onRetry?: (retry: {
    request: ClientRequest;
    attempt: number;
    delayMs: number;
    response?: ClientResponse;
    error?: unknown;
  }) => unknown;
}

const KINDS: OptionKinds<RetryOptions> = {
  retries: 'amount',
  statuses: 'array',
  methods: 'array',
  baseDelayMs: 'amount',
  maxDelayMs: 'amount',
  jitter: 'boolean',
  onRetry: 'function',
};

/** Sends a request again after a passing failure, if its body can be replayed. The total timeout covers all tries. */
export function retryMiddleware(options: RetryOptions = {}): ClientMiddleware {
  checkOptions('retryMiddleware', options, KINDS);
  const { retries = 2, statuses = [408, 429, 500, 502, 503, 504], baseDelayMs = 250, jitter = true, onRetry } = options;
  if (!statuses.every(Number.isInteger)) throw new ArgumentError('The option statuses must hold only whole numbers');
  const maxDelayMs = limitOf(options.maxDelayMs ?? 30_000);
  const methods = options.methods?.map((method) => String(method).toUpperCase());

  const backoff = (attempt: number): number => {
    const full = Math.min(baseDelayMs * 2 ** Math.min(attempt - 1, 40), maxDelayMs);
    return Math.round(jitter ? full * (1 - Math.random() / 2) : full);
  };

  return async function retry(request, handler) {
    const mayRepeat = methods?.includes(request.method) ?? request.idempotent;
    for (let attempt = 1; ; attempt++) {
      let outcome: { response?: ClientResponse; error?: unknown };
      let delayMs = backoff(attempt);
      try {
        const response = await handler(request);
        if (attempt > retries || !mayRepeat || !request.replayable || !statuses.includes(response.status))
          return response;
        delayMs = Math.max(delayMs, retryAfterMs(response));
        if (delayMs > maxDelayMs) return response;
        outcome = { response };
      } catch (error) {
        const wasNotSent = error instanceof ClientConnectorError || error instanceof ConnectionTimeoutError;
        const isSafe = (mayRepeat || wasNotSent) && request.replayable;
        if (attempt > retries || !isSafe || !isTransient(error) || request.signal.aborted) throw error;
        outcome = { error };
      }
      await onRetry?.({ request, attempt, delayMs, ...outcome });
      outcome.response?.release();
      await sleep(delayMs, { signal: request.signal });
    }
  };
}

/** A date is measured against the response's own, since the two clocks may differ. */
function retryAfterMs({ headers }: ClientResponse): number {
  const value = headers.get('retry-after') ?? '';
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  const date = parseHttpDate(value);
  return date === undefined ? 0 : date.getTime() - (parseHttpDate(headers.get('date'))?.getTime() ?? Date.now());
}
