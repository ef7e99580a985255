// The part of a graceful shutdown between "no longer listening" and "ready to clean up".
import { Deadline } from '../../runtime/deadline.ts';
import type { Scheduler } from '../../runtime/scheduler.ts';
import { unscopedWork, type WorkTracker } from '../../runtime/work.ts';
import { RequestAbortedError } from '../../server/errors.ts';
import type { Server } from '../serving/server.ts';

/** How long aborted work gets to unwind before cleanup takes away what it uses. */
const UNWIND_MS = 250;

export class Shutdown {
  readonly #server: Server;
  readonly #timeoutMs: number;
  readonly #skipped: Promise<void>;
  skipWait!: () => void;

  constructor(server: Server, timeoutMs: number) {
    this.#server = server;
    this.#timeoutMs = timeoutMs;
    this.#skipped = new Promise((resolve) => {
      this.skipWait = resolve;
    });
  }

  /** `announce` runs the `onShutdown` hooks. They count against the timeout too, so a stuck one cannot hang us. */
  async run(announce: () => Promise<void>, schedulers: Scheduler[]): Promise<void> {
    const server = this.#server;
    server.drain();
    const finished = announce().then(async () => {
      server.goAway();
      await this.#allIdle(schedulers);
      return true;
    });
    if (!(await within(this.#timeoutMs, Promise.race([finished, this.#skipped])))) {
      const jobs = schedulers.reduce((sum, each) => sum + each.activeCount + each.pendingCount, 0);
      const left = `${server.connectionCount} connections and ${jobs} jobs`;
      server.log.warn({}, `The shutdown stopped waiting (shutdownTimeoutMs); aborting ${left}`);
    }
    await this.abortWork(schedulers);
  }

  async abortWork(schedulers: Scheduler[]): Promise<void> {
    const reason = new RequestAbortedError(
      'ERR_SHUTDOWN',
      'The server shut down and stopped waiting (shutdownTimeoutMs)',
    );
    this.#server.abort(reason);
    for (const scheduler of schedulers) scheduler.abort(reason);
    await within(UNWIND_MS, this.#allIdle(schedulers));
  }

  /** A handler may spawn a job and a job may shield work, so all must be idle at one moment. */
  async #allIdle(schedulers: Scheduler[]): Promise<void> {
    const trackers: WorkTracker[] = [this.#server.work, unscopedWork, ...schedulers.map(({ work }) => work)];
    while (!trackers.every(({ isIdle }) => isIdle)) await Promise.all(trackers.map((tracker) => tracker.idle()));
  }
}

function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const deadline = new Deadline(() => resolve(undefined), true);
    deadline.start(ms, Number.POSITIVE_INFINITY);
    promise.then(resolve).finally(() => deadline.cancel());
  });
}
