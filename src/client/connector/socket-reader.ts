// Reading through `onread` skips Node's stream machinery and the 64 KiB that it allocates for every read. All
// sockets read into one buffer, and each read is copied out at its true size before anything else can run.
import { Buffer } from 'node:buffer';
import type { OnReadOpts } from 'node:net';

// Larger reads are a little quicker, but V8 then lets far more dead buffers pile up between collections.
const READ_SIZE = 24 * 1024;

let shared: Buffer | undefined;

export class SocketReader {
  onData: (data: Buffer) => void = () => {};

  /** The `onread` option for a new socket. */
  get onread(): OnReadOpts {
    shared ??= Buffer.allocUnsafeSlow(READ_SIZE);
    const buffer = shared;
    const callback = (size: number): boolean => {
      const data = Buffer.allocUnsafe(size);
      buffer.copy(data, 0, 0, size);
      this.onData(data);
      return true;
    };
    return { buffer, callback };
  }
}
