import { type ContentCoding, SUPPORTED_CODINGS } from '../body/content-coding.ts';
import { ArgumentError } from '../collections/errors.ts';
import { acceptedCodings } from '../http/accept-encoding.ts';
import { forbidsBody } from '../http/status.ts';
import type { PrepareHook } from './handler.ts';
import type { Request } from './request.ts';
import type { RequestHeadView } from './request-head-view.ts';
import type { ResponseHeadBuilder } from './response-head-builder.ts';
import type { StreamResponse } from './stream-response.ts';

export interface CompressionOptions {
  /** Use this coding whatever the peer accepts. */
  force?: ContentCoding;
  /** What to offer, best first. Default: br, zstd where Node has it, gzip, deflate. */
  codings?: readonly ContentCoding[];
}

const PREFERRED: readonly ContentCoding[] = ['br', 'zstd', 'gzip', 'deflate'];

/** @internal */
export function checkCodings(codings: readonly ContentCoding[]): void {
  const unknown = codings.find((coding) => !SUPPORTED_CODINGS.includes(coding));
  if (unknown !== undefined) {
    throw new ArgumentError(`This Node cannot compress with ${unknown}: use ${SUPPORTED_CODINGS.join(', ')}`);
  }
}

/** The prepare hooks that do nothing but decide, at once, whether to compress. @internal */
export const compressionHooks = new WeakSet<PrepareHook>();

/** Runs those hooks early, for a response that must know their verdict to weigh a request's conditions. @internal */
export function decideCompression(request: Request, response: StreamResponse): void {
  for (const hook of request.context.prepareHooks ?? []) if (compressionHooks.has(hook)) hook(request, response);
}

/** A strong tag promises the same bytes, and those of another coding are not. @internal */
export function weakenTag(response: ResponseHeadBuilder): void {
  const { etag } = response;
  if (etag !== undefined) response.etag = { value: etag.value, isWeak: true };
}

/** Chooses a coding, if any, and makes the headers say so. @internal */
export function negotiateCompression(
  request: RequestHeadView,
  response: ResponseHeadBuilder,
  { force, codings }: CompressionOptions,
): ContentCoding | undefined {
  const { headers, status, etag } = response;
  if (headers.has('Content-Encoding')) return undefined;
  if (!force) response.vary('Accept-Encoding');
  // A range counts bytes of the body as it is.
  if ((forbidsBody(status) && status !== 304) || status === 206) return undefined;
  const offered = codings ?? PREFERRED.filter((coding) => SUPPORTED_CODINGS.includes(coding));
  const coding = force || acceptedCodings(request.fieldList('accept-encoding'), offered).at(0);
  if (coding === undefined) return undefined;
  if (status === 304) {
    // It has the tag of the 200 (RFC 9110 section 15.4.5), unless the peer's copy is the uncompressed one.
    if (!request.ifNoneMatch?.some(({ value, isWeak }) => !isWeak && value === etag?.value)) weakenTag(response);
    headers.delete('Accept-Ranges');
    return undefined;
  }
  headers.set('Content-Encoding', coding);
  headers.delete('Content-Length');
  headers.delete('Accept-Ranges');
  weakenTag(response);
  return coding;
}
