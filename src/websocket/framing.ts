// Everything that aiowire takes from the `ws` package: frames in, frames out, and permessage-deflate (RFC 7692).
import { Buffer, constants } from 'node:buffer';
import type { Writable } from 'node:stream';
import { lazyModule } from '../runtime/lazy.ts';
import { limitOf } from '../runtime/options.ts';
import { WorkTracker } from '../runtime/work.ts';
import { WSCloseCode } from './close-codes.ts';
import { WebSocketError } from './errors.ts';

type ExtensionParameters = Record<string, unknown>;

interface PerMessageDeflate {
  accept(offers: ExtensionParameters[]): ExtensionParameters;
  compress(data: Uint8Array | string, fin: boolean, done: (error: Error | null, result: Buffer) => void): void;
  cleanup(): void;
}

/**
 * The parts of `ws` that its published types leave out. Its minor releases change them: 8.20 gave `PerMessageDeflate`
 * other parameters, and a `Receiver` ignores in silence a limit that it does not know. So package.json allows only
 * the patches of one minor release. Before moving to another, compare these with its source.
 */
interface Library {
  Receiver: new (options: object) => Writable;
  Sender: { frame(data: Uint8Array | string, options: object): [Buffer, Uint8Array?] };
  PerMessageDeflate: new (options: { isServer: boolean; maxPayload: number }) => PerMessageDeflate;
  extension: {
    parse(header: string): Record<string, ExtensionParameters[] | undefined>;
    format(extensions: Record<string, ExtensionParameters>): string;
  };
}

const ws = lazyModule<Library>('ws');

export const FIN = 0x80;
/** In a frame's second byte: the length is in the next two. */
export const EXTENDED_LENGTH = 126;
/** A payload this long is worth copying, and fits a 16-bit length even at three bytes a character. */
export const SMALL_PAYLOAD = 16 * 1024;

const DEFLATE = 'permessage-deflate';
export const DEFLATE_OFFER = `${DEFLATE}; client_max_window_bits`;

export interface FrameSink {
  onMessage(data: string | Buffer): void;
  onPing(data: Buffer): void;
  onPong(data: Buffer): void;
  onClose(code: number, reason: Buffer): void;
}

/** Even with the limit off, a text must fit in a string; `ws` also needs the number to fit in 31 bits. */
export function payloadLimit(maxMsgSize: number): number {
  return Math.min(Math.ceil(limitOf(maxMsgSize)), constants.MAX_STRING_LENGTH);
}

/** A stream to write a peer's bytes to. Its failures are for the writer to pick up, and to give to `explainFault`. */
export function createReceiver(sink: FrameSink, isServer: boolean, maxMsgSize: number, deflate?: Deflate): Writable {
  const maxPayload = payloadLimit(maxMsgSize);
  return new (ws().Receiver)({
    isServer,
    extensions: deflate && { [DEFLATE]: deflate.extension },
    maxPayload,
    // Each piece of an unfinished message costs far more than its bytes, so their number is bounded too.
    maxFragments: Math.max(65_536, maxPayload / 256),
    maxBufferedChunks: Math.max(16_384, maxPayload / 256),
  })
    .on('message', (data, isBinary) => sink.onMessage(isBinary ? data : data.toString()))
    .on('ping', (data) => sink.onPing(data))
    .on('pong', (data) => sink.onPong(data))
    .on('conclude', (code, reason) => sink.onClose(code, reason))
    .on('error', () => {});
}

export function explainFault(cause: NodeJS.ErrnoException, maxMsgSize: number): WebSocketError {
  const fault = (code: string, closeCode: number, message: string): WebSocketError =>
    new WebSocketError(code, message, closeCode, { cause });
  switch (cause.code) {
    case 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH':
    case 'WS_ERR_UNSUPPORTED_DATA_PAYLOAD_LENGTH': {
      const message = `A message is larger than ${payloadLimit(maxMsgSize)} bytes (maxMsgSize)`;
      return fault('ERR_WS_MESSAGE_TOO_BIG', WSCloseCode.MESSAGE_TOO_BIG, message);
    }
    case 'WS_ERR_TOO_MANY_BUFFERED_PARTS': {
      const message = 'A message came in too many pieces (their number follows maxMsgSize)';
      return fault('ERR_WS_TOO_MANY_PIECES', WSCloseCode.POLICY_VIOLATION, message);
    }
    case 'WS_ERR_INVALID_UTF8':
      return fault('ERR_WS_INVALID_TEXT', WSCloseCode.INVALID_TEXT, 'A text is not valid UTF-8');
    default:
      return cause.code?.startsWith('Z_')
        ? fault('ERR_WS_BAD_COMPRESSION', WSCloseCode.INVALID_TEXT, `A message cannot be inflated: ${cause.message}`)
        : fault('ERR_WS_PROTOCOL', WSCloseCode.PROTOCOL_ERROR, cause.message);
  }
}

/** One whole frame, in one piece or two. A string is Latin-1. The second may be `data` itself, which is not changed. */
export function encodeFrame(
  opcode: number,
  data: Uint8Array | string,
  mask: boolean,
  isCompressed: boolean,
): [Buffer | string, Uint8Array?] {
  if (!mask && !isCompressed && data.length <= SMALL_PAYLOAD) return [smallFrame(opcode, data)];
  return ws().Sender.frame(data, { fin: true, opcode, mask, readOnly: true, rsv1: isCompressed });
}

/** A server's usual frame, in one buffer where `Sender.frame` needs three, and for ASCII text in none. */
function smallFrame(opcode: number, data: Uint8Array | string): Buffer | string {
  const size = typeof data === 'string' ? Buffer.byteLength(data) : data.length;
  if (typeof data === 'string' && size === data.length) {
    if (size < EXTENDED_LENGTH) return String.fromCharCode(FIN | opcode, size) + data;
    return String.fromCharCode(FIN | opcode, EXTENDED_LENGTH, size >> 8, size & 0xff) + data;
  }
  const start = size < EXTENDED_LENGTH ? 2 : 4;
  const frame = Buffer.allocUnsafe(start + size);
  frame[0] = FIN | opcode;
  frame[1] = Math.min(size, EXTENDED_LENGTH);
  if (size >= EXTENDED_LENGTH) frame.writeUInt16BE(size, 2);
  if (typeof data === 'string') frame.write(data, start);
  else frame.set(data, start);
  return frame;
}

/** An agreement to use permessage-deflate. Its zlib streams are made by the first message that needs them. */
export class Deflate {
  readonly extension: PerMessageDeflate;
  /** The terms, for Sec-WebSocket-Extensions. */
  readonly terms: string;
  /** `ws` throws from a callback if its streams are closed while they work, so all such work is counted here. */
  readonly work = new WorkTracker();

  private constructor(parameters: ExtensionParameters, isServer: boolean, maxMsgSize: number) {
    this.extension = new (ws().PerMessageDeflate)({ isServer, maxPayload: payloadLimit(maxMsgSize) });
    this.terms = ws().extension.format({ [DEFLATE]: this.extension.accept([parameters]) });
  }

  /** Takes the first of a client's offers that makes sense. Declining is always allowed, so this never throws. */
  static fromOffer(header: string, maxMsgSize: number): Deflate | undefined {
    // A refusal costs an exception, and no real client makes more offers than these.
    for (const offer of header.split(',', 8)) {
      try {
        const parameters = ws().extension.parse(offer.trim())[DEFLATE]?.[0];
        if (parameters !== undefined) return new Deflate(parameters, true, maxMsgSize);
      } catch {}
    }
    return undefined;
  }

  /** Throws unless `header` is a valid answer to `DEFLATE_OFFER`. */
  static fromAnswer(header: string, maxMsgSize: number): Deflate {
    const { [DEFLATE]: answers, ...others } = ws().extension.parse(header);
    if (answers?.length !== 1 || Object.keys(others).length > 0) throw new RangeError(`Only ${DEFLATE} was offered`);
    return new Deflate(answers[0], false, maxMsgSize);
  }

  /** One message at a time. */
  compress(data: Uint8Array | string): Promise<Buffer> {
    this.work.begin();
    return new Promise((resolve, reject) => {
      this.extension.compress(data, true, (error, result) => {
        this.work.end();
        if (error) reject(error);
        else resolve(result);
      });
    });
  }

  /** Frees the zlib streams once they are idle. No more work may be started. */
  dispose(): void {
    void this.work.idle().then(() => this.extension.cleanup());
  }
}
