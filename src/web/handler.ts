import type { Request } from './request.ts';
import type { StreamResponse } from './stream-response.ts';

/** Path variables whose names the compiler does not know. */
export type AnyParams = Readonly<Record<string, string>>;

export type Handler<Params = AnyParams> = (request: Request<Params>) => StreamResponse | Promise<StreamResponse>;

/** `handler` is the rest of the chain. Its promise rejects with whatever is thrown there, a 404 included. */
export type Middleware = (
  request: Request,
  handler: (request: Request) => Promise<StreamResponse>,
) => StreamResponse | Promise<StreamResponse>;

/** Decides on a request with an Expect header: returns or throws a refusal, or returns nothing to let it go on. */
export type ExpectHandler<Params = AnyParams> = (
  request: Request<Params>,
  // biome-ignore lint/suspicious/noConfusingVoidType: a function without a return statement must fit
) => StreamResponse | void | Promise<StreamResponse | void>;

export type PrepareHook = (request: Request, response: StreamResponse) => unknown;
