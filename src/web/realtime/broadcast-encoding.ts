// A message between processes is JSON, or bytes after a zero, which no JSON starts with. In one process it makes the
// same trip, so that an application behaves alike with and without a backend.
import { Buffer } from 'node:buffer';
import { toBuffer } from '../../body/bytes.ts';
import { ArgumentError, kindOf } from '../../collections/errors.ts';

const BYTES_MARK = Uint8Array.of(0);

export function encodeMessage(data: unknown): Buffer {
  if (data instanceof Uint8Array) return Buffer.concat([BYTES_MARK, data]);
  let json: string | undefined;
  let cause: unknown;
  try {
    json = JSON.stringify(data);
  } catch (error) {
    cause = error;
  }
  if (json !== undefined) return Buffer.from(json);
  throw new ArgumentError(`A message is bytes or a JSON value, and this ${kindOf(data)} is neither`, undefined, {
    cause,
  });
}

/** Throws for what `encodeMessage` did not make. */
export function decodeMessage(message: Uint8Array): unknown {
  const bytes = toBuffer(message);
  return bytes[0] === BYTES_MARK[0] ? bytes.subarray(1) : JSON.parse(bytes.toString());
}
