import { inspect } from 'node:util';
import { AiowireError } from '../errors/errors.ts';
import { escapeControls } from '../runtime/logging.ts';
import { WorkerError } from '../web/running/workers/messages.ts';

/** Something that the command was given is wrong, and the message says all there is to say. */
export class CommandError extends AiowireError {}

export function badUsage(message: string): CommandError {
  return new CommandError('ERR_BAD_USAGE', `${message} (see aiowire --help)`);
}

export function exitCodeOf(error: unknown): number {
  return error instanceof CommandError && error.code === 'ERR_BAD_USAGE' ? 2 : 1;
}

/** One line for what the user can mend from the message alone; a fault in their code keeps its traceback. */
export function explain(error: unknown): string {
  if (error instanceof WorkerError) {
    const { cause } = error;
    if (!(cause instanceof Error)) return error.message;
    return needsNoTraceback(cause) ? escapeControls(cause.message) : (cause.stack as string);
  }
  return error instanceof Error && needsNoTraceback(error) ? escapeControls(error.message) : inspect(error);
}

/** By name, since a worker's error arrives as a copy. */
function needsNoTraceback({ name }: Error): boolean {
  return name === 'CommandError' || name === 'ListenError';
}
