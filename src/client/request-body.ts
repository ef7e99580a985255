import { CompressingWriter, type ContentCoding, isSupported, SUPPORTED_CODINGS } from '../body/content-coding.ts';
import { FormData, type FormInit } from '../body/form-data.ts';
import { type BodyInit, getPayload } from '../body/get-payload.ts';
import { JsonPayload } from '../body/memory-payloads.ts';
import { type BodyWriter, Payload } from '../body/payload.ts';
import { ArgumentError } from '../collections/errors.ts';
import { MultiDictView } from '../collections/multidict-view.ts';
import { parseMediaType } from '../http/media-type.ts';
import { logs } from '../runtime/logging.ts';
import type { ClientSessionOptions, RequestData, RequestOptions } from './options.ts';

/** A payload, and whether it has been drawn on. */
export class RequestBody {
  readonly payload: Payload;
  wasStarted = false;

  constructor(payload: Payload) {
    this.payload = payload;
  }

  get canBeSent(): boolean {
    return !this.wasStarted || this.payload.replayable;
  }
}

export function payloadOf(data: RequestData): Payload {
  return getPayload(isFormInit(data) ? new FormData().addFields(data) : (data as BodyInit));
}

function isFormInit(data: RequestData): data is FormInit {
  if (typeof data !== 'object') return false;
  if (Array.isArray(data) || data instanceof Map || data instanceof MultiDictView) return true;
  const prototype = Object.getPrototypeOf(data);
  return (prototype === Object.prototype || prototype === null) && !(Symbol.asyncIterator in data);
}

/** A multipart type that was written by hand cannot know the boundary, without which nobody can read the body. */
export function withBoundaryOf(payload: Payload, contentType: string): string {
  if (!/^\s*multipart\//i.test(contentType) || parseMediaType(contentType).parameters.has('boundary'))
    return contentType;
  const boundary = parseMediaType(payload.contentType).parameters.get('boundary');
  if (boundary === undefined) return contentType;
  const value = /^[\w-]+$/.test(boundary) ? boundary : JSON.stringify(boundary);
  return `${contentType.trimEnd().replace(/;$/, '')}; boundary=${value}`;
}

export async function closePayload(payload: Payload): Promise<void> {
  try {
    await payload.close();
  } catch (err) {
    logs.client.warn({ err }, 'Closing the body of a request failed');
  }
}

/** Closes the streams, files and payloads in `data`, which was refused before it became one payload. */
export function closeData(data: unknown): void {
  for (const value of valuesIn(data)) {
    try {
      void closePayload(getPayload(value as BodyInit));
    } catch {
      // No body, so it holds nothing of ours to close.
    }
  }
}

/** Lenient, since the form's shape may be what was wrong. */
function valuesIn(data: unknown): unknown[] {
  if (data === undefined || data === null) return [];
  if (!isFormInit(data as RequestData)) return [data];
  return (Symbol.iterator in (data as object) ? [...(data as Iterable<unknown>)] : Object.values(data)).flat(2);
}

/** The payload that a request's options ask for, if any. */
export function payloadFrom(
  options: RequestOptions,
  serialize: ClientSessionOptions['jsonSerialize'],
): Payload | undefined {
  const { data, json, compress = false } = options;
  const coding = compress === true ? 'deflate' : compress;
  if (coding !== false && !isSupported(coding)) {
    throw new ArgumentError(`The option compress must be true, false or one of ${SUPPORTED_CODINGS.join(', ')}`);
  }
  const hasData = data !== undefined && data !== null;
  if (!hasData && json === undefined) return undefined;
  if (hasData && json !== undefined) throw new ArgumentError('The options data and json cannot both be given');
  const payload = hasData ? payloadOf(data) : new JsonPayload(json, serialize && { dumps: serialize });
  return coding === false || payload.size === 0 ? payload : new CompressedPayload(payload, coding);
}

class CompressedPayload extends Payload {
  readonly #plain: Payload;
  readonly #coding: ContentCoding;

  constructor(plain: Payload, coding: ContentCoding) {
    super({ headers: plain.headers });
    this.headers.add('Content-Encoding', coding).delete('Content-Length');
    this.#plain = plain;
    this.#coding = coding;
  }

  override get replayable(): boolean {
    return this.#plain.replayable;
  }

  async write(writer: BodyWriter): Promise<void> {
    const compressor = new CompressingWriter(this.#coding, writer);
    try {
      await this.#plain.write(compressor);
      await compressor.end();
    } finally {
      compressor.destroy();
    }
  }

  override close(): Promise<void> {
    return this.#plain.close();
  }
}
