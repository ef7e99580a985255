// Opens a file for serving. Everything said about it afterwards comes from the open descriptor, so it stays true
// if the path is replaced meanwhile. Plain descriptors, because a FileHandle costs more than a small file's read.
import { Buffer } from 'node:buffer';
import { close, constants, fstat, open, read, type Stats } from 'node:fs';
import { promisify } from 'node:util';
import { HTTPForbidden, HTTPNotFound } from '../response/exceptions/statuses.ts';
import { findKept, isWorthKeeping, type KeptFile, keep } from './kept-files.ts';

const openPath = promisify(open);
const statDescriptor = promisify(fstat);
const closeDescriptor = promisify(close);
// Without O_NONBLOCK, opening a named pipe would wait for a writer.
const FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;
const MISSING = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'ENXIO'];

export class OpenFile {
  readonly stats: Stats;
  /** A descriptor, or what takes its place. */
  readonly #source: number | KeptFile;
  #closing: Promise<void> | undefined;

  constructor(source: number | KeptFile, stats: Stats) {
    this.#source = source;
    this.stats = stats;
  }

  /** Rejects with Node's own errors; `asHttpError` translates them. */
  static async open(path: string, symlink: 'follow' | 'refuse'): Promise<OpenFile> {
    const kept = findKept(path, symlink);
    if (kept !== undefined) return new OpenFile(kept, kept.stats);
    const descriptor = await openPath(path, symlink === 'follow' ? FLAGS : FLAGS | constants.O_NOFOLLOW);
    let file: OpenFile | undefined;
    try {
      const stats = await statDescriptor(descriptor);
      const opened = new OpenFile(descriptor, stats);
      const bytes = isWorthKeeping(stats) ? Buffer.allocUnsafeSlow(stats.size) : undefined;
      const isRead = bytes !== undefined && (await opened.read(bytes, 0)) === stats.size;
      file = isRead ? new OpenFile(keep(path, stats, bytes), stats) : opened;
      return file;
    } finally {
      if (file === undefined || file.isKept) await closeDescriptor(descriptor);
    }
  }

  get isKept(): boolean {
    return typeof this.#source !== 'number';
  }

  /** Where the compressed forms of the whole file are kept, if it is itself. */
  get compressed(): KeptFile['compressed'] | undefined {
    return typeof this.#source === 'number' ? undefined : this.#source.compressed;
  }

  /** Returns how many bytes were read. */
  read(into: Uint8Array, position: number): number | Promise<number> {
    const source = this.#source;
    if (typeof source !== 'number') return source.bytes.copy(into, 0, Math.min(position, source.bytes.length));
    return new Promise((resolve, reject) => {
      read(source, into, 0, into.length, position, (error, count) => (error ? reject(error) : resolve(count)));
    });
  }

  /** From the start to the end: the size that the file had when it was opened, unless another is given. */
  async *chunks({ end = this.stats.size, reusesBuffer = false } = {}): AsyncGenerator<Buffer> {
    let buffer: Buffer | undefined;
    for (let position = 0; position < end; ) {
      if (buffer === undefined || !reusesBuffer) buffer = Buffer.allocUnsafe(Math.min(64 * 1024, end));
      const count = await this.read(buffer.subarray(0, end - position), position);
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

  close(): Promise<void> | undefined {
    if (typeof this.#source === 'number') this.#closing ??= closeDescriptor(this.#source);
    return this.#closing;
  }
}

/** 404 or 403 for what is the request's fault. Anything else, such as no descriptors left, stays a server error. */
export function asHttpError(error: unknown): unknown {
  const code = (error as NodeJS.ErrnoException).code ?? '';
  if (MISSING.includes(code)) return new HTTPNotFound({ cause: error });
  return code === 'EACCES' || code === 'EPERM' ? new HTTPForbidden({ cause: error }) : error;
}
