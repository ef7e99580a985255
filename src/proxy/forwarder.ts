// Sends a request upstream, with everything that a client does for its user turned off, and relays the answer.
import { AsyncIterablePayload } from '../body/stream-payloads.ts';
import { type RequestOptions, SKIP_JAR } from '../client/call/request-options.ts';
import { TCPConnector } from '../client/connector/tcp-connector.ts';
import { ServerTimeoutError } from '../client/errors/connection-errors.ts';
import { ClientError } from '../client/errors/request-errors.ts';
import { ClientResponse } from '../client/message/response.ts';
import { ClientSession } from '../client/session/session.ts';
import { hasField, withoutFields } from '../http/field-lists.ts';
import { endToEndFields, unreadBody, upgradeFields } from '../web/adapters/relay/outgoing.ts';
import { type RelayedHead, RelayedResponse, RelayedTunnel, sendable } from '../web/adapters/relay/responses.ts';
import type { Request } from '../web/request/request.ts';
import { HTTPBadGateway, HTTPGatewayTimeout } from '../web/response/exceptions/statuses.ts';
import type { StreamResponse } from '../web/response/stream-response.ts';

const SILENCE_MS = 60_000;
const AUTO_HEADERS = ['accept', 'accept-encoding', 'user-agent', 'content-type'];
/** What an upstream takes to be its proxy's word, and what was meant for a proxy. */
const WITHHELD: ReadonlySet<string> = new Set([
  'forwarded',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-port',
  'x-forwarded-proto',
  'x-real-ip',
  'proxy-authorization',
]);

/** @internal */
export class Forwarder {
  readonly #session: ClientSession;

  constructor(session = ownSession()) {
    this.#session = session;
  }

  async forward(request: Request, url: string): Promise<StreamResponse> {
    const upgrade = upgradeFields(request);
    const options = optionsFor(request, upgrade);
    const { method } = request;
    try {
      const answer = await (upgrade.length === 0
        ? this.#session.request(method, url, options)
        : this.#session.upgrade(url, { ...options, method, raiseForStatus: false }));
      if (!(answer instanceof ClientResponse)) return new RelayedTunnel(headOf(answer.response), answer, request);
      // A download or an event stream lasts as long as both ends want.
      answer.endTotalTimeout();
      return new RelayedResponse(headOf(answer), answer.content);
    } catch (cause) {
      request.signal.throwIfAborted();
      if (!(cause instanceof ClientError)) throw cause;
      request.context.server.log.warn({ err: cause }, `Proxying ${method} ${request.encodedPath}: ${cause.message}`);
      throw cause instanceof ServerTimeoutError ? new HTTPGatewayTimeout({ cause }) : new HTTPBadGateway({ cause });
    }
  }
}

/** With a limit on connections, that many event streams would hold up every other request. */
function ownSession(): ClientSession {
  return new ClientSession({
    connector: new TCPConnector({ limit: 0 }),
    timeout: { totalMs: 0, sockReadMs: SILENCE_MS, sockWriteMs: SILENCE_MS },
  });
}

function optionsFor(request: Request, upgrade: string[]): RequestOptions & { [SKIP_JAR]: true } {
  const { exchange } = request.context;
  const body = unreadBody(request);
  const size = exchange.head.contentLength;
  return {
    headers: headersFor(request, upgrade),
    // A body that has all arrived can be sent again, should its connection turn out closed.
    data: body && (body.takeIfComplete() ?? new AsyncIterablePayload(body, { size })),
    // Reading the body draws our own 100, so the peer gets it when the upstream has given one.
    expect100: exchange.awaitsContinue,
    signal: request.signal,
    [SKIP_JAR]: true,
    encoded: true,
    skipAutoHeaders: AUTO_HEADERS,
    autoDecompress: false,
    allowRedirects: false,
    raiseForStatus: false,
  };
}

function headersFor(request: Request, upgrade: string[]): [string, string][] {
  const fields = endToEndFields(request, upgrade);
  const headers: [string, string][] = [];
  for (let index = 0; index < fields.length; index += 2) {
    // Servers in the manner of CGI read an underscore as a hyphen.
    const name = fields[index].toLowerCase().replaceAll('_', '-');
    if (!WITHHELD.has(name)) headers.push([fields[index], sendable(fields[index + 1])]);
  }
  if (request.remote !== undefined) headers.push(['X-Forwarded-For', request.remote]);
  headers.push(['X-Forwarded-Host', request.host], ['X-Forwarded-Proto', request.scheme]);
  return headers;
}

function headOf({ status, reason, fields }: ClientResponse): RelayedHead {
  const isChallenge = hasField(fields, 'proxy-authenticate');
  return { status, reason, fields: isChallenge ? withoutFields(fields, ['proxy-authenticate']) : fields };
}
