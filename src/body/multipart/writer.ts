import { Buffer } from 'node:buffer';
import { type CIMultiDict, pairsOf } from '../../collections/multidict.ts';
import { AiowireError, ArgumentError } from '../../errors/errors.ts';
import { formatContentDisposition } from '../../http/content-disposition.ts';
import { type HeadersInit, isNamed } from '../../http/fields.ts';
import { checkToken, isToken, quote } from '../../http/grammar.ts';
import { isMultipartType, parseMediaType, withParameter } from '../../http/media-type.ts';
import { formatQuery, type QueryInit } from '../../http/query.ts';
import { crypto } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import { ByteCollector, toBuffer } from '../bytes.ts';
import { JsonPayload } from '../memory-payloads.ts';
import { type BodyWriter, checkedHeaders, checkedSizeOf, Payload } from '../payload.ts';
import { type PartInit, partPayload } from '../payload-registry.ts';
import { URLENCODED } from '../urlencoded.ts';
import { checkPartEncodings, writeEncoded } from './part-encoding.ts';
import { relayedFields } from './part-payload.ts';
import { BodyPartReader } from './part-reader.ts';

export interface MultipartWriterOptions {
  /** What follows `multipart/`. Default `mixed`. It may carry parameters: `related; type="text/html"`. */
  subtype?: string;
  /** 1 to 70 characters that no part holds. Random by default. */
  boundary?: string;
}

export interface MultipartWriteOptions {
  /** With `false` the body stays open for more parts, as `x-mixed-replace` needs. Default `true`. */
  closeBoundary?: boolean;
}

interface Part {
  readonly payload: Payload;
  readonly headers: CIMultiDict;
}

/** RFC 2046 section 5.1.1, widened to the token characters that real senders use. */
const BOUNDARY = /^[\x20-\x7e]{0,69}[\x21-\x7e]$/;
/** Heads and small parts go out together, in writes of about this size. */
const BATCH_SIZE = 64 * 1024;

/** A multipart body. It is a payload itself, so it can be sent, or appended to another. */
export class MultipartWriter extends Payload implements Iterable<Payload> {
  readonly boundary: string;
  readonly #isForm: boolean;
  readonly #parts: Part[] = [];

  constructor(options: MultipartWriterOptions = {}) {
    checkOptions('MultipartWriter', options, { subtype: 'string', boundary: 'string' });
    const { subtype = 'mixed', boundary = crypto().randomUUID().replaceAll('-', '') } = options;
    const [name] = subtype.split(';');
    checkToken('A multipart subtype', name);
    if (!BOUNDARY.test(boundary)) {
      throw new ArgumentError('A boundary must be 1 to 70 printable ASCII characters, and may not end in a space');
    }
    super({ contentType: `multipart/${subtype}; boundary=${isToken(boundary) ? boundary : quote(boundary)}` });
    this.boundary = boundary;
    this.#isForm = name.toLowerCase() === 'form-data';
  }

  /** Known if every part's size is, and no part is encoded. */
  override get size(): number | undefined {
    let total = this.boundary.length + '----\r\n'.length;
    for (const [index, part] of this.#parts.entries()) {
      const size = sizeOnWire(part);
      if (size === undefined) return undefined;
      total += Buffer.byteLength(this.#headOf(part, index, size)) + size + '\r\n'.length;
    }
    return total;
  }

  override get replayable(): boolean {
    return this.#parts.every(({ payload }) => payload.replayable);
  }

  /** @internal */
  override typeFor(given: string): string {
    if (isMultipartType(given)) return withParameter(given, 'boundary', this.boundary);
    return parseMediaType(given).essence === URLENCODED ? this.contentType : given;
  }

  /** Adds a part and returns its payload, whose headers may still be changed. */
  append(value: PartInit, headers?: HeadersInit): Payload {
    const fields = value instanceof BodyPartReader ? this.#keptOf(value, headers) : headers;
    return this.appendPayload(partPayload(value, fields && { headers: pairsOf(fields) }));
  }

  appendJson(value: unknown, headers?: HeadersInit): Payload {
    return this.appendPayload(new JsonPayload(value, { headers }));
  }

  /** Adds a URL-encoded form as one part. */
  appendForm(fields: QueryInit, headers?: HeadersInit): Payload {
    return this.append(new URLSearchParams(formatQuery(fields)), headers);
  }

  appendPayload<P extends Payload>(payload: P): P {
    if (!(payload instanceof Payload)) throw new ArgumentError('appendPayload() takes a Payload; append() takes more');
    if (this.#isWithin(payload)) throw new ArgumentError('A multipart body cannot hold itself');
    this.addPart(payload, payload.headers);
    return payload;
  }

  /** @internal */
  addPart(payload: Payload, headers: CIMultiDict): void {
    checkPartEncodings(headers);
    this.#parts.push({ payload, headers });
  }

  *[Symbol.iterator](): IterableIterator<Payload> {
    for (const { payload } of this.#parts) yield payload;
  }

  async write(writer: BodyWriter, options?: MultipartWriteOptions): Promise<void> {
    const batch = new ByteCollector();
    for (const [index, part] of this.#parts.entries()) {
      const { payload } = part;
      const size = sizeOnWire(part);
      batch.add(toBuffer(this.#headOf(part, index, size)));
      const content = size !== undefined && size < BATCH_SIZE ? payload.inMemory : undefined;
      if (content !== undefined) batch.add(toBuffer(content));
      if (content === undefined || batch.size >= BATCH_SIZE) await writer.write(batch.take());
      if (content === undefined) await writeContent(part, size, writer);
      batch.add(toBuffer('\r\n'));
    }
    if (options?.closeBoundary ?? true) batch.add(toBuffer(`--${this.boundary}--\r\n`));
    if (batch.size > 0) await writer.write(batch.take());
  }

  /** Closes every part, even if one fails to. */
  override async close(): Promise<void> {
    const results = await Promise.allSettled(this.#parts.map(async ({ payload }) => payload.close()));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  #keptOf(part: BodyPartReader, headers: HeadersInit = []): CIMultiDict {
    const fields = relayedFields(part);
    if (this.#isForm && part.name === undefined) {
      fields.set('Content-Disposition', formDisposition(this.#parts.length, part.filename));
    }
    fields.update(headers);
    return fields;
  }

  #isWithin(payload: Payload): boolean {
    return (
      payload === this || (payload instanceof MultipartWriter && [...payload].some((part) => this.#isWithin(part)))
    );
  }

  #headOf({ payload, headers }: Part, index: number, size: number | undefined): string {
    let head = `--${this.boundary}\r\n`;
    const { filename } = payload;
    if (!headers.has('content-disposition') && (this.#isForm || filename !== undefined)) {
      const disposition = this.#isForm
        ? formDisposition(index, filename)
        : formatContentDisposition('attachment', { filename });
      head += `Content-Disposition: ${disposition}\r\n`;
    }
    for (const [name, value] of checkedHeaders(headers))
      if (!isNamed(name, 'content-length')) head += `${name}: ${value}\r\n`;
    // A length lets a reader finish a frame before the next boundary comes. RFC 7578 section 4.8 bars it from forms.
    if (size !== undefined && !this.#isForm) head += `Content-Length: ${size}\r\n`;
    return `${head}\r\n`;
  }
}

function formDisposition(index: number, filename: string | undefined): string {
  return formatContentDisposition('form-data', { name: `section-${index}`, filename });
}

function sizeOnWire({ payload, headers }: Part): number | undefined {
  return checkPartEncodings(headers) === undefined ? checkedSizeOf(payload) : undefined;
}

async function writeContent({ payload, headers }: Part, size: number | undefined, target: BodyWriter): Promise<void> {
  const encodings = checkPartEncodings(headers);
  if (encodings !== undefined) return writeEncoded(payload, encodings, target);
  if (size === undefined) return payload.write(target);
  let written = 0;
  const mismatch = (): Error =>
    new AiowireError('ERR_PAYLOAD_SIZE_MISMATCH', `A part wrote ${written} bytes, but its size is ${size}`);
  await payload.write({
    write(chunk): Promise<void> {
      written += Buffer.byteLength(chunk);
      return written > size ? Promise.reject(mismatch()) : target.write(chunk);
    },
  });
  if (written !== size) throw mismatch();
}
