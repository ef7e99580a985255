// WWW-Authenticate (RFC 9110 section 11.6.1), where commas separate both challenges and their parameters.
import { parseParameters, splitOutsideQuotes, TCHAR } from './grammar.ts';

export interface Challenge {
  /** In lower case. */
  readonly scheme: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const SCHEME = new RegExp(`^(${TCHAR}+)(?:$|[ \\t]+(?=[^ \\t=]))`);

export function parseChallenges(value: string): Challenge[] {
  const challenges: { scheme: string; members: string[] }[] = [];
  for (const member of splitOutsideQuotes(value, ',')) {
    const start = SCHEME.exec(member);
    if (start !== null) challenges.push({ scheme: start[1].toLowerCase(), members: [] });
    const parameter = member.slice(start?.[0].length);
    if (parameter !== '') challenges.at(-1)?.members.push(parameter);
  }
  return challenges.map(({ scheme, members }) => ({ scheme, parameters: parseParameters(members) }));
}
