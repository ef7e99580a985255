import { tagOf } from '../errors/kinds.ts';
import { FormData, type FormValue } from './form-data.ts';
import type { Payload, PayloadOptions } from './payload.ts';
import { PAYLOAD_REGISTRY, type PartInit, partPayload, withOptions } from './payload-registry.ts';

/** Whatever can be sent as a body. */
export type BodyInit = PartInit | FormData | globalThis.FormData;

/** The payload for `value`. A `Payload` is returned itself, with the `contentType` and `headers` given set on it. */
export function getPayload(value: BodyInit, options?: PayloadOptions): Payload {
  if (PAYLOAD_REGISTRY.has(value)) return partPayload(value as PartInit, options);
  if (value instanceof FormData) return withOptions(value.toPayload(), options);
  if (tagOf(value) !== 'FormData') return partPayload(value as PartInit, options);
  // As with fetch, the global FormData is multipart even without a file.
  return getPayload(new FormData({ multipart: true }).addFields(value as Iterable<[string, FormValue]>), options);
}
