// Reading through `onread` skips Node's stream machinery and the 64 KiB that it allocates for every read. All
// sockets read into one buffer, and each read is copied out at its true size before anything else can run.
import { Buffer } from 'node:buffer';
import { type OnReadOpts, Socket } from 'node:net';
import { paceCollector } from '../../../runtime/collector-pace.ts';

const READ_SIZE = 64 * 1024;

let shared: Buffer | undefined;

export class SocketReader {
  onData: (data: Buffer) => void = () => {};

  /** The `onread` option for a new socket. Without one, the socket emits `data`. */
  get onread(): OnReadOpts | undefined {
    // Node's own method has no name. Interceptors such as nock put another in its place, whose sockets `onread` breaks.
    if (Socket.prototype.connect.name !== '') return undefined;
    shared ??= Buffer.allocUnsafeSlow(READ_SIZE);
    const buffer = shared;
    const callback = (size: number): boolean => {
      const data = Buffer.allocUnsafe(size);
      buffer.copy(data, 0, 0, size);
      paceCollector(size);
      this.onData(data);
      return true;
    };
    return { buffer, callback };
  }
}
