// A listening socket, plain or TLS, that gives each accepted connection to its host.
import { type AddressInfo, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { toError } from '../collections/errors.ts';
import { lazyModule } from '../runtime/lazy.ts';
import type { ConnectionHost } from './connection.ts';
import { ListenError } from './errors.ts';
import { Http1Connection } from './http1/connection.ts';
import { removeStaleSocket } from './stale-socket.ts';

const tls = lazyModule<typeof Tls>('node:tls');
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true };

/** Node's options for a TLS server: `cert` and `key`, and whatever else is needed. */
export type ServerTlsOptions = Tls.TlsOptions;

/** An address to bind, an open descriptor, or a `net.Server` whose socket is taken over. */
export type ListenTarget = ListenOptions | { fd: number } | Server;

export function acceptConnection(socket: Duplex, host: ConnectionHost): void {
  new Http1Connection(socket, host);
}

export class Listener {
  readonly #server: Server;
  readonly #host: ConnectionHost;
  /** Under TLS, every raw socket: those still in their handshake are known to nobody else. */
  readonly #rawSockets = new Set<Socket>();

  constructor(host: ConnectionHost, tlsOptions: ServerTlsOptions | undefined) {
    this.#host = host;
    const accept = (socket: Socket): void => acceptConnection(socket, host);
    this.#server = tlsOptions ? this.#createTlsServer(tlsOptions, accept) : createServer(SOCKET_OPTIONS, accept);
  }

  get address(): AddressInfo | string | undefined {
    return this.#server.address() ?? undefined;
  }

  /** `label` names the target in errors. */
  async listen(target: ListenTarget, backlog: number, label: string): Promise<void> {
    if ('path' in target && target.path) await removeStaleSocket(target.path);
    try {
      await new Promise<void>((resolve, reject) => {
        this.#server.once('error', reject).listen(target, backlog, () => {
          this.#server.off('error', reject);
          resolve();
        });
      });
    } catch (cause) {
      throw listenError(label, toError(cause));
    }
    this.#server.on('error', (error) => this.#host.reportInternalError(error));
  }

  /** Stops accepting. Connections live on. */
  close(): void {
    if (this.#server.listening) this.#server.close();
  }

  /** For after the host has closed its connections. */
  dropUnfinishedHandshakes(): void {
    for (const socket of this.#rawSockets) socket.destroy();
  }

  #createTlsServer(options: ServerTlsOptions, accept: (socket: Socket) => void): Server {
    if (!(options.cert && options.key) && !options.pfx && !options.SNICallback && !options.pskCallback) {
      throw new ListenError('ERR_BAD_CERTIFICATE', 'The option tls needs cert and key, or pfx');
    }
    const handshakeTimeout = this.#host.limits.headTimeoutMs || 2 ** 31 - 1;
    let server: Server;
    try {
      server = tls().createServer({
        handshakeTimeout,
        ALPNProtocols: ['http/1.1', 'http/1.0'],
        ...options,
        noDelay: true,
      });
    } catch (cause) {
      const message = `The TLS certificate or key cannot be used: ${toError(cause).message}`;
      throw new ListenError('ERR_BAD_CERTIFICATE', message, { cause });
    }
    server.on('connection', (socket) => {
      this.#rawSockets.add(socket);
      socket.once('close', () => this.#rawSockets.delete(socket));
    });
    server.on('secureConnection', (socket: Socket) => {
      // Only now: a peer that leaves during the handshake should be closed at once.
      socket.allowHalfOpen = true;
      accept(socket);
    });
    return server.on('tlsClientError', (_error, socket: Socket) => socket.destroy());
  }
}

const LISTEN_CAUSES: Record<string, string> = {
  EADDRINUSE: 'the address is already in use',
  EACCES: 'permission is denied, or its folder is missing',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
};

function listenError(label: string, cause: NodeJS.ErrnoException): ListenError {
  const known = LISTEN_CAUSES[cause.code ?? ''];
  const why = known ? `${known} (${cause.code})` : cause.message;
  return new ListenError(cause.code ?? 'ERR_LISTEN', `Cannot listen on ${label}: ${why}`, { cause });
}
