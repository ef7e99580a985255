// The roots of every error that aiowire throws. They sit in the lowest layer because every layer needs them.
import { isError } from './kinds.ts';

/** A failure at run time. `code` is stable across releases; the message is for people. */
export class AiowireError extends Error {
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** A value of the wrong kind, or an unknown option. */
export class ArgumentError extends TypeError {
  readonly code: string;

  constructor(message: string, code = 'ERR_INVALID_ARGUMENT', options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** A call that the object's state does not allow, such as writing to a response that has ended. */
export class UsageError extends AiowireError {
  constructor(message: string, code = 'ERR_INVALID_STATE') {
    super(code, message);
  }
}

/** `getOne` or `popOne` found no such key. */
export class KeyError extends AiowireError {
  constructor(key: string) {
    super('ERR_KEY_NOT_FOUND', `Key not found: ${JSON.stringify(key)}`);
  }
}

/** Names a value's kind for an error message without showing the value, which may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return typeof value === 'object' ? (value.constructor?.name ?? 'object') : typeof value;
}

/** JavaScript lets anything be thrown; the places that store a failure want an `Error`. */
export function toError(thrown: unknown): Error {
  if (isError(thrown)) return thrown;
  const shown = typeof thrown === 'string' ? thrown : `A value of type ${kindOf(thrown)} was thrown`;
  return new AiowireError('ERR_NON_ERROR_THROWN', shown, { cause: thrown });
}
