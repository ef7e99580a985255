import { AiowireError, kindOf } from '../../errors/errors.ts';
import { HTTPException } from '../response/exceptions/http-exception.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import type { Request } from './request.ts';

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

/** `who` returned `result`, which should have been a response. @internal */
export function notAResponse(who: string, result: unknown): Error {
  const given = result instanceof globalThis.Response ? "fetch's global Response" : kindOf(result);
  let hint = result instanceof HTTPException ? '; throw it instead' : '';
  if (given === 'Application') hint = '; call the function that makes the application, and pass its result';
  return new AiowireError('ERR_NOT_A_RESPONSE', `${who} returned ${given}, not a response from aiowire/web${hint}`);
}

/** The prepare hooks that do nothing but decide, at once, whether to compress. @internal */
export const compressionHooks = new WeakSet<PrepareHook>();

/** Runs those hooks early, for a response that must know their verdict to weigh a request's conditions. @internal */
export function decideCompression(request: Request, response: StreamResponse): void {
  for (const hook of request.context.prepareHooks ?? []) if (compressionHooks.has(hook)) hook(request, response);
}
