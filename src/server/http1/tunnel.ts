import type { Buffer } from 'node:buffer';
import { Duplex } from 'node:stream';
import { onAbort } from '../../runtime/cancellation.ts';
import { listenTo, type SocketOwner } from '../../runtime/socket-listeners.ts';
import { SocketWriter } from '../../runtime/socket-writer.ts';
import { peerStalled } from '../errors.ts';
import type { Exchange, UpgradedConnection } from '../exchange.ts';

type Done = (error?: Error | null) => void;

/** An upgraded connection as a plain stream, held to `sendTimeoutMs`. It fails with the reason of its exchange's signal. */
export class Tunnel extends Duplex implements SocketOwner {
  readonly #socket: Duplex;
  readonly #writer: SocketWriter;

  constructor({ socket, head }: UpgradedConnection, exchange: Exchange, sendTimeoutMs: number) {
    super();
    this.#socket = socket;
    this.#writer = new SocketWriter(socket, sendTimeoutMs, () => exchange.abort(peerStalled(sendTimeoutMs)));
    // A peer's reset must not end the process.
    this.on('error', () => {});
    const stop = (reason: unknown): void => {
      // After a close from both ends, what has arrived is still to be read.
      if (!(socket.readableEnded && this.writableEnded && socket.writableFinished)) this.destroy(reason as Error);
    };
    if (exchange.failure !== undefined) stop(exchange.failure);
    else onAbort(exchange.signal, stop);
    listenTo(socket, this);
    if (head.length > 0) this.push(head);
    if (socket.readableEnded) this.push(null);
    socket.resume();
  }

  onSocketData(chunk: Buffer): void {
    if (!this.push(chunk)) this.#socket.pause();
  }

  onSocketEnd(): void {
    this.push(null);
  }

  /** The signal tells of it. */
  onSocketClosed(): void {}

  override _read(): void {
    this.#socket.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this.#writer.write(chunk);
    this.#writer.flush();
    this.#writer.flushed().then(() => done(), done);
  }

  override _final(done: Done): void {
    this.#socket.end(done);
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#writer.fail(error ?? new Error('The connection is closed'));
    this.#socket.destroy();
    done(error);
  }
}
