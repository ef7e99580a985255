import { type ContentCoding, SUPPORTED_CODINGS } from '../../body/codecs.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { acceptedCodings } from '../../http/accept-encoding.ts';
import type { ETag } from '../../http/entity-tag.ts';
import { forbidsBody } from '../../http/status.ts';
import type { ResponseHeadBuilder } from './head-builder.ts';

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

/** A strong tag promises the same bytes, and those of another coding are not. @internal */
export function weakenTag(response: ResponseHeadBuilder): void {
  const { etag } = response;
  if (etag !== undefined) response.etag = { value: etag.value, isWeak: true };
}

/** Chooses a coding, if any, and makes the headers say so. @internal */
export function negotiateCompression(
  request: { fieldList(lowerCaseName: string): string | undefined; ifNoneMatch: readonly ETag[] | undefined },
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
