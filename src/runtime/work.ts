import { currentScope, runInScope } from './cancellation.ts';

/** Counts work under way, for a shutdown to wait on. */
export class WorkTracker {
  #count = 0;
  #waiters: (() => void)[] = [];

  get isIdle(): boolean {
    return this.#count === 0;
  }

  begin(): void {
    this.#count++;
  }

  end(): void {
    if (--this.#count > 0 || this.#waiters.length === 0) return;
    for (const wake of this.#waiters.splice(0)) wake();
  }

  idle(): Promise<void> {
    return this.isIdle ? Promise.resolve() : new Promise((resolve) => this.#waiters.push(resolve));
  }
}

/** Shielded work that began under no scope, so that its server is not known. Every shutdown waits for it. */
export const unscopedWork = new WorkTracker();

/** Runs `fn` where the ambient signal does not reach it. A shutdown waits for it. Await the result. */
export async function shield<T>(fn: () => T | PromiseLike<T>): Promise<T> {
  const scope = currentScope();
  const work = scope?.work ?? unscopedWork;
  work.begin();
  try {
    return await runInScope(scope && { signal: undefined, work }, fn);
  } finally {
    work.end();
  }
}
