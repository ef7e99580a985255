// The client's side of TLS handshakes, with the sessions that make later ones cheap.
import { Buffer } from 'node:buffer';
import { isIP, type NetConnectOpts } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Origin } from '../../../http/url.ts';
import { tls } from '../../../runtime/lazy.ts';
import {
  ClientConnectorCertificateError,
  ClientConnectorSSLError,
  ServerFingerprintMismatch,
} from '../../errors/connection-errors.ts';
import type { Opening } from '../connector.ts';
import { reasonOf, waitForEvent } from '../socket-failures.ts';
import type { TlsSettings } from './settings.ts';

const MAX_SESSIONS = 256;

export interface TlsPeer {
  readonly origin: Origin;
  readonly settings: TlsSettings;
  readonly offersHttp2: boolean;
}

interface Resumable {
  readonly session: Buffer;
  /** A resumed handshake shows none, but proves that the server is the one that showed this. */
  readonly certificate: Buffer | undefined;
}

export class TlsClient {
  readonly #sessions = new Map<string, Resumable>();
  /** With their certificates. Under an interceptor such as nock, a handshake ends before `verify` is called. */
  readonly #secured = new WeakMap<TLSSocket, Buffer | undefined>();

  /** Starts a handshake, on a new connection or on an open one. Nothing may be sent before `verify` resolves. */
  start(peer: TlsPeer, transport: NetConnectOpts | { socket: Duplex }): TLSSocket {
    const { servername, rejectUnauthorized = true, checkServerIdentity, fingerprint } = peer.settings.options;
    // A final dot matters to DNS, but is no part of the name in SNI or in a certificate.
    const name = (servername || peer.origin.host).replace(/\.$/, '');
    const key = sessionKey(peer);
    const resumable = this.#sessions.get(key);
    let shown: Buffer | undefined;
    const socket = tls().connect({
      host: name,
      ...transport,
      servername: isIP(name) || servername === '' ? undefined : name,
      secureContext: peer.settings.context,
      rejectUnauthorized,
      checkServerIdentity: (_, certificate) => {
        shown = certificate.raw;
        try {
          return (checkServerIdentity ?? tls().checkServerIdentity)(name, certificate);
        } catch (error) {
          return error as Error;
        }
      },
      ALPNProtocols: peer.offersHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      session: resumable?.session,
    } as ConnectionOptions);
    // A resumed handshake shows no certificate to hold against a pin.
    if (fingerprint === undefined)
      socket.on('session', (session) => this.#remember(key, { session, certificate: shown }));
    return socket.once('secureConnect', () => {
      shown ??= socket.getPeerCertificate()?.raw ?? resumable?.certificate;
      this.#secured.set(socket, shown);
    });
  }

  async verify(peer: TlsPeer, socket: TLSSocket, opening: Opening): Promise<TLSSocket> {
    const { origin, settings } = peer;
    const { signal, report } = opening;
    const startedAt = performance.now();
    const explain = (cause: Error): Error => {
      this.#sessions.delete(sessionKey(peer));
      return socket.authorizationError
        ? new ClientConnectorCertificateError(origin, `its certificate was refused (${cause.message})`, { cause })
        : new ClientConnectorSSLError(origin, `the TLS handshake failed (${reasonOf(cause)})`, { cause });
    };
    if (!this.#secured.has(socket)) await waitForEvent(socket, 'secureConnect', signal, explain);
    report.tlsMs += performance.now() - startedAt;
    if (origin === opening.origin) report.certificate = this.#secured.get(socket);
    const expected = settings.options.fingerprint?.fingerprint;
    if (expected === undefined) return socket;
    const got = Buffer.from(socket.getPeerCertificate()?.fingerprint256?.replaceAll(':', '') ?? '', 'hex');
    if (got.equals(expected)) return socket;
    socket.destroy();
    throw new ServerFingerprintMismatch(expected, got, origin);
  }

  /** A whole handshake on an open connection. */
  secure(peer: TlsPeer, socket: Duplex, opening: Opening): Promise<TLSSocket> {
    return this.verify(peer, this.start(peer, { socket }), opening);
  }

  #remember(key: string, resumable: Resumable): void {
    this.#sessions.delete(key);
    if (this.#sessions.size === MAX_SESSIONS) this.#sessions.delete(this.#sessions.keys().next().value as string);
    this.#sessions.set(key, resumable);
  }
}

function sessionKey({ origin, settings }: TlsPeer): string {
  return `${origin.text} ${settings.key}`;
}
