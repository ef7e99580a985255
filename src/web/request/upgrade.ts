// CONNECT, and upgrades to protocols that aiowire does not speak itself.
import type { Duplex } from 'node:stream';
import { UsageError } from '../../errors/errors.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { splitOutsideQuotes, tokenList } from '../../http/grammar.ts';
import { HttpVersion11 } from '../../http/version.ts';
import { type Abortable, abortable } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { checkOptions } from '../../runtime/options.ts';
import { SHUTDOWN_GRACE_MS } from '../../server/connection.ts';
import { RequestAbortedError } from '../../server/errors.ts';
import { Tunnel } from '../../server/http1/tunnel.ts';
import { HTTPBadRequest, HTTPUpgradeRequired } from '../response/exceptions/statuses.ts';
import { StreamResponse } from '../response/stream-response.ts';
import type { Request } from './request.ts';

/** The options of `request.upgrade`. The signal ends only the wait for the connection. */
export interface UpgradeOptions extends Abortable {
  /** The protocol to switch to; a request that does not offer it gets 426. Default: the first that it offers. */
  protocol?: string;
  /** For the response that accepts. */
  headers?: HeadersInit;
}

/** The protocols that `request` can be upgraded to, as it spells them. @internal */
export function offeredProtocols(request: Request): string[] {
  const offer = request.fieldList('upgrade');
  if (offer === undefined || request.version !== HttpVersion11) return [];
  return tokenList(request.fieldList('connection') ?? '').includes('upgrade') ? splitOutsideQuotes(offer, ',') : [];
}

/** @internal */
export async function upgrade(request: Request, options: UpgradeOptions): Promise<Duplex> {
  checkOptions('upgrade', options, { protocol: 'string', headers: 'object', signal: 'object' });
  const { headers, signal } = options;
  signal?.throwIfAborted();
  const isConnect = request.method === 'CONNECT';
  const response = new TunnelResponse({ status: isConnect ? 200 : 101, headers });
  if (!isConnect) {
    response.headers.set('Upgrade', chooseProtocol(request, options.protocol));
    response.headers.set('Connection', 'Upgrade');
  }
  return response.open(request, signal);
}

function chooseProtocol(request: Request, wanted: string | undefined): string {
  const code = 'ERR_NOT_AN_UPGRADE';
  const offered = offeredProtocols(request);
  const protocol = offered.find((each) => wanted === undefined || each.toLowerCase() === wanted.toLowerCase());
  if (protocol === undefined && wanted !== undefined) {
    const headers = { Upgrade: wanted, Connection: 'Upgrade' };
    throw new HTTPUpgradeRequired({ code, headers, text: `426: Ask for an upgrade to ${wanted}, over HTTP/1.1` });
  }
  if (protocol === undefined) throw new HTTPBadRequest({ code, text: '400: The request asks for no upgrade' });
  if (request.context.exchange.body?.isEof() === false) {
    throw new HTTPBadRequest({ code, text: '400: A request cannot be upgraded before its body has ended' });
  }
  return wanted ?? protocol;
}

/** The head that ends HTTP on a connection. @internal */
export class TunnelResponse extends StreamResponse {
  override get isTunnel(): boolean {
    return true;
  }

  async open(request: Request, signal?: AbortSignal): Promise<Duplex> {
    const exchange = this.bind(request);
    const { server } = request.context;
    const { status } = this;
    await abortable(this.runPrepareHooks(request), signal);
    if (this.status !== status) throw new UsageError(`A tunnel opens with the status ${status}, not ${this.status}`);
    const handOver = exchange.upgrade(this.finalHead(undefined));
    const connection = await abortable(handOver, signal).catch((error) => {
      exchange.drop(error);
      throw error;
    });
    const tunnel = new Tunnel(connection, exchange, server.limits.sendTimeoutMs);
    // We cannot say goodbye in an unknown protocol, but what an `onShutdown` hook has said gets time to go out.
    const grace = new Deadline(() => exchange.abort(new RequestAbortedError('ERR_SHUTDOWN', 'The server shut down')));
    const withdraw = server.onGoingAway(() => grace.start(SHUTDOWN_GRACE_MS));
    const forget = (): void => {
      withdraw();
      grace.cancel();
    };
    if (connection.socket.destroyed) forget();
    else connection.socket.once('close', forget);
    return tunnel;
  }
}
