import { type ContentCoding, SUPPORTED_CODINGS } from '../body/content-coding.ts';
import { ArgumentError } from '../collections/errors.ts';
import { acceptedCodings } from '../http/accept-encoding.ts';
import { forbidsBody } from '../http/status.ts';
import type { RequestHeadView } from './request-head-view.ts';
import type { ResponseHeadBuilder } from './response-head-builder.ts';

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

/** Chooses a coding, if any, and makes the headers say so. @internal */
export function negotiateCompression(
  request: RequestHeadView,
  response: ResponseHeadBuilder,
  { force, codings }: CompressionOptions,
): ContentCoding | undefined {
  const { headers, status, etag } = response;
  if (headers.has('Content-Encoding')) return undefined;
  if (force === undefined) response.vary('Accept-Encoding');
  // A range counts bytes of the body as it is.
  if (forbidsBody(status) || status === 206) return undefined;
  const offered = codings ?? PREFERRED.filter((coding) => SUPPORTED_CODINGS.includes(coding));
  const coding = force ?? acceptedCodings(request.fieldList('accept-encoding'), offered).at(0);
  if (coding === undefined) return undefined;
  headers.set('Content-Encoding', coding);
  headers.delete('Content-Length');
  headers.delete('Accept-Ranges');
  // A strong tag promises the same bytes, and these are others.
  if (etag !== undefined) response.etag = { value: etag.value, isWeak: true };
  return coding;
}
