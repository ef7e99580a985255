// Sockets, timers and queues serve many requests, so their callbacks run in the `AsyncLocalStorage` context of
// whichever came first. Before one of them calls the user's code, it returns to the context that the code belongs to.
import { AsyncResource } from 'node:async_hooks';

/** The context in which it was made. What `enterWith` does inside `run` does not reach the caller. */
export class AsyncContext extends AsyncResource {
  constructor() {
    super('aiowire');
  }

  run<T>(work: () => T): T {
    return this.runInAsyncScope(work);
  }
}

/** For what many requests share, so that it neither shows nor keeps alive the stores of one of them. */
export const sharedContext = new AsyncContext();

/** `fn`, to be called later in the present context. */
export function inThisContext<Args extends unknown[], T>(fn: (...args: Args) => T): (...args: Args) => T {
  const context = new AsyncContext();
  return (...args) => context.run(() => fn(...args));
}

/** Its signal's listeners run in the context in which it was made, whoever aborts it. */
export class ContextAbortController extends AbortController {
  readonly #context = new AsyncContext();

  override abort(reason: unknown): void {
    this.#context.run(() => super.abort(reason));
  }
}
