// What is stored for one URL: all its answers in one value, so that one `delete` invalidates them.
// Format 1 is a line of JSON, `{ version, entries }`, and then the entries' bodies one after the other.
import { Buffer } from 'node:buffer';
import type { FieldList } from '../../../http/fields.ts';
import { HttpVersion10, HttpVersion11, HttpVersion20 } from '../../../http/version.ts';
import type { ResponseHead } from '../../connector/exchange.ts';
import { type Directives, directivesOf } from './directives.ts';

const FORMAT = 1;
const PROTOCOLS = { '1.0': HttpVersion10, '1.1': HttpVersion11, '2.0': HttpVersion20 };

/** One stored answer. Its fields are without Age. */
export interface Entry extends ResponseHead {
  readonly directives: Directives;
  /** When its age was 0, by `Date.now()`. */
  readonly bornAt: number;
  readonly lifetimeMs: number;
  /** The digest of the credentials that it was got with: `''` for none, and `null` if it is public. */
  readonly owner: string | null;
  /** What the request had in the fields that Vary names. */
  readonly vary: readonly (readonly [name: string, value: string | null])[];
  /** In its content coding. */
  readonly body: Buffer;
}

interface StoredEntry extends Pick<Entry, 'status' | 'reason' | 'bornAt' | 'lifetimeMs' | 'owner' | 'vary'> {
  readonly protocol: keyof typeof PROTOCOLS;
  readonly fields: FieldList;
  readonly size: number;
}

export function encodeEntries(all: readonly Entry[]): Buffer {
  const entries = all.map(({ version, directives, body, ...rest }) => ({
    ...rest,
    protocol: `${version.major}.${version.minor}`,
    size: body.length,
  }));
  const parts = [Buffer.from(`${JSON.stringify({ version: FORMAT, entries })}\n`), ...all.map(({ body }) => body)];
  // Not `Buffer.concat`: a small one of those keeps a whole pool alive.
  const value = Buffer.allocUnsafeSlow(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((offset, part) => offset + part.copy(value, offset), 0);
  return value;
}

/** Throws for a value that is damaged or of another format. */
export function decodeEntries(value: Uint8Array): Entry[] {
  const bytes = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  let offset = bytes.indexOf('\n') + 1;
  const index = JSON.parse(bytes.toString('utf8', 0, offset)) as { version: number; entries: StoredEntry[] };
  if (index.version !== FORMAT) throw new Error(`A cached value has the format ${index.version}, not ${FORMAT}`);
  const entries = index.entries.map(({ protocol, size, ...rest }) => {
    offset += size;
    const body = bytes.subarray(offset - size, offset);
    return { ...rest, version: PROTOCOLS[protocol], directives: directivesOf(rest.fields), body };
  });
  if (offset !== bytes.length) throw new Error(`A cached value has ${bytes.length} bytes, not ${offset}`);
  return entries;
}
