import { HttpProcessingError } from '../http/errors.ts';

export function malformed(message: string): HttpProcessingError {
  return new HttpProcessingError(400, 'ERR_MALFORMED_MESSAGE', message);
}

export function headTooLarge(message: string): HttpProcessingError {
  return new HttpProcessingError(431, 'ERR_HEAD_TOO_LARGE', message);
}

export function truncated(message: string): HttpProcessingError {
  return new HttpProcessingError(400, 'ERR_TRUNCATED_MESSAGE', message);
}
