import type { HeadersInit } from '../../http/fields.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import type { StreamReader } from '../stream-reader.ts';
import type { MultipartPart, MultipartReader } from './reader.ts';

/** What `MultipartReader.fromResponse` needs of a `ClientResponse`. */
export interface MultipartResponse {
  readonly headers: HeadersInit;
  readonly content: StreamReader;
  release(): unknown;
}

/** A multipart reader that sees to its response's connection. */
export class MultipartResponseWrapper implements AsyncIterable<MultipartPart>, AsyncDisposable {
  readonly #response: MultipartResponse;
  readonly #reader: MultipartReader;
  #released = false;

  /** @internal */
  constructor(response: MultipartResponse, reader: MultipartReader) {
    this.#response = response;
    this.#reader = reader;
  }

  atEof(): boolean {
    return this.#released || this.#reader.atEof();
  }

  /** The next part, or `undefined` after the last. A wait that is aborted may be taken up again. */
  async next(options?: Abortable): Promise<MultipartPart | undefined> {
    try {
      const part = await this.#reader.next(options);
      if (part === undefined) await this.release();
      return part;
    } catch (error) {
      if (!options?.signal?.aborted) await this.release();
      throw error;
    }
  }

  /** The same as `next`. */
  fetchNextPart(options?: Abortable): Promise<MultipartPart | undefined> {
    return this.next(options);
  }

  /** Releases the response without reading the rest, which may never end. */
  async release(): Promise<void> {
    if (this.#released) return;
    this.#released = true;
    await this.#response.release();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<MultipartPart, undefined> {
    try {
      for (let part = await this.next(); part !== undefined; part = await this.next()) yield part;
    } finally {
      await this.release();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}
