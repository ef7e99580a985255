// Between HTTP/2's field sections and the heads that HTTP/1.1 would have carried (RFC 9113 section 8).
import type { FieldList } from '../../http/fields.ts';
import { HttpVersion20 } from '../../http/version.ts';
import type { ResponseHead } from '../exchange.ts';
import { asByteString, CONNECTION_FIELDS, type ReportedHead } from '../node-streams/heads.ts';

export type ResponseFields = Record<string, string | string[] | number>;

const COLON = 0x3a;
/** A prototype that no field name can clash with. An object without any would be a slow dictionary. */
const NO_PROPERTIES = Object.create(null);

/** `:authority` becomes Host, and the cookies one field again. nghttp2 has checked the pseudo-headers' presence. */
export function reportedHeadOf(raw: FieldList): ReportedHead {
  const fields: string[] = [];
  let method = '';
  let path: string | undefined;
  let authority: string | undefined;
  let cookieIndex = 0;
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index];
    const value = raw[index + 1];
    if (name.charCodeAt(0) === COLON) {
      if (name === ':method') method = value;
      else if (name === ':path') path = value;
      else if (name === ':authority') {
        authority = value;
        fields.push('host', value);
      }
    } else if (name === 'cookie') {
      if (cookieIndex > 0) fields[cookieIndex] += `; ${value}`;
      else cookieIndex = fields.push(name, value) - 1;
    } else if (name !== 'host' || value.toLowerCase() !== authority?.toLowerCase()) fields.push(name, value);
  }
  return { method, target: path ?? authority ?? '', version: HttpVersion20, fields, keepAlive: true };
}

export function responseFieldsOf({ status, fields, contentLength }: ResponseHead): ResponseFields {
  const section: ResponseFields = Object.create(NO_PROPERTIES);
  section[':status'] = status;
  for (let index = 0; index < fields.length; index += 2) {
    const name = inLowerCase(fields[index]);
    if (CONNECTION_FIELDS.has(name)) continue;
    const value = asByteString(fields[index + 1]);
    const earlier = section[name] as string | string[] | undefined;
    if (earlier === undefined) section[name] = value;
    else if (typeof earlier === 'string') section[name] = [earlier, value];
    else earlier.push(value);
  }
  if (contentLength !== undefined) section['content-length'] = contentLength;
  return section;
}

/** Nearly every response has these two, and a new string is slow as a property name. */
function inLowerCase(name: string): string {
  if (name === 'Content-Type') return 'content-type';
  return name === 'Date' ? 'date' : name.toLowerCase();
}

/** Makes one list of each repeated field, which means the same (RFC 9110 section 5.3) for all but Set-Cookie. */
export function joinRepeats(section: ResponseFields): ResponseFields {
  for (const [name, value] of Object.entries(section)) {
    if (Array.isArray(value) && name !== 'set-cookie') section[name] = value.join(', ');
  }
  return section;
}
