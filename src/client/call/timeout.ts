import { checkOptions, type OptionKinds } from '../../runtime/options.ts';

/** In milliseconds; `0` turns one off. */
export interface TimeoutOptions {
  /** From the call to the last byte of the response, redirects and retries included. Default 300,000. */
  totalMs?: number;
  /** To get a connection, waiting for the pool and for DNS included. Off by default. */
  connectMs?: number;
  /** To open a new connection, with its proxy and TLS handshakes. Default 30,000. */
  sockConnectMs?: number;
  /** Silence from the server once the request is sent. Off by default. */
  sockReadMs?: number;
  /** For the server to take more of the request's body. Off by default. */
  sockWriteMs?: number;
  /** Timeouts from this length up are rounded up to a whole second, so that they share timers. Default 5000. */
  ceilThresholdMs?: number;
}

const KINDS: OptionKinds<TimeoutOptions> = {
  totalMs: 'amount',
  connectMs: 'amount',
  sockConnectMs: 'amount',
  sockReadMs: 'amount',
  sockWriteMs: 'amount',
  ceilThresholdMs: 'amount',
};

/** A full set of timeouts. */
export class ClientTimeout implements TimeoutOptions {
  readonly totalMs: number;
  readonly connectMs: number;
  readonly sockConnectMs: number;
  readonly sockReadMs: number;
  /** Always set. It is optional so that an object with the other members is a `ClientTimeout` too. */
  readonly sockWriteMs?: number;
  readonly ceilThresholdMs: number;

  /** What `options` leaves out comes from `base`, or else is the default. */
  constructor(options: TimeoutOptions = {}, base?: ClientTimeout) {
    checkOptions('timeout', options, KINDS);
    this.totalMs = options.totalMs ?? base?.totalMs ?? 300_000;
    this.connectMs = options.connectMs ?? base?.connectMs ?? 0;
    this.sockConnectMs = options.sockConnectMs ?? base?.sockConnectMs ?? 30_000;
    this.sockReadMs = options.sockReadMs ?? base?.sockReadMs ?? 0;
    this.sockWriteMs = options.sockWriteMs ?? base?.sockWriteMs ?? 0;
    this.ceilThresholdMs = options.ceilThresholdMs ?? base?.ceilThresholdMs ?? 5000;
    Object.freeze(this);
  }
}
