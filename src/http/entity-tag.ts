// Entity tags (RFC 9110 section 8.8.3).
import { ArgumentError } from '../errors/errors.ts';
import { trimOws } from './grammar.ts';

export interface ETag {
  /** Without its quotes; `*` stands for any tag. */
  readonly value: string;
  readonly isWeak: boolean;
}

const ENTITY_TAG = /^(W\/)?"([^"]*)"$/;
const ETAGC = /^[!#-~\u0080-\uffff]*$/;

export function parseEntityTag(text: string): ETag | undefined {
  const match = ENTITY_TAG.exec(text);
  return match ? { value: match[2], isWeak: match[1] !== undefined } : undefined;
}

/** An If-Match or If-None-Match list, up to its first malformed member. */
export function parseEntityTags(header: string): ETag[] {
  if (trimOws(header) === '*') return [{ value: '*', isWeak: false }];
  const members = header.matchAll(/[ \t,]*(W\/)?"([^"]*)"/gy);
  return Array.from(members, (match) => ({ value: match[2], isWeak: match[1] !== undefined }));
}

/** A string is a strong tag's value, or a whole tag with its quotes. */
export function formatEntityTag(tag: ETag | string): string {
  const { value, isWeak } = typeof tag === 'string' ? (parseEntityTag(tag) ?? { value: tag, isWeak: false }) : tag;
  if (typeof value !== 'string' || !ETAGC.test(value)) {
    throw new ArgumentError('An ETag may not hold a quote, a space or a control character');
  }
  return `${isWeak ? 'W/' : ''}"${value}"`;
}
