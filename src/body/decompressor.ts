// Undoes one content coding. zlib works on the thread pool and stops when the output is full, so a body that expands a
// thousandfold is only ever expanded as far as someone reads it.
import { Buffer } from 'node:buffer';
import { toError } from '../collections/errors.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { EMPTY } from './bytes.ts';
import { type ContentCoding, createDecompressor, type ZlibStream } from './codecs.ts';
import type { DecodingBudget } from './decoding-budget.ts';
import { StreamReader, type StreamSource } from './stream-reader.ts';
import { ZstdFrames } from './zstd-frames.ts';

/** Setting up zlib for one more member is charged like this many bytes of input. */
const MEMBER_COST = 1024;

export class Decompressor implements StreamSource {
  readonly output: StreamReader = new StreamReader({ source: this });
  readonly #coding: ContentCoding;
  readonly #input: StreamReader;
  readonly #budget: DecodingBudget;
  readonly #isLast: boolean;
  #stream: ZlibStream | undefined;
  #started = false;
  #paused = false;

  constructor(coding: ContentCoding, input: StreamReader, budget: DecodingBudget, isLast: boolean) {
    this.#budget = budget;
    this.#isLast = isLast;
    this.#coding = coding;
    this.#input = input;
    this.output.policy = input.policy;
  }

  pause(): void {
    this.#paused = true;
    this.#stream?.pause();
  }

  resume(): void {
    this.#paused = false;
    this.#stream?.resume();
  }

  demand(): void {
    if (this.#started) return;
    this.#started = true;
    this.#decodeMembers().then(
      () => this.output.feedEof(),
      (error: unknown) => {
        this.output.setException(toError(error));
        this.cancel();
      },
    );
  }

  cancel(): void {
    this.#stream?.destroy();
    this.#input.cancel();
  }

  async #decodeMembers(): Promise<void> {
    let chunk = await this.#input.readAny();
    while (chunk.length > 0) {
      if (chunk.length === 1 && this.#coding === 'deflate') chunk = Buffer.concat([chunk, await this.#input.readAny()]);
      chunk = await this.#skipPadding(await this.#decodeMember(chunk));
      if (chunk.length > 0) this.#budget.spend(MEMBER_COST);
    }
  }

  /** Feeds one zlib stream until it or the input ends, and returns the bytes that it left. */
  async #decodeMember(first: Buffer): Promise<Buffer> {
    const stream = createDecompressor(this.#coding, first);
    this.#stream = stream;
    stream.on('data', (data: Buffer) => {
      if (this.#isLast) this.#budget.earn(data.length);
      this.output.feedData(data);
    });
    if (this.#paused) stream.pause();
    // A stream that fails or is destroyed never calls back, so closing wakes whichever step is waiting.
    let wake = (): void => {};
    let failure: Error | undefined;
    stream.on('error', (cause: Error) => {
      failure = this.#faultOf(cause);
      this.#input.cancel(failure);
    });
    stream.on('close', () => wake());
    const step = async (begin: (done: () => void) => void): Promise<void> => {
      await new Promise<void>((resolve) => {
        wake = resolve;
        if (stream.closed) resolve();
        else begin(() => stream.errored ?? resolve());
      });
      const stopped = failure ?? this.output.exception();
      if (stopped !== undefined) throw stopped;
    };

    const frames = this.#coding === 'zstd' ? new ZstdFrames() : undefined;
    let offered = 0;
    let left = EMPTY;
    for (let chunk = first; chunk.length > 0; chunk = await this.#input.readAny()) {
      offered += chunk.length;
      await step((done) => stream.write(chunk, done));
      const used = chunk.length - (offered - stream.bytesWritten);
      this.#budget.spend(used);
      frames?.follow(chunk.subarray(0, used));
      left = chunk.subarray(used);
      if (left.length > 0) break;
    }
    await step(() => stream.end());
    if (frames?.isBetweenFrames === false) throw this.#faultOf(undefined);
    return left;
  }

  /** Zero bytes after a member are padding, as gzip(1) has it. */
  async #skipPadding(left: Buffer): Promise<Buffer> {
    for (let chunk = left; chunk.length > 0; chunk = await this.#input.readAny()) {
      const start = chunk.findIndex((byte) => byte !== 0);
      this.#budget.spend(start < 0 ? chunk.length : start);
      if (start >= 0) return chunk.subarray(start);
    }
    return EMPTY;
  }

  #faultOf(cause: NodeJS.ErrnoException | undefined): HttpProcessingError {
    const problem =
      cause === undefined || cause.code === 'Z_BUF_ERROR' ? 'is cut short' : `is corrupt: ${cause.message}`;
    return new HttpProcessingError(400, 'ERR_BAD_CONTENT_CODING', `The ${this.#coding} content ${problem}`, { cause });
  }
}
