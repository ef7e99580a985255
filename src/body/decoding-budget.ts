import { HttpProcessingError } from '../http/errors.ts';

const FREE_INPUT = 1024 * 1024;
/** Generous, since a stream that is flushed after every byte grows about tenfold. */
const INPUT_PER_OUTPUT_BYTE = 32;

/**
 * Ties the work of decoding to its result. Size limits count only what comes out, and stacked codings can turn a
 * kilobyte into terabytes of padding and empty blocks, out of which comes nothing.
 */
export class DecodingBudget {
  #left = FREE_INPUT;

  /** The last decoder gave `size` bytes. */
  earn(size: number): void {
    this.#left += size * INPUT_PER_OUTPUT_BYTE;
  }

  /** Any of the decoders took `size` bytes. */
  spend(size: number): void {
    this.#left -= size;
    if (this.#left >= 0) return;
    throw new HttpProcessingError(400, 'ERR_BAD_CONTENT_CODING', 'The compressed content is nearly all padding');
  }
}
