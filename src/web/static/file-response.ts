import { Buffer } from 'node:buffer';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as MimeTypes from 'mime-types';
import type { ContentCoding } from '../../body/codecs.ts';
import type { BodyWriter } from '../../body/payload.ts';
import { AiowireError, ArgumentError, kindOf } from '../../errors/errors.ts';
import { isUrl } from '../../errors/kinds.ts';
import { lazyModule } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import { decideCompression } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { weakenTag } from '../response/compression.ts';
import { HTTPForbidden, HTTPNotFound } from '../response/exceptions/statuses.ts';
import type { StreamResponseOptions } from '../response/head-builder.ts';
import { STREAM_RESPONSE_KINDS, StreamResponse } from '../response/stream-response.ts';
import { select, type Validators } from './conditions.ts';
import { hasRealDate, noteDate, tagOf } from './fingerprint.ts';
import { asHttpError, type OpenFile } from './open-file.ts';
import { hasSiblings, openRepresentation, type Representation } from './representation.ts';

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
  /** Absent if the file's size is not known. */
  #stop: number | undefined;
  #whole: Buffer | undefined;

  constructor(path: string | URL, options: FileResponseOptions = {}) {
    super(options);
    checkOptions('FileResponse', options, { ...STREAM_RESPONSE_KINDS, chunkSize: 'amount' });
    this.path = isUrl(path) ? fileURLToPath(path) : path;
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
    const { headers } = this;
    const givenType = this.contentTypeField;
    // First the head of the whole file, which is what compression goes by.
    this.contentTypeField ??= mimeTypes().contentType(extname(this.path)) || 'application/octet-stream';
    this.vary('Accept-Encoding');
    if (coding === undefined && !file.isKept && (await file.isGenerated())) return;
    const { size } = file.stats;
    this.contentLength = size;
    decideCompression(request, this);
    // A file sent as an error page is not the resource that the conditions are about.
    const { status, start, stop } =
      this.status === 200
        ? select(request, await this.#setValidators(this.representation))
        : { status: 200, start: 0, stop: size };
    [this.#start, this.#stop] = [start, stop];
    if (status !== 200) this.setStatus(status);
    if (status === 206) headers.set('Content-Range', `bytes ${start}-${stop - 1}/${size}`);
    if (status === 416) headers.set('Content-Range', `bytes */${size}`);
    if (status >= 400) headers.delete('Cache-Control');
    if (status >= 300) this.contentTypeField = givenType;
    else if (coding !== undefined) headers.set('Content-Encoding', coding);
    if (stop - start !== size) this.contentLength = stop - start;
    if (status === 304) {
      // A file that would go as it is keeps its strong tag, and the head of a 304 is too bare to show that.
      if (coding !== undefined || !this.compression) this.enableCompression({ codings: [] });
    } else if (stop - start <= (request.method === 'HEAD' ? 0 : this.#chunkSize)) {
      this.#whole = await this.#fill(file, Buffer.allocUnsafe(stop - start), start);
    }
  }

  /** @internal */
  override wholeBody(): Buffer | undefined {
    return this.#whole;
  }

  /** @internal */
  override async compressWhole(coding: ContentCoding, whole: Buffer): Promise<Uint8Array> {
    const { compressed, stats } = (this.representation as Representation).file;
    if (compressed === undefined || whole.length !== stats.size) return super.compressWhole(coding, whole);
    compressed[coding] ??= super.compressWhole(coding, whole).then((bytes) => new Uint8Array(bytes));
    // A copy, since an adapter hands the body to code that may change it.
    return Buffer.from(await compressed[coding]);
  }

  /** @internal */
  override async writeBody(writer: BodyWriter): Promise<void> {
    const { file } = this.representation as Representation;
    if (this.#stop === undefined) {
      for await (const chunk of file.chunks({ end: Infinity })) await writer.write(chunk);
      return;
    }
    const buffer = Buffer.allocUnsafeSlow(this.#chunkSize);
    for (let position = this.#start; position < this.#stop; position += buffer.length) {
      await writer.write(
        await this.#fill(file, buffer.subarray(0, Math.min(buffer.length, this.#stop - position)), position),
      );
    }
  }

  async #setValidators({ file, path, coding }: Representation): Promise<Validators> {
    const { stats } = file;
    let newestDate = -Infinity;
    // A tag that the user gave is the original's, and a sibling has other bytes.
    if (coding !== undefined) weakenTag(this);
    let { etag } = this;
    if (etag === undefined) {
      const tag = await tagOf(keyOf(path, coding), file);
      etag = { value: coding === undefined ? tag : `${tag}-${coding}`, isWeak: false };
      this.etag = etag;
    }
    // From a fixed date, caches would guess that the file stays fresh for years. Nor may a date lie ahead.
    let { lastModified } = this;
    if (lastModified === undefined && hasRealDate(stats)) {
      const date = Math.min(stats.mtimeMs, Date.now());
      lastModified = new Date(date - (date % 1000));
      this.lastModified = lastModified;
      // By the path that was asked for, which stays the same when a link is pointed elsewhere.
      newestDate = noteDate(keyOf(this.path, coding), date);
    }
    this.headers.set('Accept-Ranges', 'bytes');
    const isDateStrong = (): boolean => !this.compression && !hasSiblings(path);
    return { etag, lastModified, newestDate, isDateStrong, size: stats.size };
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

function keyOf(path: string, coding: string | undefined): string {
  return coding === undefined ? path : `${path}\0${coding}`;
}
