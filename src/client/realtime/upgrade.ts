// A request whose connection then carries something else: after a 101, or after a 2xx to CONNECT.
import type { Duplex } from 'node:stream';
import { ArgumentError } from '../../errors/errors.ts';
import { OutgoingHeaders } from '../../http/fields.ts';
import { tokenList } from '../../http/grammar.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { REQUEST_OPTIONS, type RequestOptions } from '../call/request-options.ts';
import { switchesProtocols } from '../connector/exchange.ts';
import { startOfBody } from '../message/refusal.ts';
import type { ClientResponse } from '../message/response.ts';

/** A request's options, `timeout` and `signal` among them, apply until the connection is handed over. */
export interface UpgradeOptions extends RequestOptions {
  /** The protocol to ask for, unless `headers` has an Upgrade. */
  protocol?: string;
  /** Default `GET`. */
  method?: string;
  /** A `host:port`. Sends CONNECT for it to the URL's server, in place of asking for a protocol. */
  connect?: string;
  /** With `false`, an answer that does not switch is returned as a response. Default `true`, whatever the session's. */
  raiseForStatus?: boolean;
}

/** A connection that has been handed over. Closing its session destroys it. */
export interface UpgradedStream extends Duplex {
  /** The 101, or the answer to CONNECT. */
  readonly response: ClientResponse;
}

/** What an upgrade changes in its request. @internal */
export interface Switch {
  readonly method?: string;
  readonly tunnelTo?: string;
}

interface UpgradingSession {
  requestUpgrade(url: string | URL, options: RequestOptions, change: Switch): Promise<ClientResponse>;
}

const KINDS: OptionKinds<UpgradeOptions> = {
  ...REQUEST_OPTIONS,
  protocol: 'string',
  method: 'string',
  connect: 'string',
  raiseForStatus: 'boolean',
};

/** @internal */
export async function upgrade(
  session: UpgradingSession,
  url: string | URL,
  options: UpgradeOptions,
): Promise<UpgradedStream | ClientResponse> {
  checkOptions('upgrade()', options, KINDS);
  const { protocol, method, connect, raiseForStatus = true, ...rest } = options;
  const own = connect === undefined ? { headers: upgradeHeaders(options) } : tunnelOptions(connect, options);
  const change = { method, tunnelTo: connect };
  const response = await session.requestUpgrade(url, { ...rest, ...own, raiseForStatus: false }, change);
  if (!switchesProtocols(response.method, response.status)) {
    if (!raiseForStatus) return response;
    throw response.statusError('ERR_UPGRADE_REFUSED', await startOfBody(response, options.signal));
  }
  try {
    return streamOf(response);
  } catch (error) {
    response.release();
    throw error;
  }
}

function streamOf(response: ClientResponse): UpgradedStream {
  const { socket, head } = response.takeConnection();
  if (head.length > 0) socket.unshift(head);
  // Neither paused nor flowing, as a new stream is, so that a `data` listener starts it.
  return Object.assign(socket, { response, readableFlowing: null });
}

function upgradeHeaders({ headers: given, protocol }: UpgradeOptions): OutgoingHeaders {
  const headers = new OutgoingHeaders(given);
  if (protocol !== undefined) headers.set('Upgrade', protocol);
  if (!headers.get('upgrade')) throw new ArgumentError('upgrade() needs the option protocol or the option connect');
  if (!tokenList(headers.get('connection') ?? '').includes('upgrade')) headers.add('Connection', 'Upgrade');
  return headers;
}

function tunnelOptions(authority: string, { protocol, method, data, json, auth }: UpgradeOptions): RequestOptions {
  if (!/^(?:[\w.-]+|\[[\da-f:.]+\]):\d{1,5}$/i.test(authority)) {
    throw new ArgumentError('The option connect must be a host and a port, such as example.com:443');
  }
  if ((protocol ?? method ?? data ?? json) !== undefined) {
    throw new ArgumentError('The option connect cannot go with protocol, method or a body');
  }
  // The session's credentials are for origins, not for a proxy.
  return { allowRedirects: false, auth: auth ?? null };
}
