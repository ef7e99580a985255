import { type ContentCoding, SUPPORTED_CODINGS } from '../../body/codecs.ts';
import { CompressingWriter } from '../../body/compressing-writer.ts';
import { isSupported } from '../../body/content-coding.ts';
import { FormData, type FormInit } from '../../body/form-data.ts';
import { type BodyInit, getPayload } from '../../body/get-payload.ts';
import type { JsonSerialize } from '../../body/json.ts';
import { JsonPayload, otherCharsetIn, StringPayload } from '../../body/memory-payloads.ts';
import { type BodyWriter, Payload } from '../../body/payload.ts';
import { PAYLOAD_REGISTRY } from '../../body/payload-registry.ts';
import { canEncode } from '../../body/text.ts';
import { CIMultiDict } from '../../collections/multidict.ts';
import { MultiDictView } from '../../collections/multidict-view.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { isRecord, tagOf } from '../../errors/kinds.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { parseMediaType } from '../../http/media-type.ts';
import { logs } from '../../runtime/logging.ts';

/** What can be sent as `data`. A record, pairs or a multidict is a form. */
export type RequestData = BodyInit | FormInit;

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

/** Text and forms are written as `contentType`, the request's own header, says. */
export function payloadOf(data: RequestData, contentType = ''): Payload {
  const isQuery = contentType !== '' && tagOf(data) === 'URLSearchParams' && !PAYLOAD_REGISTRY.has(data);
  const body = isQuery || isFormInit(data) ? new FormData().addFields(data as FormInit) : (data as BodyInit);
  if (contentType === '' || PAYLOAD_REGISTRY.has(body)) return getPayload(body);
  const named = otherCharsetIn(contentType);
  const charset = named !== undefined && canEncode(named) ? named : undefined;
  if (typeof body === 'string') return new StringPayload(body, { charset });
  if (!(body instanceof FormData)) return getPayload(body);
  return body.toPayload({ charset, multipart: parseMediaType(contentType).essence === 'multipart/form-data' });
}

function isFormInit(data: RequestData): data is FormInit {
  if (typeof data !== 'object' || PAYLOAD_REGISTRY.has(data)) return false;
  if (Array.isArray(data) || data instanceof Map || tagOf(data) === 'Map' || data instanceof MultiDictView) return true;
  return isRecord(data) && !(Symbol.asyncIterator in data);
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
  options: { data?: RequestData; json?: unknown; compress?: boolean | ContentCoding; headers?: HeadersInit },
  serialize: JsonSerialize | undefined,
): Payload | undefined {
  const { data, json, compress = false } = options;
  const coding = compress === true ? 'deflate' : compress;
  if (coding !== false && !isSupported(coding)) {
    throw new ArgumentError(`The option compress must be true, false or one of ${SUPPORTED_CODINGS.join(', ')}`);
  }
  const hasData = data !== undefined && data !== null;
  if (!hasData && json === undefined) return undefined;
  if (hasData && json !== undefined) throw new ArgumentError('The options data and json cannot both be given');
  const type = hasData && options.headers ? new CIMultiDict(options.headers).get('content-type') : undefined;
  const payload = hasData
    ? payloadOf(data, String(type ?? ''))
    : new JsonPayload(json, serialize && { dumps: serialize });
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

  override typeFor(given: string): string {
    return this.#plain.typeFor(given);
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
