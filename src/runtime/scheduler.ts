import { AiowireError, ArgumentError, kindOf, UsageError } from '../errors/errors.ts';
import { type Abortable, abortable } from './cancellation.ts';
import { Job, JobClosedError, type JobFunction } from './job.ts';
import { checkOptions, limitOf } from './options.ts';
import { WorkTracker } from './work.ts';

export interface SchedulerOptions {
  /** Jobs that run at once. Default 100. */
  limit?: number;
  /** Jobs that wait for a place. Default 10,000; past it, `spawn` throws. */
  pendingLimit?: number;
}

export interface JobOptions {
  /** For the log. Default: the function's name. */
  name?: string;
}

/** A job was refused because `pendingLimit` jobs are waiting already. */
export class SchedulerFullError extends AiowireError {
  constructor(pendingLimit: number) {
    super('ERR_SCHEDULER_FULL', `${pendingLimit} jobs are waiting already (pendingLimit)`);
  }
}

/** Runs background jobs, a bounded number at a time, in the order they were spawned. */
export class Scheduler implements Iterable<Job> {
  readonly limit: number;
  readonly pendingLimit: number;
  /** @internal */
  readonly work = new WorkTracker();
  readonly #active = new Set<Job>();
  readonly #pending = new Set<Job>();
  #closed = false;

  constructor(options: SchedulerOptions = {}) {
    checkOptions('Scheduler', options, { limit: 'amount', pendingLimit: 'amount' });
    this.limit = options.limit ?? 100;
    this.pendingLimit = options.pendingLimit ?? 10_000;
  }

  get activeCount(): number {
    return this.#active.size;
  }

  get pendingCount(): number {
    return this.#pending.size;
  }

  get closed(): boolean {
    return this.#closed;
  }

  spawn<T>(fn: JobFunction<T>, options: JobOptions = {}): Job<T> {
    checkOptions('spawn', options, { name: 'string' });
    if (typeof fn !== 'function')
      throw new ArgumentError(`A job is a function that starts the work, not ${kindOf(fn)}`);
    if (this.#closed) throw new UsageError('The scheduler is closed');
    if (this.#pending.size >= limitOf(this.pendingLimit)) throw new SchedulerFullError(this.pendingLimit);
    const job = new Job(fn, options.name ?? (fn.name || '(unnamed)'), this.#onJobClosed);
    this.work.begin();
    this.#pending.add(job);
    this.#fillPlaces();
    return job;
  }

  /** Waits for every job, those spawned meanwhile too, and then closes. */
  async waitAndClose(options?: Abortable): Promise<void> {
    await abortable(this.work.idle(), options?.signal);
    await this.close(options);
  }

  /** Closes every job and waits for them to end. */
  async close(options?: Abortable): Promise<void> {
    this.abort(new JobClosedError('The scheduler was closed'));
    await abortable(this.work.idle(), options?.signal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  [Symbol.iterator](): Iterator<Job> {
    return [...this.#active, ...this.#pending].values();
  }

  /** @internal */
  abort(reason: Error): void {
    this.#closed = true;
    for (const job of this) job.abort(reason);
  }

  readonly #onJobClosed = (job: Job): void => {
    if (!this.#active.delete(job)) this.#pending.delete(job);
    this.#fillPlaces();
    this.work.end();
  };

  #fillPlaces(): void {
    for (const job of this.#pending) {
      if (this.#closed || this.#active.size >= limitOf(this.limit)) return;
      this.#pending.delete(job);
      this.#active.add(job);
      job.start();
    }
  }
}
