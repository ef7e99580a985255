import { refusal, shown } from '../../body/faults.ts';
import { EventStreamParser, type ServerSentEvent, type StreamPosition } from '../../http/event-stream.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { checkOptions, limitOf, type OptionKinds } from '../../runtime/options.ts';
import { ContentTypeError } from '../errors/request-errors.ts';
import type { ClientResponse } from './response.ts';

export interface EventsOptions extends Abortable {
  /** Bytes in an event's data, or in any other line. Default 4 MiB. */
  maxEventSize?: number;
  /** The media type to expect, or `null` for any. Default `text/event-stream`. */
  contentType?: string | null;
}

/** @internal */
export const EVENTS_OPTIONS: OptionKinds<EventsOptions> = {
  maxEventSize: 'amount',
  contentType: 'other',
  signal: 'object',
};

/** @internal */
export function eventsOf(
  response: ClientResponse,
  options: EventsOptions = {},
): AsyncIterableIterator<ServerSentEvent> {
  checkOptions('events()', options, EVENTS_OPTIONS);
  response.endTotalTimeout();
  return readEvents(response, eventParser(options), options);
}

/** @internal */
export function eventParser(
  { maxEventSize = 4 * 1024 * 1024 }: EventsOptions,
  from?: StreamPosition,
): EventStreamParser {
  return new EventStreamParser(limitOf(maxEventSize), from);
}

/** @internal */
export async function* readEvents(
  response: ClientResponse,
  parser: EventStreamParser,
  options: EventsOptions,
): AsyncGenerator<ServerSentEvent> {
  const { contentType = 'text/event-stream', signal } = options;
  try {
    // 204 is how a server says that there are no more events to come back for.
    if (response.status === 204) return;
    if (contentType !== null) expectType(response, contentType);
    for await (const chunk of response.content.iterAny({ signal })) {
      for (const event of parser.feed(chunk)) {
        yield event;
        signal?.throwIfAborted();
      }
    }
  } catch (error) {
    throw refusal(response.content.policy, error);
  } finally {
    response.release();
  }
}

function expectType(response: ClientResponse, wanted: string): void {
  const { source, status, contentType } = response;
  if (contentType === wanted.toLowerCase()) return;
  const answer = `${source.description} was answered with ${status} and ${shown(contentType)}`;
  throw new ContentTypeError(`${answer}, not ${wanted}; contentType: null skips this check`, response);
}
