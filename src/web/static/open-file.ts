// Opens a file for serving. Everything said about it afterwards comes from the open descriptor, so it stays true
// if the path is replaced meanwhile. Plain descriptors, because a FileHandle costs more than a small file's read.
import { Buffer } from 'node:buffer';
import { close, constants, fstat, open, read, type Stats } from 'node:fs';
import { promisify } from 'node:util';
import { HTTPForbidden, HTTPNotFound } from '../response/exceptions/statuses.ts';

const openPath = promisify(open);
const statDescriptor = promisify(fstat);
const closeDescriptor = promisify(close);
// Without O_NONBLOCK, opening a named pipe would wait for a writer.
const FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;
const MISSING = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'ENXIO'];

export class OpenFile {
  readonly stats: Stats;
  readonly #descriptor: number;
  #closing: Promise<void> | undefined;

  constructor(descriptor: number, stats: Stats) {
    this.#descriptor = descriptor;
    this.stats = stats;
  }

  /** Rejects with Node's own errors; `asHttpError` translates them. */
  static async open(path: string, symlink: 'follow' | 'refuse'): Promise<OpenFile> {
    const descriptor = await openPath(path, symlink === 'follow' ? FLAGS : FLAGS | constants.O_NOFOLLOW);
    try {
      return new OpenFile(descriptor, await statDescriptor(descriptor));
    } catch (error) {
      await closeDescriptor(descriptor);
      throw error;
    }
  }

  /** Returns how many bytes were read. */
  read(into: Uint8Array, position: number): Promise<number> {
    return new Promise((resolve, reject) => {
      read(this.#descriptor, into, 0, into.length, position, (error, count) =>
        error ? reject(error) : resolve(count),
      );
    });
  }

  /** From the start to the end: the size that the file had when it was opened, unless another is given. */
  async *chunks(end = this.stats.size): AsyncGenerator<Buffer> {
    for (let position = 0; position < end; ) {
      const buffer = Buffer.allocUnsafe(Math.min(64 * 1024, end - position));
      const count = await this.read(buffer, position);
      if (count === 0) return;
      position += count;
      yield buffer.subarray(0, count);
    }
  }

  /** Whether the kernel makes the content up as it is read. In /proc the size is then 0, and in /sys a page. */
  async isGenerated(): Promise<boolean> {
    const { size, blocks } = this.stats;
    if (blocks > 0 || size % 4096 !== 0) return false;
    const count = await this.read(Buffer.alloc(1), Math.max(0, size - 1));
    return size === 0 ? count > 0 : count === 0;
  }

  close(): Promise<void> {
    this.#closing ??= closeDescriptor(this.#descriptor);
    return this.#closing;
  }
}

/** 404 or 403 for what is the request's fault. Anything else, such as no descriptors left, stays a server error. */
export function asHttpError(error: unknown): unknown {
  const code = (error as NodeJS.ErrnoException).code ?? '';
  if (MISSING.includes(code)) return new HTTPNotFound({ cause: error });
  return code === 'EACCES' || code === 'EPERM' ? new HTTPForbidden({ cause: error }) : error;
}
