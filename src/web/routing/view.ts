import { ArgumentError } from '../../errors/errors.ts';
import type { AnyParams, Handler } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import type { StreamResponse } from '../response/stream-response.ts';

const METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options', 'trace', 'connect'] as const;

/** A handler as a class: one instance for each request, and a method (`get`, `post`, …) for each HTTP method. */
export abstract class View<Params = AnyParams> {
  readonly request: Request<Params>;

  constructor(request: Request<Params>) {
    this.request = request;
  }
}

type ViewMethods = { [Method in (typeof METHODS)[number]]?: () => StreamResponse | Promise<StreamResponse> };

export type ViewClass<Params = AnyParams> = new (request: Request<Params>) => ViewMethods;

/** A handler for each method that the class has. `get` serves HEAD too, unless there is a `head`. @internal */
export function handlersOf(viewClass: ViewClass): [method: string, handler: Handler][] {
  const has = (method: string): boolean => typeof viewClass?.prototype?.[method] === 'function';
  const handlers = METHODS.flatMap((method): [string, Handler][] => {
    const target = method === 'head' && !has('head') ? 'get' : method;
    if (!has(target)) return [];
    const handler: Handler = (request) => (new viewClass(request) as Required<ViewMethods>)[target]();
    return [[method.toUpperCase(), Object.defineProperty(handler, 'name', { value: `${viewClass.name}.${target}` })]];
  });
  if (handlers.length === 0) throw new ArgumentError('A view is a class with methods such as get() and post()');
  return handlers;
}
