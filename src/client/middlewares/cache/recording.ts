// A body on its way into the store. Each caller reads it at its own pace, and the fastest draws it from the network.
// If it turns out too large to keep, that caller goes on with the stream, and the others must ask again.
import { Buffer } from 'node:buffer';
import type { StreamReader } from '../../../body/stream-reader.ts';
import { crypto } from '../../../runtime/lazy.ts';
import { ClientPayloadError } from '../../errors/request-errors.ts';

/** The bytes that all of a cache's recordings may still take. */
export interface Room {
  left: number;
}

/** What holding a chunk costs besides its bytes, for a body that comes in very many. */
const CHUNK_COST = 128;

export class Recording {
  readonly #upstream: StreamReader;
  readonly #room: Room;
  readonly #onEnd: (whole: Buffer | undefined) => Promise<void>;
  #chunks: Buffer[] = [];
  #taken = 0;
  #readers = 0;
  #state: 'arriving' | 'whole' | 'overflowed' | 'handed over' = 'arriving';
  #drawing: Promise<void> | undefined;
  /** After an overflow: how many chunks there were, and the digest of the body up to the end of each. */
  #count = 0;
  #digests: string[] = [];

  /** `onEnd` is called once, with nothing if the body was cut or too large. */
  constructor(upstream: StreamReader, room: Room, onEnd: (whole: Buffer | undefined) => Promise<void>) {
    this.#upstream = upstream;
    this.#room = room;
    this.#onEnd = onEnd;
  }

  get hasFailed(): boolean {
    return this.#upstream.exception() !== undefined;
  }

  /** The body from its start, in chunks that are the reader's own. `askAgain` gives it anew, if it has not changed. */
  async *read(askAgain: () => Promise<StreamReader | undefined>): AsyncGenerator<Buffer> {
    this.#readers++;
    let [index, size] = [0, 0];
    while (index < this.#chunks.length || this.#state === 'arriving') {
      if (index === this.#chunks.length) await this.#draw();
      else {
        size += this.#chunks[index].length;
        yield Buffer.from(this.#chunks[index++]);
      }
    }
    if (this.#state === 'whole') return;
    if (this.#state === 'overflowed' && index === this.#count) {
      this.#state = 'handed over';
      yield* this.#upstream;
    } else yield* await after(await askAgain(), size, this.#digests[index - 1]);
  }

  /** Takes in the rest, for nobody but the store. */
  async drain(): Promise<void> {
    while (this.#state === 'arriving') await this.#draw();
  }

  /** A failure stays in `#drawing`, for every reader that gets this far. */
  #draw(): Promise<void> {
    this.#drawing ??= this.#upstream.readAny().then(
      async (chunk) => {
        if (chunk.length === 0) await this.#complete();
        else if (chunk.length > this.#room.left) await this.#overflow(chunk);
        else this.#keep(chunk);
        this.#drawing = undefined;
      },
      async (error) => {
        await this.#end(undefined);
        throw error;
      },
    );
    return this.#drawing;
  }

  #keep(chunk: Buffer): void {
    const cost = chunk.length + (this.#chunks.length < 64 ? 0 : CHUNK_COST);
    this.#room.left -= cost;
    this.#taken += cost;
    this.#chunks.push(Buffer.from(chunk));
  }

  async #complete(): Promise<void> {
    // Readers see the end only once it is stored, so that their next request is a hit.
    await this.#end(Buffer.concat(this.#chunks));
    this.#state = 'whole';
  }

  #overflow(chunk: Buffer): Promise<void> {
    const hash = crypto().createHash('sha256');
    if (this.#readers > 1) this.#digests = this.#chunks.map((each) => hash.update(each).copy().digest('base64'));
    this.#upstream.unread(chunk);
    this.#count = this.#chunks.length;
    this.#chunks = [];
    this.#state = 'overflowed';
    return this.#end(undefined);
  }

  async #end(whole: Buffer | undefined): Promise<void> {
    await this.#onEnd(whole);
    this.#room.left += this.#taken;
  }
}

/** Skips the `size` bytes that a reader has had, having checked that they are the same. */
async function after(body: StreamReader | undefined, size: number, digest: string | undefined): Promise<StreamReader> {
  const hash = crypto().createHash('sha256');
  for (let left = size; body !== undefined && left > 0 && !body.atEof(); ) {
    const chunk = await body.read(left);
    hash.update(chunk);
    left -= chunk.length;
  }
  if (body !== undefined && (size === 0 || hash.digest('base64') === digest)) return body;
  const message = "The body is incomplete. It outgrew the cache's maxSize while shared, and changed when asked again";
  throw new ClientPayloadError('ERR_TRUNCATED_MESSAGE', message);
}
