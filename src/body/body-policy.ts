import type { HttpProcessingError } from '../http/errors.ts';

/**
 * What differs between reading a body on a server and on a client. It travels with the `StreamReader`, so that
 * code which reads bodies is written once and still throws what each side's users expect.
 */
export interface BodyPolicy {
  /** The most that may be gathered in memory, after decoding. */
  readonly maxSize: number;
  /** The option that changes `maxSize`, for messages. */
  readonly maxSizeOption: string;
  /** The error to throw for a bad body: an `HTTPException` on a server, a `ClientPayloadError` on a client. */
  refuse(fault: HttpProcessingError): Error;
}

export const DEFAULT_POLICY: BodyPolicy = {
  maxSize: Number.POSITIVE_INFINITY,
  maxSizeOption: 'maxSize',
  refuse: (fault) => fault,
};
