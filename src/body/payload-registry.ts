import type { FileHandle } from 'node:fs/promises';
import { CIMultiDict } from '../collections/multidict.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isArrayBuffer, tagOf } from '../errors/kinds.ts';
import { type ChunkIterable, isAsyncIterable } from './chunk-iterator.ts';
import { FilePayload, isFileHandle } from './file-payload.ts';
import { BytesPayload, StringPayload, UrlencodedPayload } from './memory-payloads.ts';
import { relayedPayload } from './multipart/part-payload.ts';
import { BodyPartReader } from './multipart/part-reader.ts';
import { Payload, type PayloadOptions } from './payload.ts';
import { AsyncIterablePayload, blobPayload } from './stream-payloads.ts';

/** Add a member by declaration merging for each type you register, so that the compiler takes it as a body. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be merged into
export interface RegisteredBodies {}

/** Whatever can be one part of a multipart body. */
export type PartInit =
  | Payload
  | string
  | ArrayBufferView
  | ArrayBuffer
  | Blob
  | URLSearchParams
  | FileHandle
  | ChunkIterable
  | RegisteredBodies[keyof RegisteredBodies];

type ClassOf<T> = abstract new (...parameters: never[]) => T;
type PayloadFactory<T> = (value: T, options?: PayloadOptions) => Payload;

/** Says which payload stands for a value of your own class. */
export class PayloadRegistry {
  readonly #entries: { type: ClassOf<unknown>; create: PayloadFactory<never> }[] = [];

  /** Later entries win over earlier ones, and all win over the built-in types. Returns a function that undoes this. */
  register<T extends object>(type: ClassOf<T>, create: PayloadFactory<T>): () => void {
    if (typeof type !== 'function' || typeof create !== 'function') {
      throw new ArgumentError('register() takes a class, and a function that makes a Payload of an instance');
    }
    const entry = { type, create };
    this.#entries.unshift(entry);
    return () => {
      if (this.#entries.includes(entry)) this.#entries.splice(this.#entries.indexOf(entry), 1);
    };
  }

  /** @internal */
  has(value: unknown): boolean {
    return this.#entries.some(({ type }) => value instanceof type);
  }

  /** The payload for `value`, if its class is registered. */
  get(value: unknown, options?: PayloadOptions): Payload | undefined {
    for (const { type, create } of this.#entries) {
      if (!(value instanceof type)) continue;
      const payload = create(value as never, options);
      if (payload instanceof Payload) return payload;
      throw new ArgumentError(`What is registered for ${type.name} must return a Payload, not ${kindOf(payload)}`);
    }
    return undefined;
  }
}

/** The registry that clients, servers and multipart writers consult. */
export const PAYLOAD_REGISTRY: PayloadRegistry = new PayloadRegistry();

/** Registers a payload class for `type`: `@payloadType(Table)` on the class, or `payloadType(Table)(CsvPayload)`. */
export function payloadType<T extends object>(
  type: ClassOf<T>,
): <P extends new (value: T, options?: PayloadOptions) => Payload>(payloadClass: P) => P {
  return (payloadClass) => {
    PAYLOAD_REGISTRY.register(type, (value, options) => new payloadClass(value, options));
    return payloadClass;
  };
}

export function isBlob(value: unknown): value is Blob {
  return tagOf(value) === 'Blob' || tagOf(value) === 'File';
}

/** `getPayload` without forms, which are themselves made of parts. */
export function partPayload(value: PartInit, options?: PayloadOptions): Payload {
  if (value instanceof Payload) return withOptions(value, options);
  if (typeof value === 'string') return new StringPayload(value, options);
  const registered = PAYLOAD_REGISTRY.get(value, options);
  if (registered !== undefined) return registered;
  if (ArrayBuffer.isView(value) || isArrayBuffer(value)) return new BytesPayload(value, options);
  if (tagOf(value) === 'URLSearchParams') return withOptions(new UrlencodedPayload(String(value)), options);
  if (value instanceof BodyPartReader) return withOptions(relayedPayload(value, options), options);
  if (isBlob(value)) return blobPayload(value, options);
  if (isFileHandle(value)) return new FilePayload(value, options);
  if (isAsyncIterable(value)) return new AsyncIterablePayload(value, options);
  throw new ArgumentError(
    `A body must be a string, bytes, a Blob, a stream, a form, a Payload or a registered type, not ${kindOf(value)}`,
    'ERR_UNSUPPORTED_BODY',
  );
}

export function withOptions(payload: Payload, options: PayloadOptions | undefined): Payload {
  if (options === undefined) return payload;
  const headers = new CIMultiDict(options.headers);
  const type = options.contentType ?? headers.get('content-type');
  if (type !== undefined) headers.set('Content-Type', typeof type === 'string' ? payload.typeFor(type) : type);
  payload.headers.update(headers);
  return payload;
}
