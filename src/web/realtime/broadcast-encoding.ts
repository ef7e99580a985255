// A message between processes is JSON, or bytes after a zero, which no JSON starts with. In one process it makes the
// same trip, so that an application behaves alike with and without a backend.
import { Buffer } from 'node:buffer';
import { toBuffer } from '../../body/bytes.ts';
import { serializeJson } from '../../body/json.ts';
import { ArgumentError, kindOf, toError } from '../../collections/errors.ts';
import { isBytes } from '../../collections/kinds.ts';

const BYTES_MARK = Uint8Array.of(0);

export function encodeMessage(data: unknown): Buffer {
  if (isBytes(data)) return Buffer.concat([BYTES_MARK, data]);
  try {
    return toBuffer(serializeJson(data));
  } catch (cause) {
    const message = `A message is bytes or a JSON value, and this ${kindOf(data)} is neither: ${toError(cause).message}`;
    throw new ArgumentError(message, undefined, { cause });
  }
}

/** Throws for what `encodeMessage` did not make. */
export function decodeMessage(message: Uint8Array): unknown {
  const bytes = toBuffer(message);
  return bytes[0] === BYTES_MARK[0] ? bytes.subarray(1) : JSON.parse(bytes.toString());
}
