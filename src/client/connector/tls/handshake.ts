// The client's side of TLS handshakes, with the sessions that make later ones cheap.
import { Buffer } from 'node:buffer';
import { isIP, type NetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Origin } from '../../../http/url.ts';
import { tls } from '../../../runtime/lazy.ts';
import {
  ClientConnectorCertificateError,
  ClientConnectorSSLError,
  ServerFingerprintMismatch,
} from '../../errors/connection-errors.ts';
import { reasonOf, waitForEvent } from '../socket-failures.ts';
import type { TlsSettings } from './settings.ts';

const MAX_SESSIONS = 256;

export interface TlsPeer {
  readonly origin: Origin;
  readonly settings: TlsSettings;
  readonly offersHttp2: boolean;
}

export class TlsClient {
  readonly #sessions = new Map<string, Buffer>();
  /** Under an interceptor such as nock, a handshake ends before `verify` is called. */
  readonly #secured = new WeakSet<TLSSocket>();

  /** Starts a handshake, on a new connection or on an open one. Nothing may be sent before `verify` resolves. */
  start(peer: TlsPeer, transport: NetConnectOpts | { socket: Duplex }): TLSSocket {
    const { servername, rejectUnauthorized = true, checkServerIdentity, fingerprint } = peer.settings.options;
    // A final dot matters to DNS, but is no part of the name in SNI or in a certificate.
    const name = (servername || peer.origin.host).replace(/\.$/, '');
    const key = sessionKey(peer);
    const socket = tls().connect({
      host: name,
      ...transport,
      servername: isIP(name) || servername === '' ? undefined : name,
      secureContext: peer.settings.context,
      rejectUnauthorized,
      checkServerIdentity: (_, certificate) => {
        try {
          return (checkServerIdentity ?? tls().checkServerIdentity)(name, certificate);
        } catch (error) {
          return error as Error;
        }
      },
      ALPNProtocols: peer.offersHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      session: this.#sessions.get(key),
    } as ConnectionOptions);
    // A resumed handshake shows no certificate to hold against a pin.
    if (fingerprint === undefined) socket.on('session', (session) => this.#remember(key, session));
    return socket.once('secureConnect', () => this.#secured.add(socket));
  }

  async verify(peer: TlsPeer, socket: TLSSocket, signal: AbortSignal): Promise<TLSSocket> {
    const { origin, settings } = peer;
    const explain = (cause: Error): Error => {
      this.#sessions.delete(sessionKey(peer));
      return socket.authorizationError
        ? new ClientConnectorCertificateError(origin, `its certificate was refused (${cause.message})`, { cause })
        : new ClientConnectorSSLError(origin, `the TLS handshake failed (${reasonOf(cause)})`, { cause });
    };
    if (!this.#secured.has(socket)) await waitForEvent(socket, 'secureConnect', signal, explain);
    const expected = settings.options.fingerprint?.fingerprint;
    if (expected === undefined) return socket;
    const got = Buffer.from(socket.getPeerCertificate()?.fingerprint256?.replaceAll(':', '') ?? '', 'hex');
    if (got.equals(expected)) return socket;
    socket.destroy();
    throw new ServerFingerprintMismatch(expected, got, origin);
  }

  /** A whole handshake on an open connection. */
  secure(peer: TlsPeer, socket: Duplex, signal: AbortSignal): Promise<TLSSocket> {
    return this.verify(peer, this.start(peer, { socket }), signal);
  }

  #remember(key: string, session: Buffer): void {
    this.#sessions.delete(key);
    if (this.#sessions.size === MAX_SESSIONS) this.#sessions.delete(this.#sessions.keys().next().value as string);
    this.#sessions.set(key, session);
  }
}

function sessionKey({ origin, settings }: TlsPeer): string {
  return `${origin.text} ${settings.key}`;
}
