import { ArgumentError, kindOf, UsageError } from '../../collections/errors.ts';
import type { ClientHandler } from '../options.ts';
import { ClientRequest } from '../request.ts';
import { ClientResponse } from '../response.ts';
import { sendWithCookies } from './cookies.ts';

export function sendThroughMiddlewares(request: ClientRequest): Promise<ClientResponse> {
  const { call } = request;
  if (call.settings.middlewares.length === 0) return sendWithCookies(request);
  call.throwIfCancelled();
  return call.within(handlerAt(0, request)(request));
}

function handlerAt(index: number, { call }: ClientRequest): ClientHandler {
  const middleware = call.settings.middlewares[index];
  return async (request) => {
    if (!(request instanceof ClientRequest))
      throw new ArgumentError(`A handler takes the request, not ${kindOf(request)}`);
    if (middleware === undefined) return sendWithCookies(request);
    const response = await middleware(request, handlerAt(index + 1, request));
    if (response instanceof ClientResponse) return response;
    throw new UsageError(`The middleware ${middleware.name || index + 1} returned ${kindOf(response)}, not a response`);
  };
}
