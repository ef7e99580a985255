import { type Attributes, context, propagation, SpanKind, type TextMapSetter, trace } from '@opentelemetry/api';
import type { ClientRequest } from '../client/message/request.ts';
import type { ClientResponse } from '../client/message/response.ts';
import { fieldsOf, valuesOf } from '../http/field-lists.ts';
import { OutgoingHeaders } from '../http/fields.ts';
import { describeUrl } from '../http/url.ts';
import { type Around, clientChannels } from '../runtime/diagnostics.ts';
import {
  knownMethod,
  methodAttributes,
  protocolVersion,
  recordError,
  recordErrorStatus,
  redactQuery,
  spanName,
} from './conventions.ts';
import { guarded, type Observation, Observer } from './observer.ts';

const HEADER_WRITER: TextMapSetter<OutgoingHeaders> = { set: (headers, name, value) => headers.set(name, value) };

export class ClientObserver extends Observer<ClientRequest, Promise<ClientResponse>> {
  /** How many requests a call has sent. Its redirects and retries all have the same signal. */
  readonly #sent = new WeakMap<AbortSignal, number>();

  listen(action: 'subscribe' | 'unsubscribe'): void {
    clientChannels.start[action](this.onStart);
  }

  protected begin(request: ClientRequest, startedAt: number): Around<Promise<ClientResponse>> {
    const { method, location, target, signal } = request;
    const mark = target.indexOf('?');
    const query = mark < 0 ? '' : `?${redactQuery(target.slice(mark + 1), this.redactedNames)}`;
    const resends = this.#sent.get(signal) ?? 0;
    this.#sent.set(signal, resends + 1);
    const { host, port } = location.origin;
    const shared = { 'http.request.method': knownMethod(method), 'server.address': host, 'server.port': port };
    const attributes = Object.assign(methodAttributes(method), shared) as Attributes;
    attributes['url.full'] = describeUrl(location) + query;
    attributes['user_agent.original'] = valuesOf(request.fields, 'user-agent')[0];
    if (resends > 0) attributes['http.request.resend_count'] = resends;
    const span = this.tracer.startSpan(spanName(method), { kind: SpanKind.CLIENT, attributes });
    const active = trace.setSpan(context.active(), span);
    const headers = new OutgoingHeaders();
    propagation.inject(active, headers, HEADER_WRITER);
    return (work) => {
      // Not from the other channels, which cannot tell two attempts apart when one request is sent twice at once.
      const running = context.with(active, work, undefined, fieldsOf(headers));
      running.then(
        guarded((response: ClientResponse) => this.#onResponse({ span, startedAt }, shared, response)),
        guarded((error) => this.end({ span, startedAt, errorType: recordError(span, error) }, shared)),
      );
      return running;
    };
  }

  #onResponse(seen: Observation, attributes: Attributes, { status, version, peer }: ClientResponse): void {
    attributes['http.response.status_code'] = status;
    attributes['network.protocol.version'] = protocolVersion(version);
    seen.span.setAttributes({ 'network.peer.address': peer?.address, 'network.peer.port': peer?.port });
    if (status >= 400) seen.errorType = recordErrorStatus(seen.span, status);
    this.end(seen, attributes);
  }
}
