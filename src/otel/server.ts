import type { Socket } from 'node:net';
import {
  type Attributes,
  context,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  type TextMapGetter,
  trace,
} from '@opentelemetry/api';
import { type FieldList, findField, joinFields } from '../http/fields.ts';
import { type Around, serverChannels } from '../runtime/diagnostics.ts';
import type { Request } from '../web/request/request.ts';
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

const HOST_AND_PORT = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?/;

const FIELD_READER: TextMapGetter<FieldList> = {
  keys: (fields) => fields.filter((_, index) => index % 2 === 0).map((name) => name.toLowerCase()),
  get: (fields, name) => joinFields(fields, name.toLowerCase(), ','),
};

export class ServerObserver extends Observer<Request, void> {
  readonly #underWay = new WeakMap<Request, Observation>();

  listen(action: 'subscribe' | 'unsubscribe'): void {
    serverChannels.start[action](this.onStart);
    serverChannels.error[action](this.#onError);
    serverChannels.end[action](this.#onEnd);
  }

  protected begin(request: Request, startedAt: number): Around<void> {
    const { method, queryString, head } = request;
    const attributes = addAddresses(methodAttributes(method), request);
    attributes['url.path'] = request.encodedPath;
    if (queryString !== '') attributes['url.query'] = redactQuery(queryString, this.redactedNames);
    attributes['user_agent.original'] = findField(head.fields, 'user-agent');
    attributes['network.protocol.version'] = protocolVersion(request.version);
    attributes['network.peer.address'] = request.remote;
    attributes['network.peer.port'] = (request.transport as Partial<Socket> | undefined)?.remotePort;
    // Not from the active context, which is that of whoever started the server.
    const parent = propagation.extract(ROOT_CONTEXT, head.fields, FIELD_READER);
    const span = this.tracer.startSpan(spanName(method), { kind: SpanKind.SERVER, attributes }, parent);
    this.#underWay.set(request, { span, startedAt });
    return (work) => context.with(trace.setSpan(parent, span), work);
  }

  readonly #onError = guarded(({ request, error }: { request: Request; error: unknown }) => {
    const seen = this.#underWay.get(request);
    if (seen !== undefined) seen.errorType = recordError(seen.span, error);
  });

  readonly #onEnd = guarded(({ request }: { request: Request }) => {
    const seen = this.#underWay.get(request);
    if (seen === undefined) return;
    this.#underWay.delete(request);
    const { span } = seen;
    const { exchange, match, forwarded } = request.context;
    const { status } = exchange;
    const route = match?.route.resource?.canonical;
    const attributes: Attributes = {
      'http.request.method': knownMethod(request.method),
      'url.scheme': (forwarded ?? request).scheme,
      'network.protocol.version': protocolVersion(request.version),
    };
    if (status > 0) attributes['http.response.status_code'] = status;
    if (route !== undefined) {
      attributes['http.route'] = route;
      span.updateName(spanName(request.method, route));
    }
    if (status >= 500) seen.errorType ??= recordErrorStatus(span, status);
    if (forwarded !== undefined) span.setAttributes(addAddresses({}, forwarded));
    // How long a WebSocket stayed open says nothing of how quickly the server answers.
    this.end(seen, attributes, status !== 101);
  });
}

function addAddresses(attributes: Attributes, { host, scheme, remote }: Request): Attributes {
  const [, ipv6, name, port] = HOST_AND_PORT.exec(host) ?? [];
  attributes['url.scheme'] = scheme;
  attributes['server.address'] = ipv6 ?? name;
  attributes['server.port'] = Number(port ?? (scheme === 'https' ? 443 : 80));
  attributes['client.address'] = remote;
  return attributes;
}
