import { Buffer } from 'node:buffer';

/**
 * Decodes `%XX` escapes as UTF-8, once, and never fails: a stray `%` stays, and bytes that are not UTF-8
 * become U+FFFD.
 */
export function percentDecode(text: string): string {
  if (!text.includes('%')) return text;
  return percentDecodeBytes(Buffer.from(text)).toString();
}

/** Decodes `%XX` escapes in place, and returns the shortened view. */
export function percentDecodeBytes(bytes: Buffer): Buffer {
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const escaped = bytes[index] === 0x25 ? hexValue(bytes[index + 1]) * 16 + hexValue(bytes[index + 2]) : -1;
    bytes[length++] = escaped >= 0 ? escaped : bytes[index];
    if (escaped >= 0) index += 2;
  }
  return bytes.subarray(0, length);
}

/** The value of a hexadecimal digit's code; far below zero for anything else. */
export function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -256;
}
