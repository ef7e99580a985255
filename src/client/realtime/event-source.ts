// An event stream that outlives its connections (HTML standard, section 9.2.3).
import { performance } from 'node:perf_hooks';
import type { Roster } from '../../collections/roster.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { isBytes } from '../../errors/kinds.ts';
import type { ServerSentEvent } from '../../http/event-stream.ts';
import { OutgoingHeaders } from '../../http/fields.ts';
import { currentSignal, onAbort, sleep } from '../../runtime/cancellation.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../runtime/options.ts';
import type { Step } from '../call/call.ts';
import { REQUEST_OPTIONS, type RequestOptions } from '../call/request-options.ts';
import { closedError } from '../connector/connector.ts';
import { ClientError } from '../errors/request-errors.ts';
import { isTransient } from '../errors/transient.ts';
import { EVENTS_OPTIONS, type EventsOptions, eventParser, readEvents } from '../message/events.ts';
import { startOfBody } from '../message/refusal.ts';
import type { ClientResponse } from '../message/response.ts';

/** A request's options apply to each connection, and `signal` to the whole stream. */
export interface EventSourceOptions extends RequestOptions, EventsOptions {
  /** Default `GET`. */
  method?: string;
  /** It is sent with each connection, so it cannot be a stream. */
  data?: string | Uint8Array;
  /** The id of the last event that an earlier stream gave, to resume after it. */
  lastEventId?: string;
  /** The wait before reconnecting, until the server names another. Default 3000. */
  retryMs?: number;
  /** While connections fail, the wait doubles up to this. Default 30,000. */
  maxRetryMs?: number;
  /** Called before each wait, and may throw to end the stream. `attempt` counts from 1 since a connection last worked. */
  onRetry?: (retry: { attempt: number; delayMs: number; error: ClientError | undefined }) => unknown;
}

const KINDS: OptionKinds<EventSourceOptions> = {
  ...REQUEST_OPTIONS,
  ...EVENTS_OPTIONS,
  method: 'string',
  lastEventId: 'string',
  retryMs: 'amount',
  maxRetryMs: 'amount',
  onRetry: 'function',
};

/** A connection that brought no event has still worked if it stayed open for this long. */
const STEADY_MS = 1000;
/** So that a wait of 0 grows too. */
const LEAST_BACKOFF_MS = 10;

interface StreamingSession {
  readonly closed: boolean;
  readonly underWay: Roster<Step>;
  request(method: string, url: string | URL, options: RequestOptions): Promise<ClientResponse>;
}

/** @internal */
export function eventSource(
  session: StreamingSession,
  url: string | URL,
  options: EventSourceOptions = {},
): AsyncIterableIterator<ServerSentEvent> {
  checkOptions('events()', options, KINDS);
  if (options.data !== undefined && typeof options.data !== 'string' && !isBytes(options.data)) {
    throw new ArgumentError('The option data of events() must be a string or bytes, since it is sent again');
  }
  return follow(session, url, options);
}

async function* follow(
  session: StreamingSession,
  url: string | URL,
  options: EventSourceOptions,
): AsyncGenerator<ServerSentEvent> {
  const { method = 'GET', lastEventId, retryMs = 3000, maxRetryMs = 30_000, onRetry, ...rest } = options;
  const { maxEventSize, contentType, ...request } = rest;
  const headers = new OutgoingHeaders(options.headers);
  if (!headers.has('accept')) headers.set('Accept', 'text/event-stream');
  if (!headers.has('cache-control')) headers.set('Cache-Control', 'no-cache');
  let parser = eventParser(options, { id: lastEventId ?? headers.get('last-event-id'), retryMs: undefined });

  for (let attempt = 1; ; attempt++) {
    const { id } = parser.position;
    if (id) headers.set('Last-Event-ID', id);
    else headers.delete('last-event-id');
    let error: ClientError | undefined;
    let openedAt = Number.POSITIVE_INFINITY;
    try {
      const response = await session.request(method, url, { ...request, headers });
      if (response.status >= 300) {
        throw response.statusError('ERR_RESPONSE_STATUS', await startOfBody(response, options.signal));
      }
      openedAt = performance.now();
      response.endTotalTimeout();
      for await (const event of readEvents(response, parser, options)) {
        attempt = 1;
        yield event;
      }
      if (response.status === 204) return;
    } catch (thrown) {
      if (options.signal?.aborted || currentSignal()?.aborted || !isWorthRetrying(thrown)) throw thrown;
      error = thrown;
    }
    if (performance.now() - openedAt >= STEADY_MS) attempt = 1;
    parser = eventParser(options, parser.position);
    const delayMs = backoff(parser.position.retryMs ?? retryMs, attempt, limitOf(maxRetryMs));
    await onRetry?.({ attempt, delayMs, error });
    await pause(session, delayMs, options.signal);
  }
}

function isWorthRetrying(error: unknown): error is ClientError {
  return error instanceof ClientError && (error.code === 'ERR_TRUNCATED_MESSAGE' || isTransient(error));
}

/** Never less than `baseMs`, which may be the server's wish. */
function backoff(baseMs: number, attempt: number, maxMs: number): number {
  if (attempt === 1) return baseMs;
  return Math.max(baseMs, Math.min(Math.max(baseMs, LEAST_BACKOFF_MS) * 2 ** (attempt - 1), maxMs));
}

/** Closing the session ends the wait, as the signal does. */
async function pause(session: StreamingSession, ms: number, signal: AbortSignal | undefined): Promise<void> {
  signal?.throwIfAborted();
  if (session.closed) throw closedError('session');
  const controller = new AbortController();
  const step = { cancel: (reason: unknown) => controller.abort(reason) };
  const stopListening = signal && onAbort(signal, step.cancel);
  session.underWay.add(step);
  try {
    await sleep(ms, { signal: controller.signal });
  } finally {
    session.underWay.delete(step);
    stopListening?.();
  }
}
