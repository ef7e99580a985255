// Serves one HTTP/1.1 connection. Requests are handled one at a time, in order: the next is not even parsed until
// the last is answered, so the pipeline's queue is just unparsed bytes, bounded by pausing the socket. Every event
// ends in `advance`, which does what has become possible and then sets the one timer and the flow of input.
import type { Buffer } from 'node:buffer';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Place } from '../../collections/roster.ts';
import { HttpProcessingError } from '../../http/errors.ts';
import type { FieldList } from '../../http/fields.ts';
import type { MessageSink } from '../../http1/message-parser.ts';
import type { Http1RequestHead } from '../../http1/request-head.ts';
import { RequestParser } from '../../http1/request-parser.ts';
import { lengthLine } from '../../http1/writers.ts';
import { AsyncContext } from '../../runtime/async-context.ts';
import { paceCollector } from '../../runtime/collector-pace.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { listenTo, type SocketOwner } from '../../runtime/socket-listeners.ts';
import { SocketWriter } from '../../runtime/socket-writer.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerOf, SHUTDOWN_GRACE_MS } from '../connection.ts';
import { peerGone, peerStalled } from '../errors.ts';
import { byteLength, type Peer, refusalOf, type UpgradedConnection } from '../exchange.ts';
import { bodyTimedOut, headTimedOut } from '../limits.ts';
import { startDepartureProbe } from './departure-probe.ts';
import { Http1Exchange } from './exchange.ts';
import { openingOf } from './head-opening.ts';
import { InputBuffer } from './input-buffer.ts';
import { UpgradedSocket } from './upgraded-socket.ts';

const MAX_UNPARSED_BYTES = 64 * 1024;

type Wait = 'first request' | 'next request' | 'head' | 'body' | 'discarding' | 'nothing';

export class Http1Connection implements ServerConnection, SocketOwner, MessageSink<Http1RequestHead> {
  place?: Place;
  readonly peer: Peer;
  readonly writer: SocketWriter;
  isShuttingDown = false;
  readonly #socket: Duplex;
  readonly #host: ConnectionHost;
  readonly #parser: RequestParser;
  readonly #input = new InputBuffer();
  /** A request that waited its turn must not start in the async context of the one before it. */
  readonly #asyncContext = new AsyncContext();
  readonly #timer = new Deadline(() => this.#timedOut());
  #state: 'open' | 'closing' | 'handing over' | 'closed' = 'open';
  #wait: Wait = 'nothing';
  #exchange: Http1Exchange | undefined;
  #isDispatchDue = false;
  #isReceivingBody = false;
  #hasServed = false;
  #isNagleOn = true;
  #isInPipeline = false;
  #isAdvancing = false;
  #isPaused = false;
  #isAwaitingFlush = false;
  #hasPeerEnded = false;
  #probe: Deadline | undefined;

  /** `socket` must allow half-open connections. */
  constructor(socket: Duplex, host: ConnectionHost) {
    const { sendTimeoutMs } = host.limits;
    this.peer = peerOf(socket);
    this.writer = new SocketWriter(socket, sendTimeoutMs, () => this.destroy(peerStalled(sendTimeoutMs)));
    this.#socket = socket;
    this.#host = host;
    this.#parser = new RequestParser(this, host.limits);
    listenTo(socket, this);
    this.#waitFor('first request');
    host.connectionOpened(this);
  }

  onSocketData(chunk: Buffer): void {
    if (this.#state !== 'open') return;
    this.#input.push(chunk);
    if (this.#wait === 'body') this.#wait = 'nothing';
    this.advance();
  }

  onSocketEnd(): void {
    this.#hasPeerEnded = true;
    this.advance();
  }

  onSocketClosed(): void {
    this.destroy();
  }

  onHead(head: Http1RequestHead): void {
    if (head.keepAlive) this.disableNagle();
    this.#exchange = new Http1Exchange(head, this);
    this.#isDispatchDue = true;
    this.#isReceivingBody = true;
    this.#hasServed = true;
    this.#waitFor('nothing');
  }

  onBody(data: Buffer): void {
    paceCollector(data.length);
    this.#exchange?.body?.feedData(data);
  }

  onEnd(trailers: FieldList): void {
    this.#isReceivingBody = false;
    if (this.#exchange?.body === undefined) return;
    this.#exchange.trailers = trailers;
    this.#exchange.body.feedEof();
  }

  advance(): void {
    if (this.#isAdvancing || this.#state !== 'open') return;
    this.#isAdvancing = true;
    if (this.#input.bytes !== undefined || this.#hasPeerEnded) this.#asyncContext.run(this.#takeInput);
    this.#isAdvancing = false;
    if (this.#state === 'open') this.#settle();
  }

  responseEnded(): void {
    const exchange = this.#exchange;
    if (exchange === undefined) return;
    this.#exchange = undefined;
    exchange.abandonBody();
    if (!exchange.head.keepAlive) this.#close(this.#parser.isMidMessage || this.#input.size > 0);
    else if (!exchange.keepAlive || this.isShuttingDown) this.#close();
    else if (this.#input.bytes !== undefined) {
      this.#isInPipeline = true;
      this.advance();
    } else {
      // Many answers held to the end of the turn, on many connections, outlive collections and make the heap grow.
      if (this.#isInPipeline) this.writer.flush();
      this.#isInPipeline = false;
      this.advance();
    }
  }

  /** A connection that carries one whole response is spared this system call, since closing sends all that waits. */
  disableNagle(): void {
    if (this.#isNagleOn) (this.#socket as Socket).setNoDelay?.(true);
    this.#isNagleOn = false;
  }

  /** Sends what is queued, earlier responses included, and then closes without a word more. */
  breakOff(withReset: boolean): void {
    if (this.#state === 'open') this.#state = 'closing';
    this.#afterFlush(() => {
      // Only a plain TCP socket can be reset. TLS shows the cut by itself, by the missing close_notify.
      if (withReset && !this.peer.secure && this.peer.address) (this.#socket as Socket).resetAndDestroy?.();
      this.destroy();
    });
  }

  /** Afterwards nothing refers to this object, so a connection that lasts for days does not carry it. */
  async handOver(exchange: Http1Exchange): Promise<UpgradedConnection> {
    this.#state = 'handing over';
    this.disableNagle();
    this.#timer.cancel();
    this.#probe?.cancel();
    this.#socket.pause();
    await this.writer.flushed();
    if (exchange.failure !== undefined) throw exchange.failure;
    this.#state = 'closed';
    // Or the writer's timer would hold this object until it came due.
    this.writer.fail(CLOSED_WHILE_IDLE);
    this.#host.connectionOpened(new UpgradedSocket(this.#socket, exchange, this.#host));
    this.#host.connectionClosed(this);
    return { socket: this.#socket, head: this.#input.takeAll() };
  }

  shutdown(): void {
    this.isShuttingDown = true;
    if (this.#wait === 'next request') this.#close();
    else if (this.#exchange === undefined && this.#wait !== 'nothing') this.#timer.start(SHUTDOWN_GRACE_MS);
  }

  shed(): boolean {
    if (this.writer.backlog > 0) return false;
    this.destroy();
    return true;
  }

  destroy(reason?: Error): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#host.cap?.mark(this, false);
    this.#timer.cancel();
    this.#probe?.cancel();
    this.#socket.destroy();
    const failure = reason ?? (this.#exchange === undefined ? CLOSED_WHILE_IDLE : peerGone(this.#socket.errored));
    this.writer.fail(failure);
    this.#exchange?.abort(failure);
    this.#host.connectionClosed(this);
  }

  readonly #takeInput = (): void => {
    try {
      this.#parseAndDispatch();
    } catch (error) {
      if (error instanceof HttpProcessingError) this.#refuse(error);
      else {
        this.#host.reportInternalError(error);
        this.destroy();
      }
    }
  };

  #parseAndDispatch(): void {
    const input = this.#input;
    while (input.bytes !== undefined && this.#state === 'open') {
      if (!this.#isReceivingBody && (this.#exchange !== undefined || this.writer.isFull)) return;
      input.moveTo(this.#parser.feed(input.bytes, input.position));
      if (this.#isDispatchDue) {
        this.#isDispatchDue = false;
        this.#host.handleExchange(this.#exchange as Http1Exchange);
      }
    }
    if (this.#hasPeerEnded && this.#state === 'open' && (this.#isReceivingBody || this.#exchange === undefined)) {
      this.#parser.feedEof();
      this.#close();
    }
  }

  #settle(): void {
    const exchange = this.#exchange;
    const isBodyFull = this.#isReceivingBody && exchange?.isBodyFull === true;
    this.#setPaused(isBodyFull || this.#input.size >= MAX_UNPARSED_BYTES);
    if (exchange !== undefined) {
      this.#waitFor(this.#isReceivingBody && !isBodyFull && exchange.isBodyDue ? 'body' : 'nothing');
      if (this.#hasPeerEnded) this.#probe ??= this.#startProbe(exchange);
    } else if (this.#isReceivingBody) this.#waitFor('discarding');
    else if (this.writer.isFull) this.#advanceAfterFlush();
    else if (this.#parser.isMidMessage) this.#waitFor('head');
    else this.#waitFor(this.#hasServed ? 'next request' : 'first request');
  }

  #startProbe(exchange: Http1Exchange): Deadline {
    const { hasShownStream, bytesSent } = exchange;
    return startDepartureProbe((hasWaitedLong) => {
      if (this.writer.backlog > 0 || this.#exchange === undefined) return;
      if (this.#exchange.phase === 'unanswered') this.#exchange.sendAhead();
      else if (hasWaitedLong && hasShownStream && this.#exchange === exchange && exchange.bytesSent === bytesSent)
        this.destroy();
      // Sends nothing, but fails if earlier bytes have drawn a reset.
      else this.#socket.write('');
    });
  }

  #advanceAfterFlush(): void {
    this.#waitFor('nothing');
    if (this.#isAwaitingFlush) return;
    this.#isAwaitingFlush = true;
    this.#afterFlush(() => {
      this.#isAwaitingFlush = false;
      if (this.isShuttingDown) this.#close();
      else this.advance();
    });
  }

  #setPaused(paused: boolean): void {
    if (paused === this.#isPaused) return;
    this.#isPaused = paused;
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  /** The clock restarts only when the wait changes, so trickling bytes does not buy a head more time. */
  #waitFor(wait: Wait): void {
    if (wait === this.#wait) return;
    this.#wait = wait;
    const { limits, cap } = this.#host;
    cap?.mark(this, wait !== 'nothing' && wait !== 'body' && this.#state !== 'closed');
    if (wait === 'nothing') this.#timer.suspend();
    else if (wait === 'body') this.#timer.start(limits.bodyTimeoutMs);
    else if (this.isShuttingDown) this.#timer.start(SHUTDOWN_GRACE_MS);
    else if (wait === 'next request') this.#timer.start(limits.keepaliveTimeoutMs);
    else this.#timer.start(wait === 'discarding' ? limits.lingeringTimeMs : limits.headTimeoutMs);
  }

  #timedOut(): void {
    if (this.#wait === 'body') this.#refuse(bodyTimedOut(this.#host.limits));
    else if (this.#wait === 'head' && !this.isShuttingDown) this.#refuse(headTimedOut(this.#host.limits));
    else this.breakOff(false);
  }

  #refuse(fault: HttpProcessingError): void {
    this.#host.requestRefused(fault, this.peer);
    if (this.#exchange !== undefined) this.#exchange.refuse(fault);
    else if (!this.#isReceivingBody) {
      const [head, body] = refusalOf(fault);
      this.writer.write(`${openingOf(head).text}${lengthLine(byteLength(body))}Connection: close\r\n\r\n${body}`);
    }
    this.#close();
  }

  /**
   * Closes after what is queued has gone. Input that meets a closed socket resets it, which can destroy a response that
   * the peer has not read; so unless the peer has said that it sends no more, only our half is closed for a while.
   */
  #close(mayHaveInput = true): void {
    if (this.#state !== 'open') return;
    this.#state = 'closing';
    this.#waitFor('nothing');
    this.#probe?.cancel();
    this.#setPaused(false);
    this.#afterFlush(() => {
      // A plain socket says the same by closing as by ending first, with one system call less.
      if (!mayHaveInput && this.#socket instanceof Socket && !this.peer.secure) return this.destroy();
      this.#waitFor('discarding');
      this.#socket.end(mayHaveInput ? undefined : () => this.destroy());
    });
  }

  #afterFlush(action: () => void): void {
    // A rejection means that the connection is closed already.
    this.writer.flushed().then(action, () => {});
  }
}

// Building an error takes microseconds, and nobody sees this one.
const CLOSED_WHILE_IDLE = peerGone();
