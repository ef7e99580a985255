import { ArgumentError } from '../errors/errors.ts';
import { checkToken } from '../http/grammar.ts';
import { type OptionKinds, withDefaults } from '../runtime/options.ts';

/** The options of both ends. `0` turns a timeout or a limit off. */
export interface WebSocketOptions {
  /** The subprotocols that this end speaks. The client's order of preference decides. */
  protocols?: readonly string[];
  /** Whether to use permessage-deflate if the peer agrees. Default true on a server, false on a client. */
  compress?: boolean;
  /** Pings after this much silence, and gives up after half as much again. Off by default. */
  heartbeatMs?: number;
  /** Bytes in a received message, after inflation. Default 4 MiB; past it, 1009. */
  maxMsgSize?: number;
  /** Bytes that may pile up from sends that did not wait for a slow peer. Default 16 MiB; past it, the peer is cut off. */
  maxSendQueueSize?: number;
  /** Answers pings, and keeps pings and pongs from the reader. Default true. */
  autoping?: boolean;
  /** Answers the peer's close frame. Default true. */
  autoclose?: boolean;
  /** How long a read waits for a message. Off by default. */
  receiveTimeoutMs?: number;
  /** How long the closing handshake may take. Default 10 s. */
  closeTimeoutMs?: number;
  /** How long the peer may take no bytes. Default: the server's `sendTimeoutMs`, or 60 s on a client. */
  sendTimeoutMs?: number;
}

/** @internal */
export type Settings = Readonly<Required<WebSocketOptions>>;

/** @internal */
export const WEBSOCKET_KINDS: OptionKinds<WebSocketOptions> = {
  protocols: 'array',
  compress: 'boolean',
  heartbeatMs: 'amount',
  maxMsgSize: 'amount',
  maxSendQueueSize: 'amount',
  autoping: 'boolean',
  autoclose: 'boolean',
  receiveTimeoutMs: 'amount',
  closeTimeoutMs: 'amount',
  sendTimeoutMs: 'amount',
};

/** @internal */
export const DEFAULT_SETTINGS: Settings = {
  protocols: [],
  compress: true,
  heartbeatMs: 0,
  maxMsgSize: 4 * 1024 * 1024,
  maxSendQueueSize: 16 * 1024 * 1024,
  autoping: true,
  autoclose: true,
  receiveTimeoutMs: 0,
  closeTimeoutMs: 10_000,
  sendTimeoutMs: 60_000,
};

/** @internal */
export function resolveSettings(options: WebSocketOptions): Settings {
  const { protocols = [] } = options;
  for (const protocol of protocols) checkToken('A subprotocol', protocol);
  if (new Set(protocols).size < protocols.length) throw new ArgumentError('The option protocols repeats a name');
  return withDefaults(DEFAULT_SETTINGS, options);
}
