const FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/**
 * Text that was read as Latin-1, as windows-1252 has it: with the euro sign and curly quotes. Several releases of
 * Node's `TextDecoder` leave this step out.
 */
export function asWindows1252(latin1: string): string {
  return latin1.replace(/[\x80-\x9f]/g, (byte) => FROM_0X80[byte.charCodeAt(0) - 0x80]);
}
