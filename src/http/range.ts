// Byte ranges (RFC 9110 section 14). One range is served; a server may ignore a Range that it does not understand.

/** As for `slice`: `stop` is exclusive, and a negative `start` counts from the end. */
export interface HttpRange {
  readonly start: number;
  readonly stop: number | undefined;
}

const SINGLE_RANGE = /^bytes=[ \t]*(\d*)-(\d*)$/i;

/** `undefined` for anything but one well-formed range of bytes. */
export function parseRange(header: string | undefined): HttpRange | undefined {
  const [, first, last] = SINGLE_RANGE.exec(header ?? '') ?? [];
  if (!first && !last) return undefined;
  if (!first) return Number(last) === 0 ? { start: 0, stop: 0 } : { start: -Number(last), stop: undefined };
  if (!last) return { start: Number(first), stop: undefined };
  return Number(first) <= Number(last) ? { start: Number(first), stop: Number(last) + 1 } : undefined;
}

/** The part of `size` bytes that `range` covers, or `undefined` if it covers none. */
export function clampRange(range: HttpRange, size: number): { start: number; stop: number } | undefined {
  const start = range.start < 0 ? Math.max(0, size + range.start) : range.start;
  const stop = Math.min(range.stop ?? size, size);
  return start < stop ? { start, stop } : undefined;
}
