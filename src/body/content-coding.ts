// Content codings (RFC 9110 section 8.4): which there are, and the way in and out of each.
import { Buffer } from 'node:buffer';
import { HttpProcessingError } from '../http/errors.ts';
import { tokenList } from '../http/grammar.ts';
import { limitOf } from '../runtime/options.ts';
import { type ContentCoding, compressAtOnce, SUPPORTED_CODINGS } from './codecs.ts';
import { DecodingBudget } from './decoding-budget.ts';
import { Decompressor } from './decompressor.ts';
import { shown } from './faults.ts';
import { StreamReader } from './stream-reader.ts';
import type { TextMode } from './text.ts';

export { type ContentCoding, SUPPORTED_CODINGS } from './codecs.ts';
export { CompressingWriter } from './compressing-writer.ts';

export const MAX_CONTENT_CODINGS = 4;

/** About a millisecond of work on the slowest input. The thread pool would take several times the processor. */
const INLINE_SIZES = { gzip: 32 * 1024, deflate: 32 * 1024, br: 64 * 1024, zstd: 256 * 1024 };

/** The codings that a Content-Encoding names, in the order they were applied. */
export function codingsOf(contentEncoding: string): string[] {
  return tokenList(contentEncoding)
    .filter((name) => name !== 'identity')
    .map((name) => (name === 'x-gzip' ? 'gzip' : name));
}

export function isSupported(name: string): name is ContentCoding {
  return SUPPORTED_CODINGS.includes(name as ContentCoding);
}

/** Whether every coding named is one that we know. */
export function canDecode(contentEncoding: string): boolean {
  return codingsOf(contentEncoding).every(isSupported);
}

/**
 * The decoded bytes of `reader`. Nothing is read before the result is. This never throws: the result's reads do.
 * When `lenient`, stray bytes after the compressed content are dropped.
 */
export function decodeContent(
  reader: StreamReader,
  contentEncoding: string,
  maxCodings = MAX_CONTENT_CODINGS,
  mode: TextMode = 'strict',
  budget = new DecodingBudget(),
): StreamReader {
  const codings = codingsOf(contentEncoding);
  const unknown = codings.find((name) => !isSupported(name));
  if (unknown !== undefined) {
    return refused(reader, `The content coding ${shown(unknown)} is not one of ${SUPPORTED_CODINGS.join(', ')}`);
  }
  if (codings.length > limitOf(maxCodings)) {
    return refused(reader, `The body has more than ${maxCodings} content codings (maxContentCodings)`);
  }
  return codings
    .filter(isSupported)
    .reduceRight((input, coding, index) => new Decompressor(coding, input, budget, index === 0, mode).output, reader);
}

/** A stream that fails with 415, unless `input` proves empty: there is no coding to undo on no bytes. */
function refused(input: StreamReader, message: string): StreamReader {
  const judge = (first: Buffer): void => {
    if (first.length === 0) output.feedEof();
    else output.cancel(new HttpProcessingError(415, 'ERR_UNSUPPORTED_CODING', message));
  };
  let asked = false;
  const output = new StreamReader({
    source: {
      pause(): void {},
      resume(): void {},
      demand(): void {
        if (!asked) input.readAny().then(judge, (error: Error) => output.setException(error));
        asked = true;
      },
      cancel: () => input.cancel(),
    },
  });
  output.policy = input.policy;
  return output;
}

/** Text is encoded here on its way to a compressor: a new buffer for each body keeps the collector busy. */
let scratch: Buffer | undefined;

/** Compresses a whole body. */
export function compress(coding: ContentCoding, body: Uint8Array | string): Promise<Buffer> {
  let bytes = body;
  if (typeof body === 'string' && body.length <= INLINE_SIZES[coding]) {
    // With room for one character more than any limit, a text that was cut is over its limit.
    scratch ??= Buffer.allocUnsafeSlow(Math.max(...Object.values(INLINE_SIZES)) + 4);
    const size = scratch.write(body);
    if (size > INLINE_SIZES[coding]) return compressAtOnce(coding, body, false);
    bytes = scratch.subarray(0, size);
  }
  return compressAtOnce(coding, bytes, bytes.length <= INLINE_SIZES[coding]);
}
