import { Buffer } from 'node:buffer';
import { CIMultiDict } from '../collections/multidict.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isArrayBuffer, isBytes } from '../errors/kinds.ts';
import { checkToken } from '../http/grammar.ts';
import { isMultipartType, parseMediaType, withParameter } from '../http/media-type.ts';
import { checkOptions } from '../runtime/options.ts';
import { type JsonSerialize, serializeJson } from './json.ts';
import { type BodyWriter, PAYLOAD_OPTIONS, Payload, type PayloadOptions } from './payload.ts';
import { encodeText, isUtf8Label, isWideLabel } from './text.ts';
import { URLENCODED } from './urlencoded.ts';

/** Content that is all in memory. */
export abstract class MemoryPayload extends Payload {
  readonly #content: string | Uint8Array;
  #size: number | undefined;

  protected constructor(content: string | Uint8Array, options?: PayloadOptions, defaultContentType?: string) {
    super(options, defaultContentType);
    this.#content = content;
  }

  override get size(): number | undefined {
    this.#size ??= Buffer.byteLength(this.#content);
    return this.#size;
  }

  override get replayable(): boolean {
    return true;
  }

  /** A subclass with a `write` of its own must have it called. @internal */
  override get inMemory(): string | Uint8Array | undefined {
    return this.write === MemoryPayload.prototype.write ? this.#content : undefined;
  }

  /** @internal */
  override typeFor(given: string): string {
    const text = this.#content;
    const charset = typeof text === 'string' ? otherCharsetIn(given) : undefined;
    const wouldBeMisread = charset !== undefined && (isWideLabel(charset) || Buffer.byteLength(text) > text.length);
    return super.typeFor(wouldBeMisread ? withParameter(given, 'charset', 'utf-8') : given);
  }

  write(writer: BodyWriter): Promise<void> {
    return writer.write(this.#content);
  }
}

/** The charset that a Content-Type names, unless that is UTF-8. */
export function otherCharsetIn(type: string): string | undefined {
  const charset = parseMediaType(type).parameters.get('charset');
  return !charset || isUtf8Label(charset) ? undefined : charset;
}

/** Bytes, which are not copied. */
export class BytesPayload extends MemoryPayload {
  constructor(bytes: ArrayBufferView | ArrayBuffer, options?: PayloadOptions) {
    if (options !== undefined) checkOptions('BytesPayload', options, PAYLOAD_OPTIONS);
    super(viewOf(bytes), options);
  }
}

function viewOf(bytes: ArrayBufferView | ArrayBuffer): Uint8Array {
  if (isBytes(bytes)) return bytes;
  if (ArrayBuffer.isView(bytes)) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (isArrayBuffer(bytes)) return Buffer.from(bytes);
  throw new ArgumentError(`BytesPayload takes bytes, not ${kindOf(bytes)}`);
}

export interface StringPayloadOptions extends PayloadOptions {
  /** By default the one that the content type names, else UTF-8. */
  charset?: string;
}

/** Text, as `text/plain; charset=utf-8` unless the options say otherwise. */
export class StringPayload extends MemoryPayload {
  readonly #charset: string | undefined;

  constructor(text: string, options?: StringPayloadOptions) {
    if (typeof text !== 'string') throw new ArgumentError(`StringPayload takes a string, not ${kindOf(text)}`);
    if (options !== undefined) checkOptions('StringPayload', options, { ...PAYLOAD_OPTIONS, charset: 'string' });
    const givenType =
      options?.contentType ?? (options?.headers && new CIMultiDict(options.headers).get('content-type'));
    const declared = parseMediaType(givenType).parameters.get('charset');
    const charset = options?.charset ?? declared;
    if (charset !== undefined) checkToken('A charset', charset);
    if (declared !== undefined && declared.toLowerCase() !== charset?.toLowerCase()) {
      throw new ArgumentError(`The option charset is ${charset}, but the content type says ${declared}`);
    }
    super(isUtf8Label(charset) ? text : encodeText(text, charset), options, 'text/plain; charset=utf-8');
    if (charset !== undefined && declared === undefined) {
      this.headers.set('Content-Type', `${givenType ?? parseMediaType(this.contentType).essence}; charset=${charset}`);
    }
    this.#charset = charset;
  }

  /** @internal */
  override typeFor(given: string): string {
    const charset = this.#charset ?? 'utf-8';
    const needsNaming = !isUtf8Label(charset) && !parseMediaType(given).parameters.has('charset');
    return super.typeFor(needsNaming ? withParameter(given, 'charset', charset) : given);
  }
}

/** A URL-encoded form, whose escapes stand for bytes in `charset`. */
export class UrlencodedPayload extends StringPayload {
  readonly #type: string;
  readonly #needsUtf8: boolean;

  constructor(encoded: string, charset?: string) {
    super(encoded, { contentType: URLENCODED });
    this.#type = isUtf8Label(charset) ? URLENCODED : `${URLENCODED}; charset=${charset}`;
    this.#needsUtf8 = isUtf8Label(charset) && /%[89A-F]/.test(encoded);
    if (this.#type !== URLENCODED) this.headers.set('Content-Type', this.#type);
  }

  override typeFor(given: string): string {
    if (isMultipartType(given)) return this.#type;
    return this.#needsUtf8 && otherCharsetIn(given) ? withParameter(given, 'charset', 'utf-8') : given;
  }
}

export interface JsonPayloadOptions extends PayloadOptions {
  /** Default `JSON.stringify`. */
  dumps?: JsonSerialize;
}

/** A value as `application/json`, serialised at once. */
export class JsonPayload extends MemoryPayload {
  constructor(value: unknown, options?: JsonPayloadOptions) {
    if (options !== undefined) checkOptions('JsonPayload', options, { ...PAYLOAD_OPTIONS, dumps: 'function' });
    super(serializeJson(value, options?.dumps), options, 'application/json');
  }
}
