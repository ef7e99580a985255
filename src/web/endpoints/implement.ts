import {
  type Binary,
  type Endpoint,
  type EventStream,
  isEndpoint,
  type StatusOf,
  type TextParams,
} from '../../api/endpoint.ts';
import type { InputOf, OutputOf } from '../../api/schema.ts';
import type { BodyInit } from '../../body/get-payload.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { get, type RouteDef, route } from '../app/route-defs.ts';
import type { RouteOptions } from '../app/route-shorthands.ts';
import type { Handler } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import { checkHandler, ROUTE_SETTING_KINDS } from '../routing/resource.ts';
import { inputReader, isPending } from './input.ts';
import { responderFor } from './reply.ts';

/** A route's options, and one of an endpoint's own. */
export interface ImplementOptions extends RouteOptions {
  /** With `false`, a body or an event is sent as the handler gave it, with nothing checked or stripped. Default true. */
  validateResponse?: boolean;
}

type Validated<S> = [S] extends [undefined] ? undefined : OutputOf<NonNullable<S>>;

interface EndpointInput<E extends Endpoint> {
  params: E['params'] extends undefined ? TextParams<E> : Validated<E['params']>;
  query: Validated<E['query']>;
  headers: Validated<E['headers']>;
  cookies: Validated<E['cookies']>;
  body: Validated<E['json']>;
}

type ReplyBody<Answer> = Answer extends EventStream
  ? AsyncIterable<InputOf<Answer['~events']>>
  : Answer extends Binary
    ? BodyInit
    : InputOf<Answer>;

/** No value has this type. It gives the compiler something true to say of a status that is not declared. */
interface OneOfDeclaredStatuses<Statuses> {
  readonly '~statuses': Statuses;
}

type Reply<Answers> =
  | {
      [Status in keyof Answers]: Answers[Status] extends null
        ? { status: StatusOf<Status>; body?: null; headers?: HeadersInit }
        : { status: StatusOf<Status>; body: ReplyBody<Answers[Status]>; headers?: HeadersInit };
    }[keyof Answers]
  | { status: OneOfDeclaredStatuses<keyof Answers>; body?: unknown; headers?: HeadersInit };

/** Any response, known by a member other than `status`, so that the compiler can blame a wrong status or body. */
type AnyResponse = Pick<StreamResponse, 'writeEof'>;

/** Takes the validated input of `E`, and gives one of its declared statuses with a body that fits, or any response. */
export type EndpointHandler<E extends Endpoint> = (
  input: EndpointInput<E>,
  request: Request,
) => Reply<E['responses']> | AnyResponse | Promise<Reply<E['responses']> | AnyResponse>;

const KINDS: OptionKinds<ImplementOptions> = {
  ...ROUTE_SETTING_KINDS,
  name: 'string',
  expectHandler: 'function',
  validateResponse: 'boolean',
};

/** The endpoint behind each route's handler, for the document. @internal */
export const endpointsByHandler = new WeakMap<Handler, Endpoint>();

/** Makes a route of an endpoint, for `addRoutes`. The input is validated after the middlewares, before `handler`. */
export function implement<E extends Endpoint>(
  endpoint: E,
  handler: NoInfer<EndpointHandler<E>>,
  options: ImplementOptions = {},
): RouteDef {
  if (!isEndpoint(endpoint))
    throw new ArgumentError(`implement takes an endpoint from aiowire/api, not ${kindOf(endpoint)}`);
  checkHandler(endpoint.method, handler);
  checkOptions('implement', options, KINDS);
  const { validateResponse = true, ...routeOptions } = options;
  const { method, path } = endpoint as Endpoint;
  const readInput = inputReader(endpoint);
  const respond = responderFor(endpoint, validateResponse);
  const handle: Handler = async (request) => {
    const reply = handler((await readInput(request)) as EndpointInput<E>, request);
    return respond(isPending(reply) ? await reply : reply, request);
  };
  Object.defineProperty(handle, 'name', { value: handler.name || endpoint.operationId || '' });
  endpointsByHandler.set(handle, endpoint);
  return method === 'GET' ? get(path, handle, routeOptions) : route(method, path, handle, routeOptions);
}
