/**
 * Finds `literals` in `text`, in order, the first at its start and the last at its end, and returns the non-empty
 * gaps between them, the earlier ones as long as can be. A regular expression with greedy groups gives the same
 * answer, but can be made to take polynomial time; searching from the right takes one pass.
 */
export function splitAround(text: string, literals: readonly string[]): string[] | undefined {
  const first = literals[0];
  const last = literals[literals.length - 1];
  if (!text.startsWith(first) || !text.endsWith(last)) return undefined;
  const gaps: string[] = [];
  let end = text.length - last.length;
  for (let index = literals.length - 2; index > 0; index--) {
    const literal = literals[index];
    const start = text.lastIndexOf(literal, end - literal.length - 1);
    if (start <= first.length) return undefined;
    gaps.unshift(text.slice(start + literal.length, end));
    end = start;
  }
  return end > first.length ? [text.slice(first.length, end), ...gaps] : undefined;
}
