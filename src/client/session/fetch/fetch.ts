// `fetch` on top of a session. The global `Request` does the standard's checking and defaults.
import { ArgumentError } from '../../../errors/errors.ts';
import { crypto } from '../../../runtime/lazy.ts';
import { isRedirectStatus } from '../../call/redirects.ts';
import {
  ClientError,
  ClientPayloadError,
  NonHttpUrlClientError,
  RedirectClientError,
} from '../../errors/request-errors.ts';
import type { ClientResponse } from '../../message/response.ts';
import type { ClientSession } from '../session.ts';
import type { ClientSessionOptions } from '../session-options.ts';
import { bodyOf, formToSend, headersToSend, referrerMiddleware } from './request.ts';
import { hasBody, toFetchResponse } from './response.ts';

const MAX_REDIRECTS = 20;
/** Taken now, since a program may put `session.fetch` in its place. */
const nodeFetch = globalThis.fetch;
/** A Request's signal follows its source only for as long as something holds that Request. */
const requestsBehind = new WeakMap<AbortSignal, unknown[]>();

/** What the session was given. */
export type FetchDefaults = Pick<ClientSessionOptions, 'maxRedirects' | 'middlewares'>;

export async function fetchThrough(
  session: ClientSession,
  { maxRedirects = MAX_REDIRECTS, middlewares = [] }: FetchDefaults,
  input: Parameters<typeof fetch>[0],
  init?: RequestInit,
): Promise<Response> {
  const { baseUrl } = session;
  const form = init?.body instanceof FormData ? formToSend(init.body) : undefined;
  // A form is written by us, with its size and a boundary of ours, so `Request` gets an empty stand-in.
  const request = new Request(
    baseUrl === undefined || input instanceof Request ? input : new URL(input, baseUrl),
    form ? Object.create(init as RequestInit, { body: { value: new Uint8Array() } }) : init,
  );
  const { url, signal } = request;
  if (/^(?:data|blob):/.test(url)) return nodeFetch(request);
  requestsBehind.set(signal, [request, input]);

  let response: ClientResponse | undefined;
  try {
    if (/^wss?:/.test(url)) throw new NonHttpUrlClientError('fetch cannot open a WebSocket; use wsConnect');
    response = await session.request(request.method, url, {
      headers: headersToSend(request, session.headers),
      data: form ?? (init?.body instanceof Blob ? init.body : await bodyOf(request)),
      skipAutoHeaders: form ? undefined : ['content-type'],
      middlewares: /^https?:/.test(request.referrer) ? [referrerMiddleware(request), ...middlewares] : undefined,
      encoded: true,
      allowRedirects: request.redirect === 'follow',
      maxRedirects,
      raiseForStatus: false,
      signal,
    });
    if (request.redirect === 'error' && isRedirectStatus(response.status)) {
      throw new RedirectClientError('ERR_UNEXPECTED_REDIRECT', 'unexpected redirect');
    }
    if (request.integrity !== '' && !(await isIntact(response, request.integrity))) {
      throw new ClientPayloadError('ERR_INTEGRITY', 'integrity mismatch');
    }
    signal.throwIfAborted();
    return toFetchResponse(response, request);
  } catch (cause) {
    response?.release();
    signal.throwIfAborted();
    // Libraries that retry know a network failure by these very words.
    throw cause instanceof ClientError || cause instanceof ArgumentError
      ? new TypeError('fetch failed', { cause })
      : cause;
  }
}

/** Subresource Integrity: of the digests in `metadata`, those of the strongest known algorithm count. */
async function isIntact(response: ClientResponse, metadata: string): Promise<boolean> {
  if (!hasBody(response)) return false;
  const digests = metadata.split(/\s+/).flatMap((item) => {
    const [, algorithm, digest] = /^(sha256|sha384|sha512)-([^?=]*)/i.exec(item) ?? [];
    return algorithm === undefined ? [] : { algorithm: algorithm.toLowerCase(), digest };
  });
  const strongest = digests
    .map(({ algorithm }) => algorithm)
    .sort()
    .pop();
  if (strongest === undefined) return true;
  const actual = crypto()
    .createHash(strongest)
    .update(await response.read())
    .digest('base64url');
  return digests.some(({ digest }) => digest.replaceAll('+', '-').replaceAll('/', '_') === actual);
}
