// A route's path, ready to match and to build URLs. Matching works on decoded segments, so `%2F` is just a
// character inside one and nothing is decoded twice.
import { ArgumentError } from '../../errors/errors.ts';
import { compilePattern, parsePath, type SegmentSyntax, type Variable } from './path-syntax.ts';

export type UrlParams = Readonly<Record<string, string | number | bigint>>;

/** What the route tree needs to know of a path. */
export interface PathShape {
  /** A literal segment's text, or `undefined` for one that has a variable. */
  readonly segments: readonly (string | undefined)[];
  /** Whether any number of segments may follow. */
  readonly isOpen: boolean;
  /** Whether it matches whatever follows its segments, all of which are literal. */
  readonly takesAll?: boolean;
  /** The length of the literal prefix. A higher rank is tried first. */
  readonly rank: number;
  /** Equal for paths that match the same requests; absent if that cannot be known. */
  readonly signature: string | undefined;
}

/** `masked` is `text` as an expression should see it. */
type Capture = (text: string, params: Record<string, string>, masked?: string) => boolean;

const isVariable = (part: string | Variable): part is Variable => typeof part !== 'string';

export class PathPattern {
  readonly shape: PathShape;
  /** The path without its variables' patterns. */
  readonly canonical: string;
  readonly #syntax: readonly SegmentSyntax[];
  readonly #captures: (readonly [segment: number, capture: Capture])[] = [];
  /** For all that follows the segments of `shape`. */
  readonly #tail: Capture | undefined;

  constructor(path: string) {
    const syntax = parsePath(path);
    const firstSpanning = syntax.findIndex((parts) => parts.some((part) => isVariable(part) && part.spans));
    const fixed = firstSpanning < 0 ? syntax : syntax.slice(0, firstSpanning);
    for (const [index, parts] of fixed.entries()) {
      if (parts.some(isVariable)) this.#captures.push([index, segmentCapture(parts)]);
    }
    this.#tail = firstSpanning < 0 ? undefined : regexCapture(syntax.slice(firstSpanning));
    this.#syntax = syntax;
    this.canonical = this.#spell(escapeSeparators, ({ name }) => `{${name}}`);
    const literalLength = this.#spell(
      (text) => 'x'.repeat(text.length),
      () => '{',
    ).indexOf('{');
    this.shape = {
      segments: fixed.map((parts) => (parts.some(isVariable) ? undefined : parts.join(''))),
      isOpen: this.#tail !== undefined,
      takesAll: this.#captures.length === 0 && isCatchAll(syntax.slice(fixed.length)),
      // A path without variables comes before any prefix that matches the same request.
      rank: literalLength < 0 ? Number.MAX_SAFE_INTEGER : literalLength,
      signature: this.#spell(encodeURIComponent, ({ pattern }) => `{${pattern ?? ''}}`),
    };
  }

  /** Reads the variables into `params`. The caller has checked that `segments`, from `start` on, fit the shape. */
  capture(segments: readonly string[], start: number, params: Record<string, string>): boolean {
    for (const [index, capture] of this.#captures) if (!capture(segments[start + index], params)) return false;
    if (this.#tail === undefined) return true;
    const rest = segments.slice(start + this.shape.segments.length);
    return rest.length > 0 && this.#tail(rest.join('/'), params, rest.map(maskSlashes).join('/'));
  }

  build(params: UrlParams): string {
    return this.#spell(encodeLiteral, ({ name, spans }) => {
      const value = Object.hasOwn(params, name) ? params[name] : undefined;
      if (value === undefined || value === null) throw new ArgumentError(`A URL for ${this.canonical} needs {${name}}`);
      return spans ? encodePath(String(value)) : encodeURIComponent(String(value));
    });
  }

  #spell(literal: (text: string) => string, variable: (variable: Variable) => string): string {
    const spellPart = (part: string | Variable): string => (isVariable(part) ? variable(part) : literal(part));
    return this.#syntax.map((parts) => `/${parts.map(spellPart).join('')}`).join('');
  }
}

export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

/** Keeps the punctuation that a path segment may hold (RFC 3986's `pchar`). */
function encodeLiteral(text: string): string {
  return encodeURIComponent(text).replace(/%(?:2[46BC]|3[ABD]|40)/g, decodeURIComponent);
}

function isCatchAll(tail: readonly SegmentSyntax[]): boolean {
  const [first] = tail.flat();
  return tail.length === 1 && tail[0].length === 1 && isVariable(first) && /^\.[*+]$/.test(first.pattern ?? '');
}

function segmentCapture(parts: SegmentSyntax): Capture {
  const variables = parts.filter(isVariable);
  if (variables.some(({ pattern }) => pattern !== undefined)) return regexCapture([parts]);
  if (parts.length === 1) {
    const { name } = variables[0];
    return (segment, params) => {
      params[name] = segment;
      return segment !== '';
    };
  }
  const literals = [''];
  for (const part of parts) {
    if (isVariable(part)) literals.push('');
    else literals[literals.length - 1] = part;
  }
  return (segment, params) => {
    const values = splitAround(segment, literals);
    for (const [index, value] of values?.entries() ?? []) params[variables[index].name] = value;
    return values !== undefined;
  };
}

function regexCapture(syntax: readonly SegmentSyntax[]): Capture {
  const expression = compilePattern(`^${syntax.map((parts) => parts.map(sourceOf).join('')).join('/')}$`, 'd');
  const variables = syntax.flat().filter(isVariable);
  return (text, params, masked = maskSlashes(text)) => {
    const places = expression.exec(masked)?.indices?.groups;
    if (places === undefined) return false;
    for (const { name } of variables) params[name] = text.slice(...(places[name] as [number, number]));
    return true;
  };
}

function sourceOf(part: string | Variable, index: number, parts: SegmentSyntax): string {
  if (!isVariable(part)) return maskSlashes(part).replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  const before = parts.slice(0, index);
  const previous = before.findLast(isVariable);
  if (part.pattern !== undefined || previous === undefined || previous.pattern !== undefined) {
    return `(?<${part.name}>${part.pattern ?? '[^/]+'})`;
  }
  // Plain variables in a row would backtrack against each other. The first takes all that it can in any case, so
  // the later ones lose nothing by stopping short of their separator.
  if (previous === before.at(-1)) return `(?<${part.name}>[^/])`;
  return `(?<${part.name}>(?:(?!${sourceOf(parts[index - 1], 0, [])})[^/])+)`;
}

/** A slash from `%2F` is no separator. Expressions see a noncharacter for it, which only `.` and `[^…]` match. */
function maskSlashes(segment: string): string {
  return segment.replaceAll('/', '\uffff');
}

function escapeSeparators(text: string): string {
  return text.replace(/[%/]/g, encodeURIComponent);
}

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
