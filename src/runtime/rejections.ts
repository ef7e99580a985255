import { tagOf } from '../errors/kinds.ts';

/** For the result of a callback that nobody waits for. It may still be async, and its failure must not end the process. */
export function onRejection(result: unknown, handle: (error: unknown) => void): void {
  if (tagOf(result) === 'Promise') (result as Promise<unknown>).catch(handle);
}
