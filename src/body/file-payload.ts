import { Buffer } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AiowireError, ArgumentError, kindOf, UsageError } from '../errors/errors.ts';
import { isUrl } from '../errors/kinds.ts';
import { fs } from '../runtime/lazy.ts';
import { checkOptions } from '../runtime/options.ts';
import { type BodyWriter, PAYLOAD_OPTIONS, Payload, type PayloadOptions } from './payload.ts';

const READ_SIZE = 256 * 1024;

export function isFileHandle(value: unknown): value is FileHandle {
  const { fd, readFile } = (value ?? {}) as Partial<FileHandle>;
  return typeof fd === 'number' && typeof readFile === 'function';
}

/** Files that the system makes up as they are read claim a size whatever they hold: 0 in /proc, a page in /sys. */
function endsAt(file: string | FileHandle, size: number): boolean {
  const { openSync, readSync, closeSync, constants } = fs();
  const fd = typeof file === 'string' ? openSync(file, constants.O_RDONLY | constants.O_NONBLOCK) : file.fd;
  try {
    return readSync(fd, Buffer.alloc(2), 0, 2, Math.max(0, size - 1)) === Math.min(size, 1);
  } finally {
    if (typeof file === 'string') closeSync(fd);
  }
}

/**
 * A file from its start, at the size it has now. A path is opened for each write and closed after it; a handle is
 * taken over, and closed by `close`. A missing file throws here, before anything is sent.
 */
export class FilePayload extends Payload {
  readonly #file: string | FileHandle;
  readonly #size: number | undefined;
  readonly #isSeekable: boolean;

  constructor(file: string | URL | FileHandle, options: PayloadOptions = {}) {
    checkOptions('FilePayload', options, PAYLOAD_OPTIONS);
    const source = isUrl(file) ? fileURLToPath(file) : file;
    const isPath = typeof source === 'string';
    if (!isPath && !isFileHandle(source)) {
      throw new ArgumentError(`FilePayload takes a path, a file URL or a FileHandle, not ${kindOf(file)}`);
    }
    super({ ...options, filename: options.filename ?? (isPath ? basename(source) : undefined) });
    const stats = isPath ? fs().statSync(source) : fs().fstatSync(source.fd);
    if (stats.isDirectory()) throw new ArgumentError('FilePayload takes a file, not a directory');
    this.#file = source;
    // A pipe or a device has no size and no way back.
    this.#isSeekable = stats.isFile();
    const isStored = stats.size > 0 && stats.blocks > 0;
    this.#size = this.#isSeekable && (isStored || endsAt(source, stats.size)) ? stats.size : undefined;
  }

  override get size(): number | undefined {
    return this.#size;
  }

  override get replayable(): boolean {
    return this.#isSeekable;
  }

  async write(writer: BodyWriter): Promise<void> {
    if (typeof this.#file !== 'string') {
      if (this.#file.fd < 0)
        throw new UsageError('The FileHandle of this payload is closed; give a path to send it again');
      return this.#copy(this.#file, writer);
    }
    const handle = await fs().promises.open(this.#file);
    try {
      await this.#copy(handle, writer);
    } finally {
      await handle.close();
    }
  }

  override async close(): Promise<void> {
    if (typeof this.#file !== 'string') await this.#file.close();
  }

  async #copy(handle: FileHandle, writer: BodyWriter): Promise<void> {
    const size = this.#size ?? Number.POSITIVE_INFINITY;
    const buffer = Buffer.allocUnsafe(Math.min(size, READ_SIZE));
    for (let sent = 0; sent < size; ) {
      const length = Math.min(buffer.length, size - sent);
      const { bytesRead } = await handle.read(buffer, 0, length, this.#isSeekable ? sent : null);
      if (bytesRead === 0) {
        if (this.#size === undefined) return;
        throw new AiowireError('ERR_FILE_SHRANK', `The file ended after ${sent} of the ${size} bytes that it had`);
      }
      await writer.write(buffer.subarray(0, bytesRead));
      sent += bytesRead;
    }
  }
}
