// Turns what an endpoint's handler returns into a response.
import { type Endpoint, isBinary, isEventStream } from '../../api/endpoint.ts';
import type { Schema } from '../../api/schema.ts';
import type { BodyInit } from '../../body/get-payload.ts';
import { plainIssues, SchemaError, type StandardResult, serializeJson } from '../../body/json.ts';
import { AiowireError, kindOf } from '../../errors/errors.ts';
import { type HeadersInit, OutgoingHeaders } from '../../http/fields.ts';
import { abortable } from '../../runtime/cancellation.ts';
import { EventSourceResponse } from '../realtime/event-source-response.ts';
import type { Request } from '../request/request.ts';
import { jsonResponse, Response } from '../response/response.ts';
import { StreamResponse } from '../response/stream-response.ts';
import { check, isPending } from './input.ts';

type Responder = (reply: unknown, request: Request) => StreamResponse | Promise<StreamResponse>;

export function responderFor({ method, path, responses }: Endpoint, validates: boolean): Responder {
  const mistake = (what: string, options?: ErrorOptions): Error =>
    new AiowireError('ERR_BAD_REPLY', `The handler of ${method} ${path} returned ${what}`, options);

  function outputOf(result: StandardResult<unknown>, status: number): unknown {
    if (!result.issues) return result.value;
    const cause = new SchemaError(plainIssues(result.issues));
    throw mistake(`a wrong body for ${status}. ${cause.message}`, { cause });
  }

  function fit(schema: Schema, value: unknown, status: number): unknown {
    if (isPending(value)) throw mistake('a promise as its body; await it first');
    if (!validates) return value;
    const result = check(schema, value);
    return isPending(result) ? result.then((settled) => outputOf(settled, status)) : outputOf(result, status);
  }

  return (reply, request) => {
    if (reply instanceof StreamResponse) return reply;
    const { status, body, headers } = (reply ?? {}) as { status: number; body?: unknown; headers?: HeadersInit };
    if (typeof status !== 'number' || Object.prototype.toString.call(reply) !== '[object Object]') {
      throw mistake(`${kindOf(reply)}, not { status, body } or a response from aiowire/web`);
    }
    const answer = responses[status];
    if (answer === undefined) throw mistake(`the status ${status}, which it does not declare`);
    if (answer === null) {
      if (body !== undefined && body !== null) throw mistake(`a body for ${status}, which has none`);
      return new Response({ status, headers });
    }
    if (isBinary(answer)) {
      if (body === undefined || body === null) throw mistake(`no body for ${status}`);
      const declared = answer['~contentType'];
      const isOpen = declared.includes('*') || new OutgoingHeaders(headers).has('Content-Type');
      return new Response({ status, headers, body: body as BodyInit, contentType: isOpen ? undefined : declared });
    }
    if (isEventStream(answer)) {
      const events = (body as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator]?.();
      if (events === undefined) throw mistake(`${kindOf(body)} for ${status}, not an async iterable`);
      request.context.onDone(() => release(events, request));
      const response = new IteratedEvents(events, (event) => fit(answer['~events'], event, status), headers);
      response.status = status;
      return response;
    }
    const output = fit(answer, body, status);
    if (isPending(output)) return Promise.resolve(output).then((value) => asJson(value, status, headers));
    return asJson(output, status, headers);
  };
}

function asJson(value: unknown, status: number, headers: HeadersInit | undefined): Response {
  return jsonResponse(value, status === 200 && headers === undefined ? undefined : { status, headers });
}

/** Not awaited: a generator that is waiting for something ends only when that comes, which may be never. */
function release(events: AsyncIterator<unknown>, { context }: Request): void {
  Promise.resolve(events.return?.()).catch((err) => context.server.log.error({ err }, 'Error ending an event stream'));
}

/** Starts only when it is delivered, so that middlewares can add headers to it as to any other response. */
class IteratedEvents extends EventSourceResponse {
  readonly #events: AsyncIterator<unknown>;
  readonly #fit: (event: unknown) => unknown;

  constructor(events: AsyncIterator<unknown>, fit: (event: unknown) => unknown, headers: HeadersInit | undefined) {
    super({ headers });
    this.#events = events;
    this.#fit = fit;
  }

  override async deliver(request: Request): Promise<void> {
    await this.prepare(request);
    while (!this.closed) {
      const { done, value } = await abortable(Promise.resolve(this.#events.next()), request.signal);
      if (done) break;
      await this.send({ data: serializeJson(await this.#fit(value)) as string });
    }
    await this.writeEof();
  }
}
