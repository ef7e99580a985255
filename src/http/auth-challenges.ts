// WWW-Authenticate (RFC 9110 section 11.6.1), where commas separate both challenges and their parameters.
import { parseParameters, splitOutsideQuotes, TCHAR, trimOws } from './grammar.ts';

export interface Challenge {
  /** In lower case. */
  readonly scheme: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const SCHEME = new RegExp(`^(${TCHAR}+)(?:$|[ \\t]+(?=[^ \\t=]))`);
/** A parameter ends at its closing quote, also where the server has left out the comma after it. */
const PARAMETER = /[^"]*"(?:[^"\\]|\\.)*"|.+/gs;

export function parseChallenges(value: string): Challenge[] {
  const challenges: { scheme: string; members: string[] }[] = [];
  for (const member of splitOutsideQuotes(value, ',')) {
    // Of `qop=auth,auth-int` without its quotes, the second half is no scheme.
    const members = challenges.at(-1)?.members;
    if (/^auth(?:-int|-conf)?$/i.test(member) && /^qop=[a-z,-]{1,20}$/i.test(members?.at(-1) ?? '')) {
      members?.push(`${members.pop()},${member}`);
      continue;
    }
    const start = SCHEME.exec(member);
    if (start !== null) challenges.push({ scheme: start[1].toLowerCase(), members: [] });
    for (const parameter of member.slice(start?.[0].length).match(PARAMETER) ?? []) {
      challenges.at(-1)?.members.push(trimOws(parameter));
    }
  }
  return challenges.map(({ scheme, members }) => ({ scheme, parameters: parseParameters(members) }));
}
