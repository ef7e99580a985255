import { Buffer } from 'node:buffer';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as MimeTypes from 'mime-types';
import type { BodyWriter } from '../../body/payload.ts';
import { AiowireError, ArgumentError, kindOf } from '../../collections/errors.ts';
import { lazyModule } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import { HTTPForbidden, HTTPNotFound } from '../exceptions/client-errors.ts';
import type { Request } from '../request.ts';
import type { StreamResponseOptions } from '../response-head-builder.ts';
import { STREAM_RESPONSE_KINDS, StreamResponse } from '../stream-response.ts';
import { type Selection, select } from './conditions.ts';
import { asHttpError, type OpenFile } from './open-file.ts';
import { openRepresentation, type Representation } from './representation.ts';

export interface FileResponseOptions extends StreamResponseOptions {
  /** Bytes read at a time, which is all the memory that one download takes. Default 256 KiB. */
  chunkSize?: number;
}

const mimeTypes = lazyModule<typeof MimeTypes>('mime-types');

/** Sends a file, with ranges, conditionals and compressed siblings. The path is trusted: never build it from input. */
export class FileResponse extends StreamResponse {
  readonly path: string;
  /** Set by whoever has opened the file already. @internal */
  representation: Representation | undefined;
  readonly #chunkSize: number;
  #start = 0;
  #stop = 0;
  #whole: Buffer | undefined;

  constructor(path: string | URL, options: FileResponseOptions = {}) {
    super(options);
    checkOptions('FileResponse', options, { ...STREAM_RESPONSE_KINDS, chunkSize: 'amount' });
    this.path = path instanceof URL ? fileURLToPath(path) : path;
    if (typeof this.path !== 'string') throw new ArgumentError(`A FileResponse takes a path, not ${kindOf(path)}`);
    this.#chunkSize = Math.ceil(options.chunkSize || 256 * 1024);
  }

  /** @internal */
  override async settle(request: Request): Promise<void> {
    if (this.path.includes('\0')) throw new HTTPNotFound();
    try {
      this.representation ??= await openRepresentation(request, this.path, 'follow');
    } catch (error) {
      throw asHttpError(error);
    }
    const { file, coding } = this.representation;
    if (!file.stats.isFile()) throw new HTTPForbidden();
    const { status, start, stop } = this.#select(request, this.representation);
    [this.#start, this.#stop] = [start, stop];
    const { headers } = this;
    this.vary('Accept-Encoding');
    if (status !== 200) this.setStatus(status);
    if (status === 206) headers.set('Content-Range', `bytes ${start}-${stop - 1}/${file.stats.size}`);
    if (status === 416) headers.set('Content-Range', `bytes */${file.stats.size}`);
    if (status >= 400) headers.delete('Cache-Control');
    if (status < 300) {
      this.contentTypeField ??= mimeTypes().contentType(extname(this.path)) || 'application/octet-stream';
      if (coding !== undefined) headers.set('Content-Encoding', coding);
    }
    this.contentLength = stop - start;
    if (stop - start <= this.#chunkSize && request.method !== 'HEAD') {
      this.#whole = await this.#fill(file, Buffer.allocUnsafe(stop - start), start);
    }
  }

  /** @internal */
  override wholeBody(): Buffer | undefined {
    return this.#whole;
  }

  /** @internal */
  override async writeBody(writer: BodyWriter): Promise<void> {
    const { file } = this.representation as Representation;
    const buffer = Buffer.allocUnsafeSlow(this.#chunkSize);
    for (let position = this.#start; position < this.#stop; position += buffer.length) {
      await writer.write(
        await this.#fill(file, buffer.subarray(0, Math.min(buffer.length, this.#stop - position)), position),
      );
    }
  }

  #select(request: Request, { file: { stats }, coding }: Representation): Selection {
    // A file sent as an error page is not the resource that the conditions are about.
    if (this.status !== 200) return { status: 200, start: 0, stop: stats.size };
    const version = [
      Math.round(stats.mtimeMs * 1000).toString(16),
      stats.size.toString(16),
      ...(coding ? [coding] : []),
    ];
    const etag = this.etag ?? { value: version.join('-'), isWeak: false };
    const lastModified = this.lastModified ?? new Date(Math.floor(stats.mtimeMs / 1000) * 1000);
    this.etag = etag;
    this.lastModified = lastModified;
    this.headers.set('Accept-Ranges', 'bytes');
    return select(request, { etag, lastModified, size: stats.size });
  }

  async #fill(file: OpenFile, buffer: Buffer, position: number): Promise<Buffer> {
    for (let filled = 0; filled < buffer.length; ) {
      const count = await file.read(buffer.subarray(filled), position + filled);
      if (count === 0) throw new AiowireError('ERR_FILE_SHRANK', `${this.path} shrank while it was being sent`);
      filled += count;
    }
    return buffer;
  }
}
