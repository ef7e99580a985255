import { badArgument } from './errors.ts';

/** The names of the variables in a path literal. */
export type VariableNames<Path> = Path extends `${string}{${infer Body}}${infer Rest}`
  ? Body extends `${infer Name}:${infer Pattern}`
    ? Name | VariableNames<AfterPattern<Pattern, Rest>>
    : Body | VariableNames<Rest>
  : never;

/** Each brace that a pattern such as `\d{3}` opens means that the variable ends one closing brace later. */
type AfterPattern<Pattern, Rest> = Pattern extends `${string}{${infer Inside}`
  ? Rest extends `${infer More}}${infer After}`
    ? AfterPattern<`${Inside}${More}`, After>
    : ''
  : Rest;

/** `{name}` or `{name:pattern}`. A pattern is escapes, character classes, counts in braces and other characters. */
const VARIABLE = /\{([\w$]+)(?::((?:\\.|\[(?:\\.|[^\]\\])*\]|\{[^{}]*\}|[^{}\\[])+))?\}/;
/** URL parsers drop such a segment, encoded or not, and take two slashes at the start for a host. */
const UNSENDABLE = /^\/\/|\/\.\.?(?:\/|$)/;

/** @internal */
export function variablesOf(path: string): string[] {
  return path.split(VARIABLE).filter((_, index) => index % 3 === 1);
}

/** Throws for values that would not arrive as they are. @internal */
export function fillPath(path: string, textOf: (name: string) => string): string {
  const pieces = path.split(VARIABLE);
  let filled = pieces[0];
  for (let index = 1; index < pieces.length; index += 3) {
    const [before, name, pattern, after] = pieces.slice(index - 1);
    const text = textOf(name);
    const sharesSegment = index > 1 && !before.includes('/');
    if (pattern === undefined && (text === '' || (sharesSegment && before !== '' && text.includes(before)))) {
      throw badArgument(`params.${name} of ${path} cannot ${text === '' ? 'be empty' : `hold "${before}"`}`);
    }
    const spans = pattern !== undefined && !UNSENDABLE.test(`/${text}`) && RegExp(`^(?:${pattern})$`, 's').test(text);
    const encoded = encodeURIComponent(text);
    filled += (spans ? encoded.replaceAll('%2F', '/') : encoded) + after;
  }
  if (UNSENDABLE.test(filled))
    throw badArgument(`The params of ${path} make a segment that no URL keeps, such as ".."`);
  return filled;
}
