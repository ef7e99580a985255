// Undoes one content coding. zlib works on the thread pool and stops when the output is full, so a body that expands a
// thousandfold is only ever expanded as far as someone reads it.
// The wrapper of gzip (RFC 1952) is read here: Node's gunzip loses the end of a member if stray bytes follow it.
import type { Buffer } from 'node:buffer';
import { toError } from '../errors/errors.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { ByteCollector, EMPTY } from './bytes.ts';
import { type ContentCoding, crc32, createDecompressor, gunzipAtOnce, type ZlibStream } from './codecs.ts';
import type { DecodingBudget } from './decoding-budget.ts';
import { StreamReader, type StreamSource } from './stream-reader.ts';
import type { TextMode } from './text.ts';
import { ZstdFrames } from './zstd-frames.ts';

/** Setting up zlib for one more member is charged like this many bytes of input. */
const MEMBER_COST = 1024;

/** This much takes under a millisecond to inflate, which is less than the trips to the thread pool would. */
const INLINE_SIZE = 256 * 1024;

const GZIP_FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };
/** Enough of what follows a member to tell another from stray bytes. */
const TELLING_SIZE = { gzip: 2, zstd: 2, deflate: 16, br: 16 };

export class Decompressor implements StreamSource {
  readonly output: StreamReader = new StreamReader({ source: this });
  readonly #coding: ContentCoding;
  readonly #input: StreamReader;
  readonly #budget: DecodingBudget;
  readonly #isLast: boolean;
  readonly #mode: TextMode;
  /** Taken from the input, and not yet used. */
  #rest = EMPTY;
  #stream: ZlibStream | undefined;
  #started = false;
  #paused = false;

  constructor(coding: ContentCoding, input: StreamReader, budget: DecodingBudget, isLast: boolean, mode: TextMode) {
    this.#mode = mode;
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
    if (this.#coding === 'gzip' && this.#decodeAtOnce(await this.#peek(2))) return;
    while ((await this.#peek(2)).length > 0) {
      await (this.#coding === 'gzip' ? this.#decodeGzipMember() : this.#decodeStream());
      // Zero bytes after a member are padding, as gzip(1) has it.
      await this.#skipUntil((byte) => byte !== 0);
      if (this.#rest.length === 0) return;
      // Stray bytes are still read to their end, where the message may prove to be cut short.
      if (this.#mode === 'lenient' && !mayBeMember(this.#coding, await this.#peek(TELLING_SIZE[this.#coding]))) {
        return this.#skipUntil(() => false);
      }
      this.#budget.spend(MEMBER_COST);
    }
  }

  /** For a small body that has all arrived. Anything unusual is left to the long way, which can say what is wrong. */
  #decodeAtOnce(bytes: Buffer): boolean {
    const content = this.#input.atEof() ? gunzipAtOnce(bytes, INLINE_SIZE) : undefined;
    if (content === undefined) return false;
    if (this.#isLast) this.#budget.earn(content.length);
    this.#use(bytes.length);
    this.output.feedData(content);
    return true;
  }

  async #decodeGzipMember(): Promise<void> {
    if (!mayBeMember('gzip', this.#rest)) throw this.#faultOf(new Error('incorrect header check'));
    const [, , method, flags] = await this.#take(10);
    if (method !== 8 || flags & GZIP_FLAGS.reserved) throw this.#faultOf(new Error('unknown method or flags'));
    if (flags & GZIP_FLAGS.extra) await this.#take((await this.#take(2)).readUInt16LE());
    for (const text of [GZIP_FLAGS.name, GZIP_FLAGS.comment]) {
      if (flags & text) await this.#skipUntil((byte) => byte === 0).then(() => this.#take(1));
    }
    if (flags & GZIP_FLAGS.headerCrc) await this.#take(2);
    let [checksum, size] = [0, 0];
    await this.#decodeStream((data) => {
      checksum = crc32(data, checksum);
      size += data.length;
    });
    const trailer = await this.#take(8);
    if (trailer.readUInt32LE(0) !== checksum) throw this.#faultOf(new Error('incorrect data check'));
    if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw this.#faultOf(new Error('incorrect length check'));
  }

  /** Feeds one zlib stream until it or the input ends. */
  async #decodeStream(onData?: (data: Buffer) => void): Promise<void> {
    const stream = createDecompressor(this.#coding, await this.#peek(1));
    this.#stream = stream;
    stream.on('data', (data: Buffer) => {
      if (this.#isLast) this.#budget.earn(data.length);
      onData?.(data);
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
    while ((await this.#peek(1)).length > 0) {
      // Releases of Node differ in what they make of bytes after a zstd frame, so they get none.
      const chunk = frames ? this.#rest.subarray(0, frames.follow(this.#rest)) : this.#rest;
      offered += chunk.length;
      await step((done) => stream.write(chunk, done));
      const unused = offered - stream.bytesWritten;
      this.#use(chunk.length - unused);
      if (unused > 0 || frames?.isBetweenFrames) break;
    }
    await step(() => stream.end());
    if (frames?.isBetweenFrames === false) throw this.#faultOf(undefined);
  }

  /** All that is at hand: at least `size` bytes, unless the input ends first. */
  async #peek(size: number): Promise<Buffer> {
    if (this.#rest.length >= size) return this.#rest;
    const collector = new ByteCollector();
    if (this.#rest.length > 0) collector.add(this.#rest);
    while (collector.size < size) {
      const chunk = await this.#input.readAny();
      if (chunk.length === 0) break;
      collector.add(chunk);
    }
    this.#rest = collector.take();
    return this.#rest;
  }

  async #take(size: number): Promise<Buffer> {
    const bytes = await this.#peek(size);
    if (bytes.length < size) throw this.#faultOf(undefined);
    this.#use(size);
    return bytes;
  }

  async #skipUntil(isWanted: (byte: number) => boolean): Promise<void> {
    while ((await this.#peek(1)).length > 0) {
      const index = this.#rest.findIndex(isWanted);
      this.#use(index < 0 ? this.#rest.length : index);
      if (index >= 0) return;
    }
  }

  #use(size: number): void {
    this.#budget.spend(size);
    this.#rest = this.#rest.subarray(size);
  }

  #faultOf(cause: NodeJS.ErrnoException | undefined): HttpProcessingError {
    const problem =
      cause === undefined || cause.code === 'Z_BUF_ERROR' ? 'is cut short' : `is corrupt: ${cause.message}`;
    return new HttpProcessingError(400, 'ERR_BAD_CONTENT_CODING', `The ${this.#coding} content ${problem}`, { cause });
  }
}

/** Whether `start`, which may be cut short, could begin more compressed content. That must never be dropped. */
function mayBeMember(coding: ContentCoding, start: Buffer): boolean {
  const hex = start.toString('hex', 0, 2);
  if (coding === 'gzip') return '1f8b'.startsWith(hex);
  if (coding === 'zstd') return /^(28(b5)?|5.(2a)?)$/.test(hex);
  // These have no signature, but what a script prints by mistake is text.
  return /[\x00-\x08\x0b\x0c\x0e-\x1f]|\ufffd./s.test(start.toString('utf8', 0, TELLING_SIZE[coding]));
}
