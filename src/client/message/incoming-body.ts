// A response's body, still in its content coding. Most arrive in one piece and are read whole, and those never
// need a `StreamReader`.
import type { Buffer } from 'node:buffer';
import type { BodyPolicy } from '../../body/body-policy.ts';
import { EMPTY } from '../../body/bytes.ts';
import { StreamReader, type StreamSource } from '../../body/stream-reader.ts';
import type { FieldList } from '../../http/fields.ts';

export class IncomingBody {
  /** Set at the end. */
  trailers: FieldList | undefined;
  readonly #source: StreamSource;
  readonly #policy: BodyPolicy;
  #only: Buffer = EMPTY;
  #reader: StreamReader | undefined;
  #wasTaken = false;

  constructor(source: StreamSource, policy: BodyPolicy) {
    this.#source = source;
    this.#policy = policy;
  }

  get reader(): StreamReader {
    if (this.#reader === undefined) {
      const reader = new StreamReader({ source: this.#source });
      this.#reader = reader;
      reader.policy = this.#policy;
      reader.feedData(this.#only);
      this.#only = EMPTY;
      if (this.trailers !== undefined) reader.feedEof();
    }
    return this.#reader;
  }

  /** Whether `reader` would still give the body from its start. */
  get isUntouched(): boolean {
    return !this.#wasTaken && !this.#reader?.disturbed;
  }

  /** All the bytes, if they came as one piece within the size limit and nobody has asked for `reader`. */
  takeWhole(): Buffer | undefined {
    const whole = this.#only;
    if (this.trailers === undefined || this.#reader !== undefined || whole.length > this.#policy.maxSize)
      return undefined;
    this.#only = EMPTY;
    this.#wasTaken = true;
    return whole;
  }

  add(data: Buffer): void {
    if (this.#reader === undefined && this.#only === EMPTY) this.#only = data;
    else this.reader.feedData(data);
  }

  end(trailers: FieldList): void {
    this.trailers = trailers;
    this.#reader?.feedEof();
  }
}
