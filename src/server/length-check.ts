import { ContentLengthError } from './errors.ts';

/** Holds a streamed body to the length that was declared for it, if one was. */
export class LengthCheck {
  readonly #declared: number | undefined;
  #written = 0;

  constructor(declared: number | undefined) {
    this.#declared = declared;
  }

  add(size: number): void {
    if (this.#declared !== undefined && this.#written + size > this.#declared) {
      throw new ContentLengthError(this.#declared, this.#written + size);
    }
    this.#written += size;
  }

  finish(): void {
    if (this.#declared !== undefined && this.#written < this.#declared) {
      throw new ContentLengthError(this.#declared, this.#written);
    }
  }
}
