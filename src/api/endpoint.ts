import { badArgument, checkNames } from './errors.ts';
import type { VariableNames } from './path.ts';
import { type InputOf, isSchema, type Schema } from './schema.ts';

type Method = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS';
type Part = Schema | undefined;

export interface EventStream<Event extends Schema = Schema> {
  readonly '~events': Event;
}

export interface Binary {
  readonly '~contentType': string;
}

export type Responses = { readonly [status: number]: Schema | EventStream | Binary | null };

/** A status that was written in quotes is a number all the same. */
export type StatusOf<Key> = Key extends `${infer Status extends number}` ? Status : Key;

/** Alternatives, each naming the security schemes that it needs, with their scopes. */
export type Security = readonly Readonly<Record<string, readonly string[]>>[];

/** What an endpoint takes and gives. Each schema is a Standard Schema, and a part without one is not read. */
export interface EndpointOptions<
  Params = Part,
  Query = Part,
  HeaderFields = Part,
  Cookies = Part,
  Body = Part,
  Answers = Responses,
> {
  /** An object with a member for each variable of the path. Default: each is a string. */
  readonly params?: Params;
  /** An object with a member for each name in the query. */
  readonly query?: Query;
  /** An object with a member for each header, in any case. */
  readonly headers?: HeaderFields;
  /** An object with a member for each cookie. */
  readonly cookies?: Cookies;
  /** The body, as JSON. */
  readonly json?: Body;
  /** The body, as a form: an object with a member for each field or file. */
  readonly form?: Body;
  /** For each status: a schema for JSON, `null` for no body, `eventStream(schema)` or `binary(contentType)`. */
  readonly responses: Answers;
  /** One line for the document. */
  readonly summary?: string;
  /** More words for the document. */
  readonly description?: string;
  /** The groups that the document lists it in. */
  readonly tags?: readonly string[];
  /** Marks it in the document. Default false. */
  readonly deprecated?: boolean;
  /** Its name in generated clients. */
  readonly operationId?: string;
  /** For the document, such as `[{ bearer: [] }]`; a middleware does the checking. Default: the document's. */
  readonly security?: Security;
}

/** One method and path of an API. Without type arguments, any endpoint. */
export interface Endpoint<
  Path extends string = string,
  Params = Part,
  Query = Part,
  HeaderFields = Part,
  Cookies = Part,
  Body = Part,
  Answers = Responses,
> extends EndpointOptions<Params, Query, HeaderFields, Cookies, Body, Answers> {
  readonly method: Method;
  readonly path: Path;
}

/** The variables of `E`'s path as text, which is what they are without a schema. */
export type TextParams<E extends Endpoint> = { readonly [Name in VariableNames<E['path']>]: string };

/** Asks for a member that no schema has, so that the compiler's message says what is wrong. */
type FitsPath<Names, Keys> = [Names] extends [Keys]
  ? [Keys] extends [Names]
    ? unknown
    : string extends Keys
      ? unknown
      : { 'the path has no such variable': Exclude<Keys, Names> }
  : { 'params lacks a variable of the path': Exclude<Names, Keys> };

const PARTS = 'params query headers cookies json form';

/** Describes an endpoint, for `web.implement`, `createClient` and the OpenAPI document. */
export function endpoint<
  Path extends string,
  Answers extends Responses,
  Params extends Part = undefined,
  Query extends Part = undefined,
  HeaderFields extends Part = undefined,
  Cookies extends Part = undefined,
  Body extends Part = undefined,
>(
  method: Method,
  path: Path,
  options: EndpointOptions<Params, Query, HeaderFields, Cookies, Body, Answers> & {
    params?: string extends Path ? unknown : NoInfer<FitsPath<VariableNames<Path>, keyof InputOf<Params>>>;
  },
): Endpoint<Path, Params, Query, HeaderFields, Cookies, Body, Answers> {
  const name = `${method} ${path}`;
  checkNames(name, options, `${PARTS} responses summary description tags deprecated operationId security`);
  const need = (holds: unknown, rule: string): void => {
    if (!holds) throw badArgument(`Bad endpoint ${name}: ${rule}`);
  };
  const methods = 'GET HEAD POST PUT PATCH DELETE OPTIONS';
  need(methods.split(' ').includes(method), `the method must be one of ${methods}`);
  need(path === '' || path?.[0] === '/', 'start the path with a slash');
  for (const part of PARTS.split(' ') as 'query'[]) {
    need(options[part] === undefined || isSchema(options[part]), `${part} must be a Standard Schema`);
  }
  need(!(options.json && options.form), 'give json or form, not both');
  need(!((options.json ?? options.form) && /GET|HEAD/.test(method)), 'this method has no body');
  const responses = Object.entries(options.responses ?? {});
  need(responses.length, 'responses must have a status');
  for (const [status, answer] of responses) {
    need(/^[2-5]\d\d$/.test(status), `${status} is no status from 200 to 599`);
    need(answer === null || !/20[45]|304|HEAD/.test(method + status), `its ${status} has no body, so give null`);
    const isKnown = answer === null || isSchema(answer) || isEventStream(answer) || isBinary(answer);
    need(isKnown, `the response ${status} must be a Standard Schema, null, eventStream() or binary()`);
  }
  return { ...options, method, path };
}

/** A response of server-sent events, each of which is JSON that fits `schema`. */
export function eventStream<Event extends Schema>(schema: Event): EventStream<Event> {
  if (!isSchema(schema)) throw badArgument('eventStream takes a Standard Schema');
  return { '~events': schema };
}

/** A response of bytes. `contentType` may be a range, such as `image/*`. Default `application/octet-stream`. */
export function binary(contentType = 'application/octet-stream'): Binary {
  if (!/^[^\s/]+\/[ -~]+$/.test(contentType)) throw badArgument('binary takes a media type, such as image/png');
  return { '~contentType': contentType };
}

/** @internal */
export function isEventStream(answer: unknown): answer is EventStream {
  return (answer as EventStream | undefined)?.['~events'] !== undefined;
}

/** @internal */
export function isBinary(answer: unknown): answer is Binary {
  return (answer as Binary | undefined)?.['~contentType'] !== undefined;
}

/** @internal */
export function isEndpoint(value: unknown): value is Endpoint {
  const { method, path, responses } = (value ?? {}) as Partial<Endpoint>;
  return typeof method === 'string' && typeof path === 'string' && typeof responses === 'object';
}
