import { parseParameters, tokenList, trimOws } from './grammar.ts';

/** Nearly all clients send one of a few values. */
let last = { header: '', weights: new Map<string, number>() };

/**
 * The members of `offered` that Accept-Encoding allows, the peer's favourite first; ties keep our order
 * (RFC 9110 section 12.5.3). A coding that the peer likes less than no coding is left out.
 */
export function acceptedCodings<Coding extends string>(
  header: string | undefined,
  offered: readonly Coding[],
): Coding[] {
  if (!header) return [];
  if (header !== last.header) last = { header, weights: weightsOf(header) };
  const { weights } = last;
  const weightOf = (coding: string): number => weights.get(coding) ?? weights.get('*') ?? 0;
  return offered
    .filter((coding) => weightOf(coding) > 0 && weightOf(coding) >= (weights.get('identity') ?? 0))
    .sort((a, b) => weightOf(b) - weightOf(a));
}

function weightsOf(header: string): Map<string, number> {
  const weights = new Map<string, number>();
  for (const member of tokenList(header)) {
    const [name, ...parameters] = member.split(';').map((part) => trimOws(part));
    const weight = parameters.length > 0 ? Number(parseParameters(parameters).get('q') ?? 1) || 0 : 1;
    weights.set(name === 'x-gzip' ? 'gzip' : name, weight);
  }
  return weights;
}
