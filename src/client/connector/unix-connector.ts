import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { ArgumentError } from '../../errors/errors.ts';
import { checkOptions } from '../../runtime/options.ts';
import { UnixClientConnectorError } from '../errors/connection-errors.ts';
import { BaseConnector, CONNECTOR_OPTIONS, type ConnectorOptions, type Opening } from './connector.ts';
import type { SocketReader } from './http1/socket-reader.ts';
import { offersHttp2 } from './route.ts';
import { waitForEvent } from './socket-failures.ts';
import { TlsClient } from './tls/handshake.ts';
import { TlsSettings } from './tls/settings.ts';

export interface UnixConnectorOptions extends ConnectorOptions {
  /** A Unix socket, or on Windows a named pipe. */
  path: string;
}

/** Sends every request to one Unix socket, whatever host its URL names. */
export class UnixConnector extends BaseConnector {
  readonly path: string;
  readonly #tlsClient = new TlsClient();

  constructor(options: UnixConnectorOptions) {
    checkOptions('UnixConnector', options, { ...CONNECTOR_OPTIONS, path: 'string' });
    if (!options.path) throw new ArgumentError('UnixConnector needs the option path');
    super(options);
    this.path = options.path;
  }

  /** @internal */
  async openSocket(opening: Opening, reader: SocketReader | undefined): Promise<Duplex> {
    const { origin, route, signal } = opening;
    opening.onDialing();
    const socket = connect({ path: this.path, onread: origin.secure ? undefined : reader?.onread });
    await waitForEvent(socket, 'connect', signal, (cause) => {
      return new UnixClientConnectorError({ host: this.path, port: 0 }, cause.message, { cause });
    });
    if (!origin.secure) return socket;
    const peer = { origin, settings: route.tls ?? TlsSettings.DEFAULT, offersHttp2: offersHttp2(route) };
    return this.#tlsClient.secure(peer, socket, opening);
  }
}
