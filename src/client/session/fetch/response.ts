// A response as `fetch` gives it. The constructor of `Response` cannot make one, so the rest is laid over it.
import type { ReadableByteStreamController } from 'node:stream/web';
import { ClientError } from '../../errors/request-errors.ts';
import type { ClientResponse } from '../../message/response.ts';

const BODILESS_STATUSES = [204, 205, 304];

type Facts = Pick<Response, 'status' | 'statusText' | 'url' | 'redirected' | 'type'>;

const IMMUTABLE = {
  value(): never {
    throw new TypeError('immutable');
  },
};

/** Users of `fetch` drop responses unread, and count on the collector to free their connections. */
const droppedBodies = new FinalizationRegistry<ClientResponse>((source) => source.release());

export function hasBody({ method, status }: ClientResponse): boolean {
  return method !== 'HEAD' && !BODILESS_STATUSES.includes(status);
}

export function toFetchResponse(source: ClientResponse, { signal, mode }: Request): Response {
  const { status, reason, fields, url, history } = source;
  const body = hasBody(source) ? bodyStream(source, signal) : null;
  if (body === null) source.release();
  const response = new Response(body, { status: Math.min(status, 599) });
  for (let index = 0; index < fields.length; index += 2) response.headers.append(fields[index], fields[index + 1]);
  const leftOrigin = history.some((step) => step.url.origin !== url.origin);
  return withFacts(response, {
    status,
    statusText: reason,
    url: url.href.split('#', 1)[0],
    redirected: history.length > 0,
    type: leftOrigin && mode === 'cors' ? 'cors' : 'basic',
  });
}

function withFacts(response: Response, facts: Facts): Response {
  const clone = (): Response => withFacts(Response.prototype.clone.call(response), facts);
  for (const [name, value] of Object.entries(facts))
    Object.defineProperty(response, name, { value, configurable: true });
  Object.defineProperties(response.headers, { append: IMMUTABLE, set: IMMUTABLE, delete: IMMUTABLE });
  return Object.defineProperty(response, 'clone', { value: clone, configurable: true, writable: true });
}

function bodyStream(source: ClientResponse, signal: AbortSignal): ReadableStream<Uint8Array> {
  const stream = new ReadableStream({
    type: 'bytes',
    start: (controller) => failOnAbort(new WeakRef(controller), signal),
    async pull(controller): Promise<void> {
      const chunk = await source.content.readAny().catch((cause) => {
        signal.throwIfAborted();
        throw cause instanceof ClientError ? new TypeError('terminated', { cause }) : cause;
      });
      // A copy, since a byte stream takes over all the memory that a chunk is a view of.
      if (chunk.length > 0) return controller.enqueue(new Uint8Array(chunk));
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: () => source.release(),
  });
  droppedBodies.register(stream, source);
  return stream;
}

/** Also a body that has all arrived fails. The reference is weak, or the signal would keep a dropped body alive. */
function failOnAbort(controller: WeakRef<ReadableByteStreamController>, signal: AbortSignal): void {
  signal.addEventListener('abort', () => controller.deref()?.error(signal.reason));
}
