// `fetch` on top of a session. The global `Request` does the standard's checking and defaults.
import { Buffer } from 'node:buffer';
import { CIMultiDict } from '../collections/multidict.ts';
import { decodeFieldValue } from '../http/fields.ts';
import { ClientError } from './errors.ts';
import { redirectLocation } from './layers/redirects.ts';
import type { RequestData } from './options.ts';
import type { ClientResponse } from './response.ts';
import type { ClientSession } from './session.ts';

const BODILESS_STATUSES = [204, 205, 304];

export async function fetchThrough(
  session: ClientSession,
  input: Parameters<typeof fetch>[0],
  init?: RequestInit,
): Promise<Response> {
  const isRequest = input instanceof Request;
  const form = init?.body instanceof FormData ? init.body : undefined;
  // A form is written by us, with its size and a boundary of ours, so `Request` gets an empty stand-in.
  const request = new Request(
    isRequest ? input : new URL(input, session.baseUrl),
    form ? { ...init, body: new Uint8Array() } : init,
  );
  if (request.integrity !== '') throw new TypeError('session.fetch does not check integrity');
  // To fetch a value is bytes, one in each character; to us it is text that goes out as UTF-8.
  const headers = new CIMultiDict(
    [...request.headers].map(([name, value]) => [name, decodeFieldValue(value)] as const),
  );
  // These describe how fetch would have sent the body, which need not be how we do.
  for (const name of ['transfer-encoding', 'host']) headers.delete(name);
  // A Request's own signal follows its source only for as long as something holds that Request.
  const signal = init?.signal ?? (isRequest ? input.signal : undefined);

  try {
    const response = await session.request(request.method, request.url, {
      headers,
      data: form ?? (init?.body instanceof Blob ? init.body : await bodyOf(request)),
      skipAutoHeaders: form ? undefined : ['content-type'],
      encoded: true,
      allowRedirects: request.redirect === 'follow',
      raiseForStatus: false,
      signal,
    });
    return toResponse(response, request);
  } catch (error) {
    if (!(error instanceof ClientError) || error === signal?.reason) throw error;
    throw new TypeError(`fetch failed: ${error.message}`, { cause: error });
  }
}

/** Bytes if the body was given whole, so that it has a length and can be replayed; otherwise its stream. */
async function bodyOf(request: Request): Promise<RequestData | undefined> {
  if (request.body === null) return undefined;
  let whole: Request;
  try {
    // The standard's only way to tell the two apart: it refuses this mode for a body made from a stream.
    whole = new Request(request, { method: 'POST', mode: 'no-cors', cache: 'default' } as RequestInit);
  } catch {
    return request.body as ReadableStream<Uint8Array>;
  }
  return Buffer.from(await whole.arrayBuffer());
}

function toResponse(source: ClientResponse, request: Request): Response {
  const { status, fields, url } = source;
  const isRefusedRedirect = request.redirect === 'error' && redirectLocation(source) !== undefined;
  if (isRefusedRedirect || status > 599) {
    source.release();
    throw new TypeError(`fetch failed: ${isRefusedRedirect ? 'unexpected redirect' : `the status is ${status}`}`);
  }
  const headers = new Headers();
  for (let index = 0; index < fields.length; index += 2) headers.append(fields[index], fields[index + 1]);
  const hasBody = source.method !== 'HEAD' && !BODILESS_STATUSES.includes(status);
  if (!hasBody) source.release();
  const statusText = /^[\t -~]*$/.test(source.reason) ? source.reason : '';
  const response = new Response(hasBody ? source.content.toWeb() : null, { status, statusText, headers });
  return located(response, url.href.split('#', 1)[0], source.history.length > 0);
}

function located(response: Response, url: string, redirected: boolean): Response {
  const clone = (): Response => located(Response.prototype.clone.call(response), url, redirected);
  return Object.defineProperties(response, {
    url: { value: url },
    redirected: { value: redirected },
    clone: { value: clone },
  });
}
