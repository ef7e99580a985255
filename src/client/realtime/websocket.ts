// The client's side of the opening handshake (RFC 6455 section 4.1), which is a request like any other.
import { shown } from '../../body/faults.ts';
import type { Roster } from '../../collections/roster.ts';
import { joinFields, OutgoingHeaders } from '../../http/fields.ts';
import { reasonPhrase } from '../../http/status.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { type Agreement, WebSocketConnection } from '../../websocket/connection.ts';
import { BaseWebSocket } from '../../websocket/endpoint.ts';
import { DEFLATE_OFFER, Deflate } from '../../websocket/framing.ts';
import { acceptValue, createKey, upgradeProblem, VERSION } from '../../websocket/handshake.ts';
import { resolveSettings, type Settings, WEBSOCKET_KINDS, type WebSocketOptions } from '../../websocket/options.ts';
import type { Step } from '../call/call.ts';
import { REQUEST_OPTIONS, type RequestOptions } from '../call/request-options.ts';
import type { Peer } from '../connector/opening-report.ts';
import { WSServerHandshakeError } from '../errors/request-errors.ts';
import { startOfBody } from '../message/refusal.ts';
import type { ClientResponse } from '../message/response.ts';

/** Those of a request's options that make sense without a body. */
const HANDSHAKE_OPTIONS = [
  'headers',
  'cookies',
  'auth',
  'params',
  'encoded',
  'timeout',
  'signal',
  'middlewares',
  'skipAutoHeaders',
  'tls',
  'allowRedirects',
  'maxRedirects',
  'retryConnection',
  'proxy',
  'proxyAuth',
  'proxyHeaders',
  'proxyTls',
  'traceRequestCtx',
] as const;
type HandshakeOption = (typeof HANDSHAKE_OPTIONS)[number];

/** A request's options, `timeout` and `signal` among them, apply to the handshake alone. */
export interface WSConnectOptions extends WebSocketOptions, Pick<RequestOptions, HandshakeOption> {
  /** The Origin header, for a server that wants one. Default: none. */
  origin?: string;
}

const KINDS: OptionKinds<WSConnectOptions> = {
  ...handshakePart(REQUEST_OPTIONS),
  ...WEBSOCKET_KINDS,
  origin: 'string',
};

interface UpgradingSession {
  readonly underWay: Roster<Step>;
  requestUpgrade(url: string | URL, options: RequestOptions): Promise<ClientResponse>;
}

/** @internal */
export async function connectWebSocket(
  session: UpgradingSession,
  url: string | URL,
  options: WSConnectOptions = {},
): Promise<ClientWebSocketResponse> {
  checkOptions('wsConnect()', options, KINDS);
  const settings = resolveSettings({ ...options, compress: options.compress ?? false });
  const key = createKey();
  const response = await session.requestUpgrade(url, {
    ...handshakePart(options),
    headers: handshakeHeaders(options, settings, key),
    // A refusal is an error in any case, and a better one with its body.
    raiseForStatus: false,
  });
  try {
    if (response.status !== 101) throw await refusalIn(response, options.signal);
    const agreement = readAgreement(response, settings, key);
    const { socket, head } = response.takeConnection();
    const connection = new WebSocketConnection(socket, head, agreement);
    const farewell = { cancel: () => connection.leaveNow() };
    session.underWay.add(farewell);
    void connection.whenClosed().then(() => session.underWay.delete(farewell));
    return new ClientWebSocketResponse(connection, response);
  } catch (error) {
    response.release();
    throw error;
  }
}

function handshakePart<T extends Partial<Record<HandshakeOption, unknown>>>(all: T): Pick<T, HandshakeOption> {
  return Object.fromEntries(HANDSHAKE_OPTIONS.map((name) => [name, all[name]])) as Pick<T, HandshakeOption>;
}

function handshakeHeaders(
  { headers: given, origin }: WSConnectOptions,
  settings: Settings,
  key: string,
): OutgoingHeaders {
  const headers = new OutgoingHeaders(given);
  headers.update({ Upgrade: 'websocket', Connection: 'Upgrade' });
  headers.update({ 'Sec-WebSocket-Version': VERSION, 'Sec-WebSocket-Key': key });
  if (origin !== undefined) headers.set('Origin', origin);
  if (settings.protocols.length > 0) headers.set('Sec-WebSocket-Protocol', settings.protocols.join(', '));
  if (settings.compress) headers.set('Sec-WebSocket-Extensions', DEFLATE_OFFER);
  return headers;
}

function readAgreement(response: ClientResponse, settings: Settings, key: string): Agreement {
  const { fields, source } = response;
  const invalid = (problem: string, options?: ErrorOptions): Error => {
    const message = `${source.description}: the answer to the WebSocket handshake is not valid: ${problem}`;
    return new WSServerHandshakeError(message, response, undefined, options);
  };
  const problem = upgradeProblem(fields);
  if (problem !== undefined) throw invalid(problem);
  if (joinFields(fields, 'sec-websocket-accept') !== acceptValue(key))
    throw invalid('its Sec-WebSocket-Accept is wrong');

  // What was sent counts, since the offer may have come from the option headers or from a middleware.
  const offered = joinFields(source.head.fields, 'sec-websocket-protocol');
  const protocol = joinFields(fields, 'sec-websocket-protocol') || undefined;
  if (protocol !== undefined && !offered?.split(',').some((name) => name.trim() === protocol)) {
    throw invalid(`the subprotocol ${shown(protocol)} was not offered`);
  }

  const terms = joinFields(fields, 'sec-websocket-extensions') || undefined;
  let deflate: Deflate | undefined;
  if (terms !== undefined && !settings.compress) throw invalid(`the extension ${shown(terms)} was not offered`);
  try {
    if (terms !== undefined) deflate = Deflate.fromAnswer(terms, settings.maxMsgSize);
  } catch (cause) {
    throw invalid(`the extension ${shown(terms as string)} does not fit the offer`, { cause });
  }
  return { isServer: false, settings, protocol, deflate, sendTimeoutMs: settings.sendTimeoutMs };
}

async function refusalIn(response: ClientResponse, signal: AbortSignal | undefined): Promise<Error> {
  const body = await startOfBody(response, signal);
  const answer = `${response.status} ${reasonPhrase(response.status)}`.trimEnd();
  const message = `${response.source.description}: the WebSocket handshake was answered with ${answer}`;
  return new WSServerHandshakeError(message, response, body);
}

/** The client's end of a WebSocket, from `session.wsConnect`. */
export class ClientWebSocketResponse extends BaseWebSocket {
  /** The server's answer to the handshake, for its `headers`, `cookies`, `url` and `history`. */
  readonly response: ClientResponse;

  /** @internal */
  constructor(connection: WebSocketConnection, response: ClientResponse) {
    super(connection);
    this.response = response;
  }

  /** The other end of the connection. */
  get peer(): Peer {
    return this.response.peer as Peer;
  }
}
