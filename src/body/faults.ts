import { HttpProcessingError } from '../http/errors.ts';
import type { BodyPolicy } from './body-policy.ts';

export function tooLarge(what: string, limit: number, option: string): HttpProcessingError {
  return new HttpProcessingError(413, 'ERR_BODY_TOO_LARGE', `${what} is larger than ${limit} bytes (${option})`);
}

export function tooMany(what: string, limit: number, option: string): HttpProcessingError {
  return new HttpProcessingError(413, 'ERR_TOO_MANY_FIELDS', `The form has more than ${limit} ${what} (${option})`);
}

/** A peer's text, cut short and escaped, for a message. */
export function shown(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
}

export function malformedMultipart(message: string): HttpProcessingError {
  return new HttpProcessingError(400, 'ERR_MALFORMED_MULTIPART', message);
}

/** What to throw for `error` on the side that `policy` stands for. Only faults of the body change. */
export function refusal(policy: BodyPolicy, error: unknown): unknown {
  return error instanceof HttpProcessingError ? policy.refuse(error) : error;
}
