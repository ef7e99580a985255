import { AiowireError } from '../errors/errors.ts';
import { isError } from '../errors/kinds.ts';
import { AsyncContext, ContextAbortController } from './async-context.ts';
import { type Abortable, abortable, runInScope } from './cancellation.ts';
import { logs } from './logging.ts';

/** Why a job's signal aborted, and what `wait` rejects with if the job gave up or never ran. */
export class JobClosedError extends AiowireError {
  constructor(message = 'The job was closed') {
    super('ERR_JOB_CLOSED', message);
  }
}

/** `signal` aborts when the job is closed. It is also the ambient signal. */
export type JobFunction<T> = (signal: AbortSignal) => T | PromiseLike<T>;

/** Whether `error` is `reason`, or an `AbortError` that some library wrapped around it. @internal */
export function isCausedBy(error: unknown, reason: unknown): boolean {
  return reason !== undefined && (error === reason || (isError(error) && error.cause === reason));
}

/** Background work on a `Scheduler`. */
export class Job<T = unknown> {
  readonly name: string;
  readonly #fn: JobFunction<T>;
  readonly #onClosed: (job: Job) => void;
  readonly #controller = new ContextAbortController();
  /** A job that had to wait is started by whichever other job ends. */
  readonly #context = new AsyncContext();
  readonly #result: Promise<T>;
  #resolve!: (value: never) => void;
  #reject!: (error: unknown) => void;
  #state: 'pending' | 'active' | 'closed' = 'pending';
  #waiters = 0;

  /** @internal */
  constructor(fn: JobFunction<T>, name: string, onClosed: (job: Job) => void) {
    this.name = name;
    this.#fn = fn;
    this.#onClosed = onClosed;
    this.#result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#result.catch(() => {});
  }

  /** Waiting for a free place. */
  get pending(): boolean {
    return this.#state === 'pending';
  }

  get active(): boolean {
    return this.#state === 'active';
  }

  /** Finished, failed or closed. */
  get closed(): boolean {
    return this.#state === 'closed';
  }

  /** The job's result. An error that reaches a waiter is not logged. `signal` ends the wait, not the job. */
  async wait(options?: Abortable): Promise<T> {
    this.#waiters++;
    try {
      return await abortable(this.#result, options?.signal);
    } finally {
      this.#waiters--;
    }
  }

  /** Aborts the job's signal and waits for it to end. A pending job never starts. */
  async close(options?: Abortable): Promise<void> {
    this.abort(new JobClosedError());
    await abortable(
      this.#result.catch(() => {}),
      options?.signal,
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  abort(reason: Error): void {
    if (this.#state === 'closed') return;
    this.#controller.abort(reason);
    if (this.#state === 'active') return;
    this.#reject(reason);
    this.#finish();
  }

  /** @internal */
  start(): void {
    void this.#context.run(() => this.#run());
  }

  async #run(): Promise<void> {
    this.#state = 'active';
    const { signal } = this.#controller;
    try {
      this.#resolve((await runInScope({ signal, work: undefined }, async () => this.#fn(signal))) as never);
    } catch (error) {
      if (this.#waiters === 0 && !isCausedBy(error, signal.reason)) {
        logs.web.error({ err: error }, `The job ${this.name} failed`);
      }
      this.#reject(error);
    }
    this.#finish();
  }

  #finish(): void {
    this.#state = 'closed';
    this.#onClosed(this);
  }
}
