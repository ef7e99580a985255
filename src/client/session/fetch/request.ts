// What the Fetch standard sends for a `Request`, as the options of a session's request.
import { Buffer } from 'node:buffer';
import { CIMultiDict } from '../../../collections/multidict.ts';
import { fieldValueOf } from '../../../http/fields.ts';
import { isLoopback } from '../../../http/url.ts';
import type { ClientMiddleware } from '../../call/request-options.ts';
import type { RequestData } from '../../message/request-body.ts';

const CONDITIONS = ['if-modified-since', 'if-none-match', 'if-unmodified-since', 'if-match', 'if-range'];
const MAX_REFERRER_LENGTH = 4096;

export function headersToSend(request: Request, shared: CIMultiDict): CIMultiDict {
  // To fetch a value is bytes, one in each character; to us it is text.
  const headers = new CIMultiDict([...request.headers].map(([name, value]) => [name, fieldValueOf(value)] as const));
  // These describe how fetch would have sent the body, which need not be how we do.
  for (const name of ['transfer-encoding', 'host']) headers.delete(name);

  const addMissing = (name: string, value: string): void => {
    if (!headers.has(name) && !shared.has(name)) headers.add(name, value);
  };
  const { cache } = request;
  if (cache === 'no-cache') addMissing('cache-control', 'max-age=0');
  if (
    cache === 'no-store' ||
    cache === 'reload' ||
    (cache === 'default' && CONDITIONS.some((name) => headers.has(name)))
  ) {
    addMissing('pragma', 'no-cache');
    addMissing('cache-control', 'no-cache');
  }
  return headers;
}

/** Bytes if the body was given whole, so that it has a length and can be replayed; otherwise its stream. */
export async function bodyOf(request: Request): Promise<RequestData | undefined> {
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

/** A copy as HTML submits it: lines end in CRLF, and a file's type is not guessed from its name. */
export function formToSend(form: FormData): FormData {
  const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');
  const copy = new FormData();
  for (const [name, value] of form) {
    if (typeof value === 'string') copy.append(withCrlf(name), withCrlf(value));
    else
      copy.append(
        withCrlf(name),
        value.type ? value : new File([value], value.name, { type: 'application/octet-stream' }),
      );
  }
  return copy;
}

/** A middleware, because how much of the referrer may be told depends on where each step of a redirect goes. */
export function referrerMiddleware({ referrer, referrerPolicy }: Request): ClientMiddleware {
  const source = new URL(referrer);
  return (request, handler) => {
    const told = referrerFor(source, request.url, referrerPolicy);
    if (told !== undefined && !request.headers.has('referer')) request.headers.set('Referer', told);
    return handler(request);
  };
}

function referrerFor(source: URL, target: URL, policy: Request['referrerPolicy']): string | undefined {
  const origin = `${source.origin}/`;
  const page = source.origin + source.pathname + source.search;
  const whole = page.length > MAX_REFERRER_LENGTH ? origin : page;
  const isSameOrigin = source.origin === target.origin;
  const isDowngrade = isTrustworthy(source) && !isTrustworthy(target);
  const strictOrigin = isDowngrade ? undefined : origin;
  return {
    'no-referrer': undefined,
    'no-referrer-when-downgrade': isDowngrade ? undefined : whole,
    'same-origin': isSameOrigin ? whole : undefined,
    origin,
    'strict-origin': strictOrigin,
    'origin-when-cross-origin': isSameOrigin ? whole : origin,
    'strict-origin-when-cross-origin': isSameOrigin ? whole : strictOrigin,
    'unsafe-url': whole,
  }[policy || 'strict-origin-when-cross-origin'];
}

function isTrustworthy({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || isLoopback(hostname);
}
