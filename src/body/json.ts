import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isBytes } from '../errors/kinds.ts';
import { HttpProcessingError } from '../http/errors.ts';

export type JsonLoads = (text: string) => unknown;
export type JsonSerialize = (value: unknown) => string | Uint8Array;

/** For everything that sends JSON. Throws for what has no JSON form, and for a promise, which would go out as `{}`. */
export function serializeJson(value: unknown, dumps: JsonSerialize = JSON.stringify): string | Uint8Array {
  if (typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function') {
    throw new ArgumentError('A promise cannot be sent as JSON; await it first');
  }
  const json: unknown = dumps(value);
  if (typeof json === 'string' || isBytes(json)) return json;
  throw new ArgumentError(`Serialising ${kindOf(value)} as JSON gave ${kindOf(json)}, not a string or bytes`);
}

/** Throws a 400 fault that says what is wrong without quoting the text, which may hold a secret. */
export function parseJson(text: string, loads?: JsonLoads): unknown {
  try {
    return loads === undefined ? JSON.parse(text) : loads(text);
  } catch (cause) {
    const message = `The body is not valid JSON${explain(text, cause)}`;
    throw new HttpProcessingError(400, 'ERR_INVALID_JSON', message, { cause });
  }
}

function explain(text: string, cause: unknown): string {
  if (text.trim() === '') return ': it is empty';
  if (text.slice(0, 4).includes('\0')) return ': it looks like UTF-16 or UTF-32; name the charset in Content-Type';
  if (!(cause instanceof SyntaxError)) return '';
  const quoteStart = cause.message.search(/(?:^|, )(?:\.\.\.)?"/);
  const problem = quoteStart < 0 ? cause.message : cause.message.slice(0, quoteStart);
  return problem === '' ? '' : `: ${problem.slice(0, 120)}`;
}

/** A validator that follows Standard Schema version 1, as those of Zod, Valibot and ArkType do. */
export interface StandardSchema<Output = unknown> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult<Output> | Promise<StandardResult<Output>>;
  };
}

export type StandardResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly StandardIssue[] };

interface StandardIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** One way in which a value fails its schema. `path` leads to the place, and is empty for the whole value. */
export interface SchemaIssue {
  readonly message: string;
  readonly path: readonly (string | number)[];
}

/** A small body can fail in a great many places; an answer should not be larger than the question. */
const MAX_ISSUES = 100;
const MAX_TEXT_LENGTH = 1000;

/** JSON that does not fit its schema. */
export class SchemaError extends HttpProcessingError {
  /** The first 100 issues. */
  readonly issues: readonly SchemaIssue[];

  constructor(issues: readonly SchemaIssue[]) {
    const [first] = issues;
    const place = first?.path.length ? ` at ${JSON.stringify(first.path.join('.'))}` : '';
    super(422, 'ERR_SCHEMA_MISMATCH', `The JSON does not fit the schema${place}${first ? `: ${first.message}` : ''}`);
    this.issues = issues;
  }
}

/** The schema's output for `value`. Rejects with a `SchemaError`, which is a 422 fault. */
export async function validate<Output>(schema: StandardSchema<Output>, value: unknown): Promise<Output> {
  if (typeof schema?.['~standard']?.validate !== 'function') {
    throw new ArgumentError(`The option schema must be a Standard Schema, not ${kindOf(schema)}`);
  }
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return result.value;
  throw new SchemaError(plainIssues(result.issues));
}

/** Keeps only the standard members: some libraries attach the input, which must not be echoed. */
export function plainIssues(issues: readonly StandardIssue[]): SchemaIssue[] {
  const cut = (text: string): string => (text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text);
  return Array.from(issues.slice(0, MAX_ISSUES), ({ message, path = [] }) => {
    const keys = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
    return { message: cut(message), path: keys.map((key) => (typeof key === 'number' ? key : cut(String(key)))) };
  });
}
