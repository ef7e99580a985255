// Conditional and range requests, in the order of RFC 9110 section 13.2.2.

import { isDate } from '../../errors/kinds.ts';
import type { ETag } from '../../http/entity-tag.ts';
import { clampRange } from '../../http/range.ts';
import type { RequestHeadView } from '../request/head-view.ts';

export interface Validators {
  readonly etag: ETag;
  /** In whole seconds, as the header has it. */
  readonly lastModified: Date | undefined;
  /** The newest date sent for this resource, in milliseconds. After a rollback it is a withdrawn version's. */
  readonly newestDate: number;
  /** Whether the date stands for these bytes alone, and not for another coding of them too (section 8.8.1). */
  readonly isDateStrong: () => boolean;
  readonly size: number;
}

export interface Selection {
  readonly status: 200 | 206 | 304 | 412 | 416;
  /** The bytes to send. */
  readonly start: number;
  readonly stop: number;
}

export function select(request: RequestHeadView, validators: Validators): Selection {
  const { etag, lastModified, size } = validators;
  const nothing = (status: Selection['status']): Selection => ({ status, start: 0, stop: 0 });
  const isRead = request.method === 'GET' || request.method === 'HEAD';
  const { ifMatch, ifNoneMatch } = request;

  if (ifMatch !== undefined) {
    if (!isWildcard(request, 'if-match') && !ifMatch.some((tag) => matchesStrongly(tag, etag))) return nothing(412);
  } else if (lastModified && lastModified > (request.ifUnmodifiedSince ?? lastModified)) return nothing(412);

  if (ifNoneMatch !== undefined) {
    const isMatch = isWildcard(request, 'if-none-match') || ifNoneMatch.some(({ value }) => value === etag.value);
    if (isMatch) return nothing(isRead ? 304 : 412);
  } else if (isRead && isUnchangedSince(request.ifModifiedSince, validators)) return nothing(304);

  const range = request.method === 'GET' ? request.httpRange : undefined;
  // No range can be written for an empty file, and a player that asks for `0-` should not get an error.
  if (range === undefined || (size === 0 && range.start <= 0) || !isRangeCurrent(request, validators)) {
    return { status: 200, start: 0, stop: size };
  }
  const clamped = clampRange(range, size);
  return clamped === undefined ? nothing(416) : { status: 206, ...clamped };
}

/** Only a bare star. In quotes it is a tag like any other, which a parsed list does not show. */
function isWildcard(request: RequestHeadView, name: string): boolean {
  return request.fieldList(name) === '*';
}

function matchesStrongly(a: ETag, b: ETag): boolean {
  return !a.isWeak && !b.isWeak && a.value === b.value;
}

function isUnchangedSince(date: Date | undefined, { lastModified, newestDate }: Validators): boolean {
  if (date === undefined || lastModified === undefined) return false;
  return date.getTime() === lastModified.getTime() || (date > lastModified && date.getTime() > newestDate);
}

function isRangeCurrent(request: RequestHeadView, { etag, lastModified, isDateStrong }: Validators): boolean {
  if (request.field('if-range') === undefined) return true;
  const { ifRange } = request;
  if (isDate(ifRange)) return ifRange.getTime() === lastModified?.getTime() && isDateStrong();
  return ifRange !== undefined && matchesStrongly(ifRange, etag);
}
