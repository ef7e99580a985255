/** For the result of a callback that nobody waits for. It may still be async, and its failure must not end the process. */
export function onRejection(result: unknown, handle: (error: unknown) => void): void {
  if (result instanceof Promise) result.catch(handle);
}
