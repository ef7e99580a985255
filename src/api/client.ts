import {
  type Binary,
  type Endpoint,
  type EventStream,
  isEndpoint,
  type StatusOf,
  type TextParams,
} from './endpoint.ts';
import { badArgument, checkNames } from './errors.ts';
import { type CallValues, encodeCall, setHeaders } from './request.ts';
import { readBody } from './response.ts';
import type { AsJson, InputOf, OutputOf } from './schema.ts';

type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** Where a client's requests go, and what carries them. */
export interface ClientOptions {
  /** Put before each path, so it may end in a prefix. Default: the session's, or in a browser the page's origin. */
  baseUrl?: string | URL;
  /** A `ClientSession`, whose cookies, middlewares and timeouts then apply. */
  session?: {
    /** Makes each request. */
    readonly fetch: Fetch;
    /** Used where the client has no `baseUrl` of its own. */
    readonly baseUrl?: URL | undefined;
  };
  /** Default: the session's, or the global one. */
  fetch?: Fetch;
  /** Sent with every call. */
  headers?: Readonly<Record<string, string>>;
  /** The most bytes of a response, or characters of one event; `0` for no limit. Default 256 MiB. */
  maxResponseSize?: number;
}

/** The second argument of a call. */
export interface CallOptions {
  /** Ends the call, and its event stream. */
  signal?: AbortSignal;
  /** Sent besides those that the endpoint declares. */
  headers?: Readonly<Record<string, string>>;
}

/** A part may be left out if nothing in it is required. */
type Member<Name extends string, Value> = [Value] extends [undefined]
  ? unknown
  : Record<never, never> extends Value
    ? { [Key in Name]?: Value }
    : { [Key in Name]: Value };

type BodyMember<Value> = [Value] extends [undefined]
  ? unknown
  : undefined extends Value
    ? { body?: Value }
    : { body: Value };

/** A part of an endpoint is optional, so its schema comes with `undefined`. */
type Given<S> = [S] extends [undefined] ? undefined : InputOf<NonNullable<S>>;

/** The first argument of a call to `E`. Cookies are never required, since a jar or a browser may hold them. */
export type CallInput<E extends Endpoint> = Member<
  'params',
  E['params'] extends undefined ? TextParams<E> : Given<E['params']>
> &
  Member<'query', Given<E['query']>> &
  Member<'headers', Given<E['headers']>> &
  Member<'cookies', Partial<Given<E['cookies']>>> &
  BodyMember<Given<E['json']>>;

type Received<Answer> = Answer extends null
  ? undefined
  : Answer extends EventStream
    ? AsyncIterable<AsJson<OutputOf<Answer['~events']>>>
    : Answer extends Binary
      ? Blob
      : AsJson<OutputOf<Answer>>;

/** What a call to `E` gives: one of the declared statuses, with its body. */
export type CallResult<E extends Endpoint> = {
  [Status in keyof E['responses']]: {
    status: StatusOf<Status>;
    body: Received<E['responses'][Status]>;
    headers: Headers;
  };
}[keyof E['responses']];

type Call<E extends Endpoint> =
  Record<never, never> extends CallInput<E>
    ? (input?: CallInput<E>, options?: CallOptions) => Promise<CallResult<E>>
    : (input: CallInput<E>, options?: CallOptions) => Promise<CallResult<E>>;

/** A function for each endpoint in `Endpoints`. */
export type Client<Endpoints> = {
  readonly [Name in keyof Endpoints as Endpoints[Name] extends { responses: object }
    ? Name
    : never]: Endpoints[Name] extends infer E extends Endpoint ? Call<E> : never;
};

/** Makes a function of each endpoint in `endpoints`, which may be a whole module: other members are left out. */
export function createClient<Endpoints extends object>(
  endpoints: Endpoints,
  options: ClientOptions = {},
): Client<Endpoints> {
  checkNames('createClient', options, 'baseUrl session fetch headers maxResponseSize');
  const { session, maxResponseSize = 256 * 1024 * 1024 } = options;
  if (session && options.fetch) throw badArgument('createClient takes session or fetch, not both');
  if (!(maxResponseSize >= 0))
    throw badArgument('The option maxResponseSize of createClient must be a number, 0 or more');
  const base = String(options.baseUrl ?? session?.baseUrl ?? '').replace(/\/$/, '');
  if (/[?#]/.test(base)) throw badArgument('The baseUrl of createClient cannot have a query or a fragment');
  if (!base && !options.fetch && !('location' in globalThis)) throw badArgument('createClient needs a baseUrl');

  async function call(endpoint: Endpoint, values: CallValues = {}, callOptions: CallOptions = {}): Promise<unknown> {
    const { method, path, responses } = endpoint;
    checkNames(
      `${method} ${path}`,
      values,
      `params query headers cookies${endpoint.json || endpoint.form ? ' body' : ''}`,
    );
    checkNames('a call', callOptions, 'signal headers');
    const headers = new Headers();
    setHeaders(headers, options.headers);
    setHeaders(headers, callOptions.headers);
    const [target, body] = encodeCall(endpoint, values, headers);
    const redirect = Object.keys(responses).some((status) => /30[12378]/.test(status)) ? 'manual' : 'follow';
    const send = options.fetch ?? session?.fetch ?? fetch;
    const response = await send(base + target, { method, headers, body, redirect, signal: callOptions.signal });
    return {
      status: response.status,
      body: await readBody(endpoint, response, maxResponseSize),
      headers: response.headers,
    };
  }

  const calls = Object.entries(endpoints ?? {}).filter(([, value]) => isEndpoint(value));
  if (calls.length === 0) throw badArgument('createClient takes endpoints by name, such as { getNote }');
  return Object.fromEntries(calls.map(([name, each]) => [name, call.bind(undefined, each)])) as Client<Endpoints>;
}
