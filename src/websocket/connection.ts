// The life of one WebSocket, on either end, from the handshake to the closing of its socket (RFC 6455 section 7).
//
//   open ─ we close ────▶ close sent ───── the peer's answer ─▶ ending ─ the socket closes ─▶ closed
//        ─ it closes ───▶ close received ─ our answer ────────▶
//        ─ a fault, a timeout, or the end of input ───────────▶
import type { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import { Deadline } from '../runtime/deadline.ts';
import { logs } from '../runtime/logging.ts';
import { listenTo, type SocketOwner } from '../runtime/socket-listeners.ts';
import { WSCloseCode } from './close-codes.ts';
import { abnormalClosure, WebSocketClosedError, type WebSocketError } from './errors.ts';
import { FrameReader, type ReaderOwner } from './frame-reader.ts';
import { FrameWriter, type WriterOwner } from './frame-writer.ts';
import type { Deflate } from './framing.ts';
import { Heartbeat, type HeartbeatOwner } from './heartbeat.ts';
import { Inbox, type InboxOwner } from './inbox.ts';
import { createMessage, WSMsgType } from './message.ts';
import type { Settings } from './options.ts';

/** How long the answer to a close frame waits for the reader, which may have replies to the messages before it. */
const READER_GRACE_MS = 250;

/** What a handshake has settled. */
export interface Agreement {
  readonly isServer: boolean;
  readonly settings: Settings;
  readonly protocol: string | undefined;
  readonly deflate: Deflate | undefined;
  readonly sendTimeoutMs: number;
}

export class WebSocketConnection implements SocketOwner, ReaderOwner, WriterOwner, InboxOwner, HeartbeatOwner {
  readonly isServer: boolean;
  readonly settings: Settings;
  readonly protocol: string | undefined;
  readonly deflate: Deflate | undefined;
  readonly inbox = new Inbox(this);
  readonly writer: FrameWriter;
  closeCode: number | undefined;
  closeReason: string | undefined;
  failure: WebSocketError | undefined;
  readonly #socket: Duplex;
  readonly #reader: FrameReader;
  readonly #heartbeat: Heartbeat | undefined;
  #state: 'open' | 'close sent' | 'close received' | 'ending' | 'closed' = 'open';
  #isSocketClosed = false;
  #roll: Set<WebSocketConnection> | undefined;
  #closeTimer: Deadline | undefined;
  #closedError: WebSocketClosedError | undefined;
  #whenClosed: Promise<void> | undefined;
  #announceClosed: (() => void) | undefined;

  /** `socket` is paused, and `head` is what came after the handshake. */
  constructor(socket: Duplex, head: Buffer, { isServer, settings, protocol, deflate, sendTimeoutMs }: Agreement) {
    this.isServer = isServer;
    this.settings = settings;
    this.protocol = protocol;
    this.deflate = deflate;
    this.writer = new FrameWriter(socket, this, sendTimeoutMs);
    this.#socket = socket;
    this.#reader = new FrameReader(socket, this);
    if (settings.heartbeatMs > 0) this.#heartbeat = new Heartbeat(this, settings.heartbeatMs);
    listenTo(socket, this);
    socket.resume();
    if (head.length > 0) this.#reader.feed(head);
    if (socket.destroyed) this.onSocketClosed();
    else if (socket.readableEnded) this.#reader.feedEof();
  }

  get canSend(): boolean {
    return (this.#state === 'open' || this.#state === 'close received') && !this.#isSocketClosed;
  }

  /** One object for the whole connection, so that it can be recognized when a handler lets it through. */
  get closedError(): WebSocketClosedError {
    this.#closedError ??= new WebSocketClosedError(this.failure && { cause: this.failure });
    return this.#closedError;
  }

  get isEnding(): boolean {
    return this.#state !== 'open' || this.#isSocketClosed;
  }

  get isListening(): boolean {
    return !this.#reader.isHeld;
  }

  /** Sends a close frame if none has been sent. Without a `code`, an answer repeats the peer's. */
  beginClose(code?: number, reason?: string): void {
    if (this.#state === 'close received') {
      this.writer.close(code ?? (this.closeCode as number), reason ?? (code ? '' : (this.closeReason as string)));
      this.#end('when flushed');
    } else if (this.#state === 'open') {
      this.#state = 'close sent';
      this.closeCode = code ?? WSCloseCode.OK;
      this.closeReason = reason ?? '';
      this.#heartbeat?.stop();
      this.writer.close(this.closeCode, this.closeReason);
      this.#startCloseTimer(this.settings.closeTimeoutMs);
      this.inbox.end('closing');
    }
  }

  /** For when the socket is about to be destroyed: hands over what is queued and a close frame, as far as they fit. */
  leaveNow(): void {
    this.beginClose(WSCloseCode.GOING_AWAY);
    this.writer.flush();
  }

  /** Keeps this connection in `roll` until it has closed. */
  enrolIn(roll: Set<WebSocketConnection>): void {
    if (this.#state !== 'closed') this.#roll = roll.add(this);
  }

  whenClosed(): Promise<void> {
    this.#whenClosed ??= new Promise((resolve) => {
      if (this.#state === 'closed') resolve();
      else this.#announceClosed = resolve;
    });
    return this.#whenClosed;
  }

  probe(): Promise<void> {
    return this.writer.probe();
  }

  abort(failure: WebSocketError): void {
    if (this.#isUndecided) this.#record(failure, true);
    this.#end('now');
  }

  onSocketData(chunk: Buffer): void {
    this.#heartbeat?.noteLife();
    this.#reader.feed(chunk);
  }

  onSocketEnd(): void {
    this.#reader.feedEof();
  }

  onSocketClosed(): void {
    if (this.#isSocketClosed) return;
    this.#isSocketClosed = true;
    this.#heartbeat?.stop();
    // Bytes that are still being inflated may hold messages, and the peer's close frame.
    if (this.#isUndecided) this.#reader.feedEof();
    else this.#end('now');
    this.writer.fail(this.closedError);
  }

  onMessage(data: string | Buffer): void {
    this.#reader.noteDelivery();
    this.inbox.push(createMessage(typeof data === 'string' ? WSMsgType.TEXT : WSMsgType.BINARY, data));
  }

  onPing(data: Buffer): void {
    this.#reader.noteDelivery();
    if (this.settings.autoping) this.writer.answerPing(data);
    else this.inbox.push(createMessage(WSMsgType.PING, data));
  }

  onPong(data: Buffer): void {
    this.#reader.noteDelivery();
    if (!this.settings.autoping) this.inbox.push(createMessage(WSMsgType.PONG, data));
  }

  onClose(code: number, reason: Buffer): void {
    if (!this.#isUndecided) return;
    this.closeCode = code;
    this.closeReason = reason.toString();
    this.#reader.stop();
    this.#heartbeat?.stop();
    const isAnswer = this.#state === 'close sent';
    this.#state = 'close received';
    this.inbox.push(createMessage(WSMsgType.CLOSE, code, this.closeReason));
    this.inbox.end('closed');
    if (isAnswer || this.#isSocketClosed) this.#end('when flushed');
    else if (this.canSend)
      this.#startCloseTimer(this.settings.autoclose ? READER_GRACE_MS : this.settings.closeTimeoutMs);
  }

  onCloseRead(): void {
    if (this.settings.autoclose) this.beginClose();
  }

  onInboxFull(isFull: boolean): void {
    this.#heartbeat?.noteLife();
    this.#reader.hold(isFull);
  }

  onFault(fault: WebSocketError): void {
    if (this.#state === 'open') this.writer.close(fault.closeCode, fault.message.slice(0, 123));
    this.#record(fault, true);
    this.#end('after the peer');
  }

  onEof(): void {
    const message = 'The connection ended without a closing handshake';
    this.#record(abnormalClosure('ERR_WS_CONNECTION_LOST', message, this.#socket.errored), false);
    this.#end('when flushed');
  }

  /** Whether it is still to be seen how the connection ends. */
  get #isUndecided(): boolean {
    return this.#state === 'open' || this.#state === 'close sent';
  }

  #record(failure: WebSocketError, tellsReader: boolean): void {
    this.failure = failure;
    this.closeCode = failure.closeCode;
    this.closeReason = '';
    if (tellsReader) this.inbox.push(createMessage(WSMsgType.ERROR, failure));
    logs.websocket.debug({ code: failure.code }, `A WebSocket failed: ${failure.message}`);
  }

  /**
   * Closes the socket `now`, `when flushed`, or only `after the peer` has closed its half,
   * because closing on a peer that is still sending resets the connection and can destroy our close frame.
   */
  #end(when: 'now' | 'when flushed' | 'after the peer'): void {
    if (this.#state === 'closed') return;
    const socket = this.#socket;
    this.#state = 'ending';
    this.#reader.stop();
    this.#heartbeat?.stop();
    this.inbox.end('closed');
    if (this.#isSocketClosed) this.#finish();
    else if (when === 'now') {
      this.writer.fail(this.closedError);
      socket.destroy();
    } else {
      const destroy = (): void => void socket.destroy();
      this.#startCloseTimer(this.settings.closeTimeoutMs);
      this.writer.flushed().then(() => socket.end(when === 'when flushed' ? destroy : undefined), destroy);
    }
  }

  #finish(): void {
    this.#state = 'closed';
    this.#closeTimer?.cancel();
    this.#roll?.delete(this);
    this.deflate?.dispose();
    this.#announceClosed?.();
  }

  #startCloseTimer(ms: number): void {
    this.#closeTimer ??= new Deadline(() => {
      const message = `The peer did not finish closing within ${this.settings.closeTimeoutMs} ms (closeTimeoutMs)`;
      if (this.#state === 'close received') this.beginClose();
      else this.abort(abnormalClosure('ERR_WS_CLOSE_TIMEOUT', message));
    }, true);
    this.#closeTimer.start(ms);
  }
}
