// A call from start to answer: traces it, sends its request, follows redirects and judges the status.

import { fieldsOf, headersOf, readOnlyHeadersOf } from '../../http/field-lists.ts';
import { toWebUrl } from '../../http/url.ts';
import { logs } from '../../runtime/logging.ts';
import { startOfBody } from '../message/refusal.ts';
import type { ClientResponse } from '../message/response.ts';
import type { Call } from './call.ts';
import { followRedirects, redirectLocation } from './redirects.ts';
import { sendThroughMiddlewares } from './send.ts';
import type { Tracer } from './tracing.ts';

export async function perform(call: Call): Promise<ClientResponse> {
  const { tracer } = call;
  const { allowRedirects, raiseForStatus } = call.settings;
  try {
    call.start();
    if (tracer !== undefined) await traceStart(call, tracer);
    let response = await sendThroughMiddlewares(call);
    if (allowRedirects && redirectLocation(response) !== undefined) response = await followRedirects(call, response);
    if (typeof raiseForStatus === 'function') await call.within(raiseForStatus(response));
    else if (raiseForStatus && !response.ok) {
      throw response.statusError('ERR_RESPONSE_STATUS', await startOfBody(response, call.options?.signal));
    }
    if (tracer !== undefined) await call.within(tracer.emit('onRequestEnd', { ...response.requestInfo, response }));
    call.answer(response.source);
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
