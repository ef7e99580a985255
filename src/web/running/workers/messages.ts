// What a supervisor and its workers say to each other. The channel keeps order, so a worker has had every connection
// that it will ever get by the time it reads `stop`.
import { inspect } from 'node:util';
import { AiowireError, toError } from '../../../errors/errors.ts';

/** Set in a worker's environment. */
export const WORKER_MARK = 'AIOWIRE_WORKER';

export type Order =
  | { aiowire: 'start'; ticketKeys: string }
  /** Comes with a socket. */
  | { aiowire: 'connection' }
  /** Answered with `checked`, by when every earlier connection that arrived has been `accepted`. */
  | { aiowire: 'check'; serial: number }
  /** With `isReplaced`, other workers go on serving, and peers are moved over to them first. */
  | { aiowire: 'stop'; isReplaced: boolean }
  | { aiowire: 'abort' };

export type Report =
  | { aiowire: 'hello' }
  | { aiowire: 'ready' }
  | { aiowire: 'accepted' }
  | { aiowire: 'checked'; serial: number }
  /** Asks to be stopped. */
  | { aiowire: 'leaving' }
  | { aiowire: 'stopped' }
  | { aiowire: 'failed'; error: ErrorRecord };

interface ErrorRecord {
  name: string;
  message: string;
  code: string | undefined;
  stack: string;
}

export function recordOf(thrown: unknown): ErrorRecord {
  const { name, message, code } = toError(thrown) as NodeJS.ErrnoException;
  return { name, message, code: typeof code === 'string' ? code : undefined, stack: inspect(thrown) };
}

/** A stand-in for the worker's error, which prints as that did. */
export function errorOf({ name, message, code, stack }: ErrorRecord): Error {
  const hidden = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true });
  return Object.defineProperties(new Error(message), { name: hidden(name), code: hidden(code), stack: hidden(stack) });
}

/** A worker process failed to start or to stop. `cause` is a copy of its error, if it could tell one. */
export class WorkerError extends AiowireError {}
