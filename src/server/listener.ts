// A listening socket, plain or TLS, that finds out each connection's protocol and gives it to its host.
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { toError } from '../errors/errors.ts';
import { tls } from '../runtime/lazy.ts';
import { checkForReset, watchForReset } from '../runtime/reset-watch.ts';
import { bind, type ListenTarget } from './bind.ts';
import type { ConnectionHost } from './connection.ts';
import { ListenError } from './errors.ts';
import { capHandshakes, Handshakes } from './handshakes.ts';
import { Http1Connection } from './http1/connection.ts';
import { Http2Connection } from './http2/connection.ts';
import type { Http2Limits } from './http2/options.ts';
import { PrefaceSniffer } from './http2/preface-sniffer.ts';

/** Node's options for a TLS server: `cert` and `key`, and whatever else is needed. */
export type ServerTlsOptions = Tls.TlsOptions;

/** With `http2`, the protocol is the one agreed by ALPN, or in clear text the one that the first bytes show. */
export function acceptConnection(socket: Duplex, host: ConnectionHost, http2?: Http2Limits): void {
  if ('encrypted' in socket) acceptSecure(socket as Tls.TLSSocket, host, http2);
  else if (http2 === undefined) new Http1Connection(socket, host);
  else new PrefaceSniffer(socket, host, http2);
}

function acceptSecure(socket: Tls.TLSSocket, host: ConnectionHost, http2: Http2Limits | undefined): void {
  if (http2 !== undefined && socket.alpnProtocol === 'h2') {
    watchForReset(socket);
    new Http2Connection(socket, host, http2);
  } else {
    checkForReset(socket);
    new Http1Connection(socket, host);
  }
}

export class Listener {
  readonly #server: Server;
  readonly #host: ConnectionHost;
  readonly #handshakes: Handshakes | undefined;

  constructor(host: ConnectionHost, tlsOptions: ServerTlsOptions | undefined, http2: Http2Limits | undefined) {
    this.#host = host;
    const accept = (socket: Socket): void => {
      // Under TLS only now: a peer that leaves during the handshake should be closed at once.
      socket.allowHalfOpen = true;
      acceptConnection(socket, host, http2);
    };
    if (tlsOptions === undefined) {
      this.#server = createServer({ allowHalfOpen: true }, (socket) => {
        if (host.cap?.admit(socket) !== false) accept(socket);
      });
    } else {
      const server = createTlsServer(tlsOptions, host.limits.headTimeoutMs, http2 !== undefined);
      this.#server = server.on('secureConnection', accept);
      this.#handshakes = new Handshakes(server, host);
      if (host.cap !== undefined) capHandshakes(server, host.cap);
    }
  }

  get address(): AddressInfo | string | undefined {
    return this.#server.address() ?? undefined;
  }

  /** `label` names the target in errors. */
  async listen(target: ListenTarget, backlog: number, label: string): Promise<void> {
    await bind(this.#server, target, backlog, label);
    this.#server.on('error', (error) => this.#host.reportInternalError(error));
  }

  /** Serves a connection that another process accepted. */
  adopt(socket: Socket): void {
    this.#server.emit('connection', socket.setNoDelay());
  }

  /** Stops accepting. Connections live on. */
  close(): void {
    if (this.#server.listening) this.#server.close();
    this.#handshakes?.allowToFinish();
  }

  /** For after the host has closed its connections. */
  dropUnfinishedHandshakes(): void {
    this.#handshakes?.dropAll();
  }
}

function createTlsServer(options: ServerTlsOptions, headTimeoutMs: number, offersHttp2: boolean): Tls.Server {
  if (!(options.cert && options.key) && !options.pfx && !options.SNICallback && !options.pskCallback) {
    throw new ListenError('ERR_BAD_CERTIFICATE', 'The option tls needs cert and key, or pfx');
  }
  const protocols = [...(offersHttp2 ? ['h2'] : []), 'http/1.1', 'http/1.0'];
  try {
    return tls().createServer({
      handshakeTimeout: headTimeoutMs || 2 ** 31 - 1,
      ALPNProtocols: 'ALPNCallback' in options ? undefined : protocols,
      ...options,
      noDelay: true,
    });
  } catch (cause) {
    const message = `The TLS certificate or key cannot be used: ${toError(cause).message}`;
    throw new ListenError('ERR_BAD_CERTIFICATE', message, { cause });
  }
}
