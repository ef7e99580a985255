import type { Buffer } from 'node:buffer';
import type { Readable } from 'node:stream';
import type { BodyPartReader } from '../../../body/multipart/part-reader.ts';
import { StreamReader } from '../../../body/stream-reader.ts';
import type { CIMultiDictProxy } from '../../../collections/multidict.ts';
import type { Abortable } from '../../../runtime/cancellation.ts';
import { fsPromises } from '../../../runtime/lazy.ts';
import type { Spool, Spooled } from './spool.ts';

export interface SaveOptions extends Abortable {
  /** With `false`, a file that is already there stays, and saving rejects with `EEXIST`. Default `true`. */
  overwrite?: boolean;
}

/** An uploaded file. It can be read any number of times until its request ends. */
export class FileField {
  readonly name: string;
  /** The sender's name for the file, without any directory part. It may be empty. */
  readonly filename: string;
  /** What the sender says that it is: `type/subtype` in lower case. */
  readonly contentType: string;
  /** In bytes, after decoding. */
  readonly size: number;
  readonly headers: CIMultiDictProxy;
  readonly #spool: Spool;
  readonly #file: Spooled;

  /** @internal */
  constructor(name: string, part: BodyPartReader, spool: Spool, file: Spooled) {
    this.name = name;
    this.filename = part.filename ?? '';
    this.contentType = part.head.type?.essence ?? 'application/octet-stream';
    this.size = file.length;
    this.headers = part.headers;
    this.#spool = spool;
    this.#file = file;
  }

  /** The whole file in memory. */
  read(): Promise<Buffer> {
    return this.#spool.read(this.#file, 0, this.size);
  }

  stream(): Readable {
    return StreamReader.from(this.#chunks(undefined)).toReadable();
  }

  /** Copies the file to `path`. If that fails part-way, the partial copy is removed. */
  async saveTo(path: string | URL, options?: SaveOptions): Promise<void> {
    options?.signal?.throwIfAborted();
    this.#spool.checkOpen();
    const handle = await fsPromises().open(path, options?.overwrite === false ? 'wx' : 'w');
    try {
      for await (const chunk of this.#chunks(options?.signal)) await handle.appendFile(chunk);
    } catch (error) {
      if ((await handle.stat()).isFile()) await fsPromises().rm(path, { force: true });
      throw error;
    } finally {
      await handle.close();
    }
  }

  async *#chunks(signal: AbortSignal | undefined): AsyncGenerator<Buffer> {
    this.#spool.checkOpen();
    for (let offset = 0; offset < this.size; ) {
      signal?.throwIfAborted();
      const chunk = await this.#spool.read(this.#file, offset);
      offset += chunk.length;
      yield chunk;
    }
  }
}
