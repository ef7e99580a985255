// Puts a node:http2 session on a socket, with our limits in its terms.
import type * as Http2 from 'node:http2';
import type { Duplex } from 'node:stream';
import { lazyModule } from '../../runtime/lazy.ts';
import type { ConnectionLimits } from '../limits.ts';
import type { Http2Limits } from './options.ts';

const http2 = lazyModule<typeof Http2>('node:http2');

const MEGABYTE = 1_000_000;
const LARGEST_SETTING = 2 ** 31 - 1;
const LARGEST_HEAD = 2 ** 24 - 1;
/** What HTTP/2 adds to each field's size (RFC 9113 section 6.5.2). */
const FIELD_OVERHEAD = 32;
/** Browsers send each cookie as a field of its own, and we count them as one. */
const COOKIE_ROOM = 256;
// The protocol's 64 KiB would hold an upload to 1 MB/s at a round trip of 60 ms.
const STREAM_WINDOW = 256 * 1024;
const SESSION_WINDOW = 1024 * 1024;

export function openSession(socket: Duplex, limits: ConnectionLimits, own: Http2Limits): Http2.ServerHttp2Session {
  // node:http2 meets a head past its limits with a bare reset. They lie well above ours, so that we can say 431.
  const maxHeaderListPairs = Math.min(Math.ceil(limits.maxHeaders) * 2 + COOKIE_ROOM, LARGEST_HEAD);
  const headSize = Math.ceil(limits.maxHeadSize) * 2 + maxHeaderListPairs * FIELD_OVERHEAD;
  const session = http2().performServerHandshake(socket, {
    maxHeaderListPairs,
    maxSendHeaderBlockLength: LARGEST_HEAD,
    maxSessionMemory: Math.min(Math.ceil(own.maxSessionMemory / MEGABYTE), LARGEST_SETTING),
    settings: {
      maxConcurrentStreams: Math.min(own.maxConcurrentStreams, LARGEST_SETTING),
      maxHeaderListSize: Math.min(headSize, LARGEST_HEAD),
      initialWindowSize: STREAM_WINDOW,
    },
  });
  session.setLocalWindowSize(SESSION_WINDOW);
  return session;
}
