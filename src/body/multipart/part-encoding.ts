// Writes a part's content as its Content-Encoding and Content-Transfer-Encoding say.
import { Buffer } from 'node:buffer';
import type { CIMultiDict } from '../../collections/multidict.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { EMPTY, toBuffer } from '../bytes.ts';
import { type ContentCoding, SUPPORTED_CODINGS } from '../codecs.ts';
import { CompressingWriter } from '../compressing-writer.ts';
import { codingsOf, isSupported } from '../content-coding.ts';
import type { BodyWriter, Payload } from '../payload.ts';

/** The transfer encodings that leave bytes as they are. */
export const IDENTITY_ENCODINGS: readonly string[] = ['binary', '8bit', '7bit'];

export interface PartEncodings {
  readonly codings: readonly ContentCoding[];
  readonly transfer: 'base64' | 'quoted-printable' | undefined;
}

/** What must be done to the content, or `undefined` if nothing. Throws for an encoding that we cannot write. */
export function checkPartEncodings(headers: CIMultiDict): PartEncodings | undefined {
  const codings = codingsOf(headers.getAll('content-encoding').join());
  if (!codings.every(isSupported)) {
    throw new ArgumentError(`A part's Content-Encoding must be identity or one of ${SUPPORTED_CODINGS.join(', ')}`);
  }
  const transfer = headers.get('content-transfer-encoding', 'binary').toLowerCase();
  if (transfer === 'base64' || transfer === 'quoted-printable') return { codings, transfer };
  if (!IDENTITY_ENCODINGS.includes(transfer)) {
    throw new ArgumentError(
      "A part's Content-Transfer-Encoding must be base64, quoted-printable, binary, 8bit or 7bit",
    );
  }
  return codings.length > 0 ? { codings, transfer: undefined } : undefined;
}

export async function writeEncoded(payload: Payload, encodings: PartEncodings, target: BodyWriter): Promise<void> {
  const base64 = encodings.transfer === 'base64' ? new Base64Writer(target) : undefined;
  let writer = base64 ?? (encodings.transfer === 'quoted-printable' ? new QuotedPrintableWriter(target) : target);
  const compressors: CompressingWriter[] = [];
  try {
    for (const coding of encodings.codings.toReversed()) {
      compressors.unshift(new CompressingWriter(coding, writer));
      writer = compressors[0];
    }
    await payload.write(writer);
    for (const compressor of compressors) await compressor.end();
    await base64?.end();
  } finally {
    for (const compressor of compressors) compressor.destroy();
  }
}

/** RFC 2045 allows 76 characters on a line, which is 57 bytes in base64. */
const LINE_LENGTH = 76;
const BYTES_PER_LINE = 57;
const PIECE_SIZE = BYTES_PER_LINE * 1024;

class Base64Writer implements BodyWriter {
  readonly #target: BodyWriter;
  #rest = EMPTY;

  constructor(target: BodyWriter) {
    this.#target = target;
  }

  async write(chunk: Uint8Array | string): Promise<void> {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, toBuffer(chunk)]) : toBuffer(chunk);
    const whole = bytes.length - (bytes.length % BYTES_PER_LINE);
    this.#rest = Buffer.from(bytes.subarray(whole));
    for (let start = 0; start < whole; start += PIECE_SIZE) {
      const text = bytes.toString('base64', start, Math.min(whole, start + PIECE_SIZE));
      await this.#target.write(text.replace(/.{76}/g, '$&\r\n'));
    }
  }

  async end(): Promise<void> {
    if (this.#rest.length > 0) await this.#target.write(this.#rest.toString('base64'));
  }
}

/** Escapes line breaks too, as RFC 2045 asks for binary data, so that every byte comes back as it was. */
class QuotedPrintableWriter implements BodyWriter {
  readonly #target: BodyWriter;
  #column = 0;

  constructor(target: BodyWriter) {
    this.#target = target;
  }

  async write(chunk: Uint8Array | string): Promise<void> {
    const bytes = toBuffer(chunk);
    for (let start = 0; start < bytes.length; start += PIECE_SIZE) {
      await this.#target.write(this.#encode(bytes.subarray(start, start + PIECE_SIZE)));
    }
  }

  #encode(bytes: Buffer): string {
    let text = '';
    for (let index = 0; index < bytes.length; index++) {
      if (this.#column + 3 >= LINE_LENGTH) {
        text += '=\r\n';
        this.#column = 0;
      }
      const byte = bytes[index];
      // A space at the very end would be taken for padding, and a dash at the start of a line could begin a boundary.
      const isRisky = byte === 0x20 ? index === bytes.length - 1 : byte === 0x2d && this.#column === 0;
      const isLiteral = byte >= 0x20 && byte < 0x7f && byte !== 0x3d && !isRisky;
      text += isLiteral ? String.fromCharCode(byte) : `=${byte.toString(16).toUpperCase().padStart(2, '0')}`;
      this.#column += isLiteral ? 1 : 3;
    }
    return text;
  }
}
