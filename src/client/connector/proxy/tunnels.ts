// Asks a proxy, on an open connection to it, for a byte stream to the origin.
import type { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import { CIMultiDict, CIMultiDictProxy } from '../../../collections/multidict.ts';
import { receivedHeaders } from '../../../http/fields.ts';
import { hostAndPort } from '../../../http/url.ts';
import { type Http1ResponseHead, ResponseParser } from '../../../http1/response-parser.ts';
import { fieldLines, requestLine } from '../../../http1/writers.ts';
import { abortable } from '../../../runtime/cancellation.ts';
import { lazyModule } from '../../../runtime/lazy.ts';
import { nextTurn } from '../../../runtime/timers.ts';
import { ClientProxyConnectionError } from '../../errors/connection-errors.ts';
import { ClientHttpProxyError } from '../../errors/request-errors.ts';
import type { Opening } from '../connector.ts';
import { waitForEvent } from '../socket-failures.ts';
import type { ProxySettings } from './settings.ts';

const socks = lazyModule<typeof import('socks')>('socks');

const ANSWERED = 'aiowire:answered';
const LONGEST_SOCKS_HANDSHAKE_MS = 300_000;

/** Sends CONNECT, with the proxy's own fields and no others. */
export async function openHttpTunnel(socket: Duplex, proxy: ProxySettings, opening: Opening): Promise<void> {
  const { origin, route, signal } = opening;
  const authority = hostAndPort(origin.host, origin.port);
  let answer: Http1ResponseHead | undefined;
  const onHead = (head: Http1ResponseHead): void => {
    if (head.status >= 200) answer = head;
  };
  const parser = new ResponseParser({ onHead, onBody() {}, onEnd() {} }, route.limits);
  parser.requestMethod = 'CONNECT';
  const onData = (data: Buffer): void => {
    try {
      let position = 0;
      while (answer === undefined && position < data.length) position = parser.feed(data, position);
      if (answer === undefined) return;
      // Neither TLS nor HTTP lets the server speak first, so these bytes could only be the proxy's own.
      if (answer.status < 300 && position < data.length) throw new Error('it sent more than an answer');
      socket.off('data', onData).emit(ANSWERED);
    } catch (error) {
      socket.destroy(error as Error);
    }
  };
  socket.on('data', onData);
  socket.write(`${requestLine('CONNECT', authority)}Host: ${authority}\r\n${fieldLines(proxy.fields)}\r\n`);
  await waitForEvent(socket, ANSWERED, signal, (cause) => {
    return new ClientProxyConnectionError(proxy.origin, `the proxy opened no tunnel (${cause.message})`, { cause });
  });

  const { status, fields } = answer as Http1ResponseHead;
  if (status < 300) return;
  socket.destroy();
  const headers = new CIMultiDictProxy(new CIMultiDict({ Host: authority }));
  throw new ClientHttpProxyError(`The proxy ${proxy.origin.text} answered ${status} to CONNECT ${authority}`, {
    requestInfo: { method: 'CONNECT', url: new URL(proxy.origin.text), headers },
    status,
    headers: receivedHeaders(fields),
  });
}

/** The proxy resolves the origin's name, so that no look-up gives it away. */
export async function openSocksTunnel(socket: Duplex, proxy: ProxySettings, opening: Opening): Promise<void> {
  const { origin, signal, sockConnectMs } = opening;
  const { host, port } = proxy.origin;
  try {
    const handshake = socks().SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      proxy: { type: 5, host, port, userId: proxy.credentials?.username, password: proxy.credentials?.password },
      destination: { host: origin.host, port: origin.port },
      // The package always sets a timer of its own. Ours is to come first.
      timeout: Math.min(sockConnectMs || Number.POSITIVE_INFINITY, LONGEST_SOCKS_HANDSHAKE_MS) + 2000,
    });
    await abortable(handshake, signal);
    // The package lets go of the socket one turn later.
    await nextTurn();
    if (socket.destroyed) throw new Error('it closed the connection');
  } catch (error) {
    socket.destroy();
    signal.throwIfAborted();
    // Not given as the cause: the package's errors carry its options, and with them the password.
    throw new ClientProxyConnectionError(proxy.origin, `the proxy opened no tunnel (${(error as Error).message})`);
  }
}
