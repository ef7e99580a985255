// A received part on its way out again. It goes decoded, so the fields that tell of its encodings stay behind.
import { CIMultiDict } from '../../collections/multidict.ts';
import { isToken } from '../../http/grammar.ts';
import { withParameter } from '../../http/media-type.ts';
import type { Payload, PayloadOptions } from '../payload.ts';
import { AsyncIterablePayload } from '../stream-payloads.ts';
import type { BodyPartReader } from './part-reader.ts';

/** These are about the bytes as they were sent, except for the type, which the payload has. */
const NOT_RELAYED = /^content-(type|encoding|transfer-encoding|length|md5|digest)$/i;

/** Has only the part's type and file name: its other fields are a peer's, and must not become a message's. */
export function relayedPayload(part: BodyPartReader, options?: PayloadOptions): Payload {
  const filename = options?.filename ?? part.filename;
  const payload = new AsyncIterablePayload(part.decodeIter(), { filename });
  // A file without a type is better known by its name than as the text/plain that a part is by default.
  if (part.head.type !== undefined || filename === undefined) payload.headers.set('Content-Type', typeOf(part));
  // Also for a field, or a form on another site could have a page of its own shown as ours.
  if ((filename ?? part.name) !== undefined) payload.setContentDisposition('attachment', { filename });
  return payload;
}

function typeOf(part: BodyPartReader): string {
  const type = part.headers.get('content-type') || 'text/plain';
  const charset = part.getCharset(part.filename === undefined && part.name !== undefined ? 'utf-8' : '');
  const lacksCharset = part.contentType.startsWith('text/') && !part.head.type?.parameters.has('charset');
  return lacksCharset && isToken(charset) ? withParameter(type, 'charset', charset) : type;
}

/** What a part keeps in another multipart body, such as its name and Content-ID. */
export function relayedFields(part: BodyPartReader): CIMultiDict {
  return new CIMultiDict([...part.headers].filter(([name]) => !NOT_RELAYED.test(name)));
}
