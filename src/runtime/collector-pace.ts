// V8 frees a dead Buffer when it next collects young objects, and decides when to by counting only bytes on its own
// heap. A stream of large reads makes hardly any of those, so a hundred megabytes of dead buffers can pile up. Leaving
// a little garbage on the heap for each large read keeps the collections in step with them.

const LARGE_READ = 16 * 1024;
/** One slot of eight bytes for this many bytes read. */
const BYTES_PER_SLOT = 64;
/** The last array survives each collection, and V8 grows its young heap by what survives. So they are small. */
const SLOTS = 128;

// Stored, or the compiler would see that nobody needs the array.
const sink: { garbage?: unknown[] } = {};

export function paceCollector(bytesRead: number): void {
  if (bytesRead < LARGE_READ) return;
  for (let left = bytesRead; left > 0; left -= SLOTS * BYTES_PER_SLOT) sink.garbage = new Array(SLOTS);
}
