// Holds the uploaded files of one request: the first bytes in memory, the rest one after another in a single temporary
// file. That file is unlinked as soon as it is open, so not even a crash leaves it behind, and a thousand uploads
// take one descriptor.
import { Buffer } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { ByteCollector } from '../../../body/bytes.ts';
import { AiowireError, UsageError } from '../../../errors/errors.ts';
import { crypto, fsPromises, os } from '../../../runtime/lazy.ts';

const BLOCK_SIZE = 256 * 1024;

/** A mocked request never ends, so nobody closes its file. */
const orphans = new FinalizationRegistry<FileHandle>((handle) => void handle.close().catch(() => {}));

/** One file: its bytes, or its place in the temporary file. */
export type Spooled = Buffer | { readonly start: number; readonly length: number };

export class Spool {
  readonly #folder: string | undefined;
  #memoryLeft: number;
  #file: Promise<FileHandle> | undefined;
  #fileSize = 0;
  #closed = false;

  constructor(memorySize: number, folder: string | undefined) {
    this.#memoryLeft = memorySize;
    this.#folder = folder;
  }

  /** Takes chunks from `next` until it gives an empty one. One call at a time. */
  async store(next: () => Buffer | Promise<Buffer>): Promise<Spooled> {
    const start = this.#fileSize;
    const batch = new ByteCollector();
    for (let chunk = await next(); chunk.length > 0; chunk = await next()) {
      batch.add(chunk);
      const isOnDisk = this.#fileSize > start;
      if (batch.size > (isOnDisk ? BLOCK_SIZE : this.#memoryLeft)) await this.#append(batch.take());
    }
    if (this.#fileSize === start) {
      this.#memoryLeft -= batch.size;
      // A copy, since a view would keep the whole chunk that it arrived in alive.
      return Buffer.from(batch.take());
    }
    await this.#append(batch.take());
    return { start, length: this.#fileSize - start };
  }

  /** Up to `size` bytes of `file` from `offset` on, in a buffer of their own. */
  async read(file: Spooled, offset: number, size = BLOCK_SIZE): Promise<Buffer> {
    this.checkOpen();
    if (Buffer.isBuffer(file)) return Buffer.from(file.subarray(offset, offset + size));
    const handle = await (this.#file as Promise<FileHandle>);
    const bytes = Buffer.allocUnsafe(Math.min(size, file.length - offset));
    for (let filled = 0; filled < bytes.length; ) {
      this.checkOpen();
      const length = Math.min(bytes.length - filled, 2 ** 30);
      const { bytesRead } = await handle.read(bytes, filled, length, file.start + offset + filled);
      if (bytesRead === 0) throw new AiowireError('ERR_SPOOL_FAILED', 'The temporary file of an upload was cut short');
      filled += bytesRead;
    }
    return bytes;
  }

  /** Files in memory expire too, so that code which reads too late fails with small uploads as with large ones. */
  checkOpen(): void {
    if (this.#closed) {
      throw new UsageError('Uploads are gone once their request has ended; read or save them first', 'ERR_UPLOAD_GONE');
    }
  }

  /** Never rejects: the file is already unlinked, and nothing more is wanted from it. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#file?.then((handle) => handle.close()).catch(() => {});
    // The handle may lead back here through an async context, and would then never be collected.
    orphans.unregister(this);
  }

  async #append(bytes: Buffer): Promise<void> {
    this.checkOpen();
    try {
      this.#file ??= this.#create();
      await (await this.#file).appendFile(bytes);
    } catch (cause) {
      this.checkOpen();
      const reason = (cause as NodeJS.ErrnoException).code ?? 'unknown cause';
      const message = `An upload could not be written to a temporary file: ${reason} (spoolDirectory)`;
      throw new AiowireError('ERR_SPOOL_FAILED', message, { cause });
    }
    this.#fileSize += bytes.length;
  }

  async #create(): Promise<FileHandle> {
    const path = join(this.#folder ?? os().tmpdir(), `aiowire-upload-${crypto().randomUUID()}`);
    const handle = await fsPromises().open(path, 'wx+', 0o600);
    try {
      await fsPromises().unlink(path);
    } catch (error) {
      await handle.close();
      throw error;
    }
    orphans.register(this, handle, this);
    return handle;
  }
}
