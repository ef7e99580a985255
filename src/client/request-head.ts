// The head that goes on the wire. Host and the framing are taken out of the user's headers and checked against the
// body, so that no header can make the server see another message than the one that is sent.
import { checkedSizeOf } from '../body/payload.ts';
import { ArgumentError } from '../collections/errors.ts';
import { type FieldList, isNamed } from '../http/fields.ts';
import type { OutgoingHead } from './connector/exchange.ts';
import { isForwarded, type Route } from './connector/route.ts';
import type { ClientRequest } from './request.ts';
import { valuesOf, withoutFields } from './request-fields.ts';

const RESERVED_FIELDS = ['host', 'content-length', 'transfer-encoding', 'proxy-authorization'];

export function outgoingHead(request: ClientRequest, given: FieldList, route: Route): OutgoingHead {
  const { method, body } = request;
  const { origin, target } = request.location;
  const natural = body === undefined ? (usuallyHasBody(method) ? 0 : 'none') : (checkedSizeOf(body) ?? 'unknown');
  if (!hasReservedField(given)) {
    return { method, origin, target, authority: origin.authority, fields: given, bodySize: natural };
  }
  const isForProxy = isForwarded(origin, route) && route.proxy?.credentials === undefined;
  const fields = withoutFields(given, isForProxy ? RESERVED_FIELDS.slice(0, -1) : RESERVED_FIELDS);
  const authority = valuesOf(given, 'host')[0] ?? origin.authority;
  return { method, origin, target, authority, fields, bodySize: declaredSize(given, natural) };
}

function usuallyHasBody(method: string): boolean {
  return method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS' && method !== 'TRACE';
}

function hasReservedField(fields: FieldList): boolean {
  for (let index = 0; index < fields.length; index += 2) {
    for (const name of RESERVED_FIELDS) if (isNamed(fields[index], name)) return true;
  }
  return false;
}

function declaredSize(fields: FieldList, natural: OutgoingHead['bodySize']): OutgoingHead['bodySize'] {
  const lengths = valuesOf(fields, 'content-length');
  const codings = valuesOf(fields, 'transfer-encoding');
  if (codings.length > 0) {
    if (lengths.length > 0) throw new ArgumentError('A chunked request cannot have a Content-Length header');
    if (codings.join().toLowerCase() !== 'chunked') throw new ArgumentError('Transfer-Encoding can only be chunked');
    return natural === 'none' || natural === 0 ? natural : 'unknown';
  }
  if (lengths.length === 0) return natural;
  if (!/^\d{1,15}$/.test(lengths.join())) throw new ArgumentError('The Content-Length header must be one whole number');
  const declared = Number(lengths[0]);
  const actual = natural === 'none' ? 0 : natural;
  if (actual !== 'unknown' && actual !== declared) {
    throw new ArgumentError(`The Content-Length header says ${declared}, but the body has ${actual} bytes`);
  }
  return declared;
}
