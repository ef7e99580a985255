import { AiowireError, ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { isError } from '../../errors/kinds.ts';
import type { Application } from './application.ts';

/** Something threw while an application was stopping. Every other step still ran. */
export class CleanupError extends AiowireError {
  readonly errors: readonly unknown[];

  constructor(errors: readonly unknown[]) {
    const messages = errors.map((error) => (isError(error) ? error.message : kindOf(error)));
    super('ERR_CLEANUP_FAILED', `Stopping failed: ${messages.join('; ')}`, { cause: errors[0] });
    this.errors = errors;
  }
}

/** @internal */
export function frozenError(what: string): UsageError {
  const message = `Cannot change ${what} of an application that has started: do it before runApp or runner.setup()`;
  return new UsageError(message, 'ERR_FROZEN');
}

/** Functions that an application calls in the order they were added. It cannot change once the app has started. */
export class HookList<Hook> implements Iterable<Hook> {
  readonly #name: string;
  readonly #hooks: Hook[] = [];
  #frozen = false;

  /** @internal */
  constructor(name: string) {
    this.#name = name;
  }

  get size(): number {
    return this.#hooks.length;
  }

  add(hook: Hook): this {
    if (this.#frozen) throw frozenError(this.#name);
    if (typeof hook !== 'function') throw new ArgumentError(`${this.#name} takes functions, not ${kindOf(hook)}`);
    this.#hooks.push(hook);
    return this;
  }

  [Symbol.iterator](): Iterator<Hook> {
    return this.#hooks.values();
  }

  /** @internal */
  freeze(): void {
    this.#frozen = true;
  }
}

export type AppHook = (app: Application) => unknown;

/** An async generator function that sets something up, yields once, and takes it down. */
export type CleanupContext = (app: Application) => AsyncIterator<unknown, unknown, undefined>;
