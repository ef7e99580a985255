import { Buffer } from 'node:buffer';
import type { Readable } from 'node:stream';
import { stream } from '../runtime/lazy.ts';
import { type ChunkSource, readSome } from './read-all.ts';

export function toReadable(source: ChunkSource): Readable {
  return new (stream().Readable)({
    read(): void {
      readSome(source, Number.POSITIVE_INFINITY).then(
        (chunk) => this.push(chunk.length > 0 ? chunk : null),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done): void {
      source.cancel(error ?? undefined);
      done(error);
    },
  });
}

export function toWeb(source: ChunkSource): ReadableStream<Uint8Array> {
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller): Promise<void> {
        const chunk = await readSome(source, Number.POSITIVE_INFINITY);
        if (chunk.length > 0) controller.enqueue(ownCopy(chunk));
        else controller.close();
      },
      cancel: (reason) => source.cancel(reason),
    },
    // The source has a buffer of its own, and must not be read before someone asks.
    { highWaterMark: 0 },
  );
}

/** A web stream's reader may transfer a chunk's memory, so no other chunk, and not Node's pool, may share it. */
function ownCopy(chunk: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(chunk.length);
  copy.set(chunk);
  return copy;
}
