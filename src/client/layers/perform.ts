// The outermost layer. From here inwards: tracing, redirects, middlewares, cookies, and the retry on a stale connection.
import { toWebUrl } from '../../http/url.ts';
import { logs } from '../../runtime/logging.ts';
import type { Call } from '../call.ts';
import { ClientRequest } from '../request.ts';
import { fieldsOf, headersOf, readOnlyHeadersOf } from '../request-fields.ts';
import type { ClientResponse } from '../response.ts';
import type { Tracer } from '../tracing.ts';
import { sendThroughMiddlewares } from './middlewares.ts';
import { followRedirects, redirectLocation } from './redirects.ts';

export async function perform(call: Call): Promise<ClientResponse> {
  const { tracer } = call;
  const { allowRedirects, raiseForStatus } = call.settings;
  try {
    call.start();
    if (tracer !== undefined) await traceStart(call, tracer);
    let response = await sendThroughMiddlewares(new ClientRequest(call, call.plan));
    if (allowRedirects && redirectLocation(response) !== undefined) response = await followRedirects(call, response);
    if (raiseForStatus === true) response.raiseForStatus();
    else if (raiseForStatus !== false) await call.within(raiseForStatus(response));
    if (tracer !== undefined) await call.within(tracer.emit('onRequestEnd', { ...response.requestInfo, response }));
    call.answer(response.attempt);
    return response;
  } catch (exception) {
    call.cancel(exception);
    if (tracer !== undefined) await traceException(call, tracer, exception);
    throw exception;
  }
}

async function traceStart(call: Call, tracer: Tracer): Promise<void> {
  const { method, url, fields } = call.plan;
  const headers = headersOf(fields);
  await call.within(tracer.emit('onRequestStart', { method, url: toWebUrl(url), headers }));
  call.plan = { ...call.plan, fields: fieldsOf(headers) };
}

async function traceException({ plan }: Call, tracer: Tracer, exception: unknown): Promise<void> {
  const params = { method: plan.method, url: toWebUrl(plan.url), headers: readOnlyHeadersOf(plan.fields), exception };
  // The caller is owed the request's own error.
  await tracer
    .emitNow('onRequestException', params)
    .catch((err) => logs.client.error({ err }, 'An onRequestException hook failed'));
}
