import type { HttpProcessingError } from '../../../http/errors.ts';
import type { HTTPException } from './http-exception.ts';
import {
  HTTPBadRequest,
  HTTPRequestEntityTooLarge,
  HTTPRequestHeaderFieldsTooLarge,
  HTTPRequestTimeout,
  HTTPUnprocessableEntity,
  HTTPUnsupportedMediaType,
} from './statuses.ts';

const CLASSES = [
  HTTPRequestTimeout,
  HTTPRequestEntityTooLarge,
  HTTPUnsupportedMediaType,
  HTTPUnprocessableEntity,
  HTTPRequestHeaderFieldsTooLarge,
];

/** A fault in a request's body, as the exception that middlewares expect to catch. */
export function exceptionFor(fault: HttpProcessingError): HTTPException {
  const Exception = CLASSES.find(({ statusCode }) => statusCode === fault.status) ?? HTTPBadRequest;
  return new Exception({ text: `${Exception.statusCode}: ${fault.message}`, code: fault.code, cause: fault });
}
