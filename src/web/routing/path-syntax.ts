// Reads a route's path, such as `/files/{id:\d+}/{name}.{ext}`, into segments of literal text and variables.
import { ArgumentError, kindOf, toError } from '../../errors/errors.ts';
import { percentDecode } from '../../http/percent.ts';

export interface Variable {
  readonly name: string;
  /** Absent for a plain variable, which takes any text within one segment. */
  readonly pattern: string | undefined;
  /** Whether the pattern can match a slash, and so run over several segments. */
  readonly spans: boolean;
}

/** Literal text is held decoded. */
export type SegmentSyntax = readonly (string | Variable)[];

const NAME = /^[A-Za-z_$][\w$]*$/;
/** A character class, an escape, or a single character. */
const REGEX_ATOM = /\[(?:\\.|[^\]\\])*\]|\\(?:[pPu]\{[^}]*\}|x..|u....|.)|./gs;

export function badPath(path: string, problem: string): ArgumentError {
  return new ArgumentError(`Bad route path ${JSON.stringify(path)}: ${problem}`, 'ERR_BAD_ROUTE');
}

/** `/` is one empty segment, and the empty path has none. */
export function parsePath(path: string): SegmentSyntax[] {
  if (typeof path !== 'string') throw new ArgumentError(`A route's path is a string, not ${kindOf(path)}`);
  if (path !== '' && !path.startsWith('/')) throw badPath(path, 'start it with a slash');
  const segments: (string | Variable)[][] = [];
  const names = new Set<string>();
  for (let position = 0; position < path.length; ) {
    if (path[position] === '/') {
      segments.push([]);
      position++;
    } else if (path[position] === '{') {
      const end = closingBrace(path, position);
      const variable = parseVariable(path, path.slice(position + 1, end));
      if (names.has(variable.name)) throw badPath(path, `{${variable.name}} stands twice; rename one`);
      names.add(variable.name);
      segments[segments.length - 1].push(variable);
      position = end + 1;
    } else {
      const [text] = path.slice(position).split(/[/{]/, 1);
      checkLiteral(path, text, path[position - 1] === '/');
      segments[segments.length - 1].push(percentDecode(text));
      position += text.length;
    }
  }
  return segments;
}

/** Unicode mode where the pattern allows it. A dot matches every character. */
export function compilePattern(source: string, flags = ''): RegExp {
  try {
    return new RegExp(source, `su${flags}`);
  } catch {
    return new RegExp(source, `s${flags}`);
  }
}

function checkLiteral(path: string, text: string, startsSegment: boolean): void {
  if (text.includes('}')) throw badPath(path, 'a "}" closes nothing; write %7D for a literal one');
  if (/[?#]/.test(text)) throw badPath(path, 'a route has no query or fragment; read request.query in the handler');
  if (startsSegment && /^:[A-Za-z_]/.test(text)) {
    throw badPath(path, `write {${text.slice(1)}} for a variable, or %3A for a literal colon`);
  }
}

function closingBrace(path: string, opening: number): number {
  let depth = 0;
  for (const { 0: atom, index } of path.slice(opening).matchAll(REGEX_ATOM)) {
    if (atom === '{') depth++;
    else if (atom === '}' && --depth === 0) return opening + index;
  }
  throw badPath(path, 'a "{" is never closed');
}

function parseVariable(path: string, body: string): Variable {
  const colon = body.indexOf(':');
  const name = colon < 0 ? body : body.slice(0, colon);
  if (!NAME.test(name) || name === '__proto__') {
    throw badPath(path, `${JSON.stringify(name)} is no variable name; use letters, digits and underscores`);
  }
  if (colon < 0) return { name, pattern: undefined, spans: false };
  const pattern = body.slice(colon + 1);
  if (pattern === '') throw badPath(path, `the pattern of {${name}} is empty; drop the colon`);
  try {
    compilePattern(pattern);
  } catch (error) {
    throw badPath(path, `the pattern of {${name}} does not compile (${toError(error).message})`);
  }
  return { name, pattern, spans: (pattern.match(REGEX_ATOM) ?? []).some(canMatchSlash) };
}

function canMatchSlash(atom: string): boolean {
  return atom.length === 1 ? atom === '/' || atom === '.' : compilePattern(`^${atom}$`).test('/');
}
