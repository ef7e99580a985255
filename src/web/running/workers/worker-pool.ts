// Keeps a number of workers serving: replaces those that are lost, and rolls them one at a time.
import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import type { Distributor } from './distributor.ts';
import type { WorkerError } from './messages.ts';
import { WorkerProcess, type WorkerSettings } from './worker-process.ts';

const OWN_SIGNAL_MS = 500;
const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 10_000;
/** A worker that has served for this long was healthy, and its successor does not inherit the backoff. */
const HEALTHY_AFTER_MS = 10_000;
/** Failed starts in a row after which a pool with no worker left gives up. */
const MAX_FAILED_STARTS = 5;

/** A place for one serving worker. */
interface Slot {
  worker: WorkerProcess | undefined;
  delayMs: number;
}

export class WorkerPool {
  /** Resolves when nothing serves and nothing will start. */
  readonly hopeless: Promise<WorkerError>;
  readonly #slots: Slot[];
  readonly #settings: WorkerSettings;
  readonly #distributor: Distributor;
  /** Those that are starting or draining too. */
  readonly #alive = new Set<WorkerProcess>();
  #giveUp!: (failure: WorkerError) => void;
  #isStopping = false;
  #isBusy = true;
  #isRollDue = false;

  constructor(size: number, distributor: Distributor, settings: WorkerSettings) {
    this.#slots = Array.from({ length: size }, () => ({ worker: undefined, delayMs: FIRST_DELAY_MS }));
    this.#distributor = distributor;
    this.#settings = settings;
    this.hopeless = new Promise((resolve) => {
      this.#giveUp = resolve;
    });
  }

  /** Resolves when every worker serves, and rejects as soon as one fails to. */
  async start(): Promise<void> {
    await Promise.all(
      this.#slots.map(async (slot) => {
        const failure = await this.#fill(slot);
        if (failure !== undefined) throw failure;
      }),
    );
    void this.#rollWhileDue();
  }

  /** Asked for during the start or another roll, it comes after that: the code may have changed again. */
  roll(): void {
    this.#isRollDue = true;
    if (!this.#isBusy) void this.#rollWhileDue();
  }

  /** Resolves when every worker has exited; with an error if one that was serving did not stop well. */
  async stop(): Promise<WorkerError | undefined> {
    this.#isStopping = true;
    for (const worker of this.#alive) worker.stop(false);
    const outcomes = await Promise.all(this.#slots.map(({ worker }) => worker?.exited));
    await Promise.all([...this.#alive].map(({ exited }) => exited));
    return outcomes.find((failure) => failure !== undefined);
  }

  abort(): void {
    for (const worker of this.#alive) worker.abort();
  }

  /** Starts a worker for `slot`. The one that is there is retired only once the new one serves. */
  async #fill(slot: Slot): Promise<WorkerError | undefined> {
    const worker = new WorkerProcess(this.#settings);
    this.#alive.add(worker);
    void worker.exited.then(() => this.#alive.delete(worker));
    const failure = await worker.started;
    if (this.#isStopping) return undefined;
    if (failure !== undefined) return failure;
    const previous = slot.worker;
    slot.worker = worker;
    this.#distributor.add(worker);
    if (previous !== undefined) this.#retire(previous);
    void this.#replaceWhenLost(slot, worker);
    return undefined;
  }

  #retire(worker: WorkerProcess): void {
    this.#distributor.remove(worker);
    worker.stop(true);
  }

  async #replaceWhenLost(slot: Slot, worker: WorkerProcess): Promise<void> {
    const { log } = this.#settings;
    const startedAt = performance.now();
    const reason = await worker.lost;
    // A signal to the whole process group may be heard of from a worker before our own arrives. It serves meanwhile.
    await Promise.race([setTimeout(OWN_SIGNAL_MS, undefined, { ref: false }), worker.exited]);
    await setTimeout(0);
    if (this.#isStopping) return;
    if (slot.worker !== worker) {
      const err = await worker.exited;
      if (err !== undefined) log.error({ err }, `${worker.name} was replaced, and did not stop well`);
      return;
    }
    slot.worker = undefined;
    this.#retire(worker);
    if (performance.now() - startedAt >= HEALTHY_AFTER_MS) slot.delayMs = FIRST_DELAY_MS;
    log.warn({}, `${worker.name} ${reason}; starting another in ${slot.delayMs} ms`);
    await this.#refill(slot);
  }

  async #refill(slot: Slot): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      await setTimeout(slot.delayMs, undefined, { ref: false });
      slot.delayMs = Math.min(slot.delayMs * 2, LONGEST_DELAY_MS);
      if (this.#isStopping || slot.worker !== undefined) return;
      const failure = await this.#fill(slot);
      if (failure === undefined) return;
      if (attempt >= MAX_FAILED_STARTS && this.#slots.every(({ worker }) => worker === undefined)) {
        return this.#giveUp(failure);
      }
      this.#settings.log.error({ err: failure.cause }, `${failure.message}; trying again in ${slot.delayMs} ms`);
    }
  }

  async #rollWhileDue(): Promise<void> {
    this.#isBusy = true;
    while (this.#isRollDue) {
      this.#isRollDue = false;
      await this.#rollOnce();
    }
    this.#isBusy = false;
  }

  async #rollOnce(): Promise<void> {
    const { log } = this.#settings;
    for (const slot of this.#slots) {
      if (this.#isStopping) return;
      const failure = await this.#fill(slot);
      if (failure !== undefined) {
        return log.error({ err: failure.cause }, `${failure.message}; the roll ends here, and the old workers stay`);
      }
    }
    if (!this.#isStopping) log.info({}, 'Every worker has been replaced');
  }
}
