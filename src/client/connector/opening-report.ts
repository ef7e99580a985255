// What opening a connection has shown. The address is the one that was dialled: asking the socket would cost a
// system call, and would make it remember its peer, which hides a reset (see runtime/reset-watch.ts).
import type { Buffer } from 'node:buffer';
import type { X509Certificate } from 'node:crypto';
import { crypto } from '../../runtime/lazy.ts';

/** The other end of a connection. */
export interface Peer {
  /** The IP address, which behind a proxy is the proxy's. A Unix socket or a connection in memory has none. */
  readonly address: string | undefined;
  /** The port at `address`. */
  readonly port: number | undefined;
  /** The origin's own certificate, over TLS. */
  readonly certificate: X509Certificate | undefined;
}

export class OpeningReport {
  address: string | undefined;
  port: number | undefined;
  /** In DER. */
  certificate: Buffer | undefined;
  dnsMs = 0;
  tlsMs = 0;
  /** The whole opening, DNS and TLS included. */
  totalMs = 0;
  #peer: Peer | undefined;

  get peer(): Peer {
    const { address, port, certificate } = this;
    this.#peer ??= Object.freeze({
      address,
      port,
      certificate: certificate && new (crypto().X509Certificate)(certificate),
    });
    return this.#peer;
  }
}
