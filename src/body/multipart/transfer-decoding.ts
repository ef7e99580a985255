// Undoes base64 and quoted-printable (RFC 2045 section 6). Content is cut only between whole groups and escapes, so
// each piece decodes by itself and the decoders need no state.
import { Buffer } from 'node:buffer';
import { HttpProcessingError } from '../../http/errors.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { EMPTY } from '../bytes.ts';
import { refusal, shown } from '../faults.ts';
import { type ChunkSource, readSome } from '../read-all.ts';
import { StreamReader } from '../stream-reader.ts';
import { IDENTITY_ENCODINGS } from './part-encoding.ts';

export interface TransferDecoder {
  /** How many of the first bytes can be decoded without those that follow. */
  wholeLength(bytes: Buffer): number;
  decode(bytes: Buffer): Buffer;
}

/** The most that is decoded in one go, which bounds how long the event loop is held. */
const PIECE_SIZE = 64 * 1024;
/** The most white space that may stand inside one base64 group. */
const MAX_GROUP_SIZE = 256;

function badEncoding(message: string): HttpProcessingError {
  return new HttpProcessingError(400, 'ERR_BAD_TRANSFER_ENCODING', message);
}

const BASE64: TransferDecoder = {
  wholeLength(bytes) {
    let length = 0;
    let digits = 0;
    for (let index = 0; index < bytes.length; index++) {
      if (bytes[index] > 0x20) digits++;
      if ((digits & 3) === 0) length = index + 1;
    }
    return length;
  },
  decode(bytes) {
    const text = bytes.toString('latin1').replace(/[ \t\r\n]+/g, '');
    if (/[^A-Za-z0-9+/=]/.test(text)) throw badEncoding('A base64 part holds a character that is not base64');
    // Senders that encode chunk by chunk leave padding in the middle.
    const runs = text.includes('=') ? text.split(/(?<==)(?!=)/) : [text];
    for (const run of runs) {
      const isWhole = run.endsWith('=') ? run.length % 4 === 0 && !run.endsWith('===') : run.length % 4 !== 1;
      if (!isWhole) throw badEncoding('A base64 part is cut short or wrongly padded');
    }
    return Buffer.concat(runs.map((run) => Buffer.from(run, 'base64')));
  },
};

const UNFINISHED_ESCAPE = /=(?:[0-9a-f]|[ \t]{0,76}\r?)$/i;
const ESCAPE = /=(?:([0-9a-f]{2})|[ \t]{0,76}(?:\r?\n|$))/gi;

/** An `=` that begins no escape stays as it is, as the RFC advises. */
const QUOTED_PRINTABLE: TransferDecoder = {
  wholeLength(bytes) {
    const tail = bytes.toString('latin1', Math.max(0, bytes.length - 80));
    let length = bytes.length - (UNFINISHED_ESCAPE.exec(tail)?.[0].length ?? 0);
    if (length === bytes.length) return length;
    // A stray `=` just before the cut would pass for the soft line break that may end a part, so it waits too.
    for (let index = length - 1; bytes[index] === 0x3d || bytes[index] === 0x20 || bytes[index] === 0x09; index--) {
      if (bytes[index] === 0x3d) length = index;
    }
    return length;
  },
  decode(bytes) {
    const byteOf = (_: string, hex?: string): string => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : '');
    return Buffer.from(bytes.toString('latin1').replace(ESCAPE, byteOf), 'latin1');
  },
};

/** The decoder for an encoding that we know and that changes bytes. */
export function transferDecoderFor(encoding: string | undefined): TransferDecoder | undefined {
  if (encoding === 'base64') return BASE64;
  return encoding === 'quoted-printable' ? QUOTED_PRINTABLE : undefined;
}

/** Like `readSome`, but ends between groups or escapes, even if that takes a few bytes more than `size`. */
export async function readWhole(
  source: ChunkSource,
  decoder: TransferDecoder,
  size: number,
  options?: Abortable,
): Promise<Buffer> {
  let unfinished = EMPTY;
  try {
    while (unfinished.length <= MAX_GROUP_SIZE) {
      const chunk = await readSome(source, Math.max(1, size - unfinished.length), options);
      if (chunk.length === 0) return unfinished;
      unfinished = unfinished.length > 0 ? Buffer.concat([unfinished, chunk]) : chunk;
      const length = decoder.wholeLength(unfinished);
      if (length === 0) continue;
      source.unread(unfinished.subarray(length));
      return unfinished.subarray(0, length);
    }
    throw source.policy.refuse(badEncoding('An encoded part has too much white space or padding in one place'));
  } catch (error) {
    source.unread(unfinished);
    throw error;
  }
}

/** `source` without its transfer encoding. Cancelling the result ends any wait on `source` at once. */
export function decodeTransfer(source: ChunkSource, encoding: string | undefined): StreamReader {
  const decoder = transferDecoderFor(encoding);
  if (decoder === undefined && encoding !== undefined && !IDENTITY_ENCODINGS.includes(encoding)) {
    const message = `The transfer encoding ${shown(encoding)} is not known`;
    throw source.policy.refuse(new HttpProcessingError(415, 'ERR_UNSUPPORTED_CODING', message));
  }
  const stop = new AbortController();
  const iterator: AsyncIterableIterator<Buffer> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      const piece = await (decoder ? readWhole(source, decoder, PIECE_SIZE, stop) : readSome(source, PIECE_SIZE, stop));
      try {
        return piece.length === 0 ? { done: true, value: undefined } : { value: decoder?.decode(piece) ?? piece };
      } catch (error) {
        throw refusal(source.policy, error);
      }
    },
    async return() {
      stop.abort();
      return { done: true, value: undefined };
    },
  };
  const decoded = StreamReader.from(iterator);
  decoded.policy = source.policy;
  return decoded;
}
