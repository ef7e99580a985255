import type { Buffer } from 'node:buffer';
import { Writable } from 'node:stream';
import type { ReadableStreamDefaultController } from 'node:stream/web';

const BUFFERED_BYTES = 64 * 1024;

/** A Node stream whose bytes come out of a web stream. It closes when the reader has had them all, or cancels. */
export class ResponsePipe extends Writable {
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #onRoom: (() => void) | undefined;
  #isOpen = false;

  /** Without this call, the response has no stream and nothing may be written. */
  openReadable(): ReadableStream<Uint8Array> {
    this.#isOpen = true;
    return new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.#controller = controller;
        },
        pull: () => {
          const onRoom = this.#onRoom;
          this.#onRoom = undefined;
          onRoom?.();
        },
        cancel: () => {
          this.#isOpen = false;
          this.destroy();
        },
      },
      { highWaterMark: BUFFERED_BYTES, size: (chunk) => chunk.length },
    );
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    const controller = this.#controller as ReadableStreamDefaultController<Uint8Array>;
    // A copy that owns its memory: the writer may reuse `chunk`, and the reader may transfer what it gets.
    controller.enqueue(new Uint8Array(chunk));
    if ((controller.desiredSize ?? 0) > 0) done();
    else this.#onRoom = done;
  }

  override _final(done: () => void): void {
    if (this.#isOpen) this.#controller?.close();
    this.#isOpen = false;
    done();
  }

  override _destroy(error: Error | null, done: () => void): void {
    if (this.#isOpen) this.#controller?.error(error);
    this.#isOpen = false;
    done();
  }
}
