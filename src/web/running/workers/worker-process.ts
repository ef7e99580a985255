import type { Worker } from 'node:cluster';
import type { Socket } from 'node:net';
import { Deadline } from '../../../runtime/deadline.ts';
import type { LogChannel } from '../../../runtime/logging.ts';
import { errorOf, type Order, type Report, WorkerError } from './messages.ts';

/** What cleanup hooks get after `shutdownTimeoutMs`, before the worker is taken to be stuck. */
const CLEANUP_MS = 30_000;
/** What a worker gets to exit once it has stopped, or has been told to abort. */
const EXIT_MS = 5000;

/** Node drops a connection without a word if the worker has no descriptor left, so after this long we ask. */
const ANSWER_MS = 250;

/** What became of a connection. Unless it was accepted, it is still untouched. */
export type Handover = 'accepted' | 'missed' | 'died';

export interface WorkerSettings {
  readonly ticketKeys: string;
  readonly shutdownTimeoutMs: number;
  readonly log: LogChannel;
  launch(): Worker;
}

/** One worker, as its supervisor sees it. */
export class WorkerProcess {
  /** Resolves when it serves, or with the reason why it never will. */
  readonly started: Promise<WorkerError | undefined>;
  /** Resolves, with the reason in words, when it has died or asks to be stopped. */
  readonly lost: Promise<string>;
  /** Resolves when it has exited; with an error unless that was in good order. */
  readonly exited: Promise<WorkerError | undefined>;
  readonly #worker: Worker;
  readonly #settings: WorkerSettings;
  readonly #killer = new Deadline(() => this.#kill());
  #onStarted!: (failure?: WorkerError) => void;
  #onLost!: (reason: string) => void;
  readonly #checker = new Deadline(() => this.#check());
  readonly #offers: { onAnswer(handover: Handover): void; serial: number }[] = [];
  #lastSerial = 0;
  #stage: 'loading' | 'starting' | 'serving' | 'stopped' | 'exited' = 'loading';
  #stopOrder: Order | undefined;
  #failure: Error | undefined;

  constructor(settings: WorkerSettings) {
    this.#settings = settings;
    this.started = new Promise((resolve) => {
      this.#onStarted = resolve;
    });
    this.lost = new Promise((resolve) => {
      this.#onLost = resolve;
    });
    this.#worker = settings.launch();
    this.#worker.on('message', (report) => this.#onReport(report));
    this.exited = new Promise((resolve) => {
      const child = this.#worker.process;
      this.#worker.on('exit', (code, signal) => {
        const finish = (): void => resolve(this.#onExit(code, signal));
        // Its last messages may still be in the channel.
        if (child.connected) child.once('disconnect', finish);
        else finish();
      });
      // Any other error is a message to a worker that has died, and its exit follows.
      this.#worker.on('error', (error) => {
        if (child.pid !== undefined) return;
        this.#failure = error;
        resolve(this.#onExit(1, null));
      });
    });
  }

  get name(): string {
    return `Worker ${this.#worker.process.pid ?? '(not spawned)'}`;
  }

  hand(socket: Socket, onAnswer: (handover: Handover) => void): void {
    this.#offers.push({ onAnswer, serial: ++this.#lastSerial });
    this.#checker.start(ANSWER_MS);
    this.#worker.send({ aiowire: 'connection' } satisfies Order, socket, { keepOpen: true }, ignore);
  }

  stop(isReplaced: boolean): void {
    if (this.#stopOrder !== undefined || this.#stage === 'exited') return;
    this.#stopOrder = { aiowire: 'stop', isReplaced };
    // One that is still loading hears no orders, and has started nothing of ours.
    if (this.#stage === 'loading') this.#worker.process.kill('SIGTERM');
    else this.#send(this.#stopOrder);
    const { shutdownTimeoutMs } = this.#settings;
    if (shutdownTimeoutMs > 0) this.#killer.start(shutdownTimeoutMs + CLEANUP_MS);
  }

  /** Makes its shutdown, now or later, abort what is under way. */
  abort(): void {
    if (this.#stage === 'exited') return;
    this.#send({ aiowire: 'abort' });
    this.#killer.start(EXIT_MS);
  }

  #onReport(report: Report | undefined): void {
    switch (report?.aiowire) {
      case 'hello':
        this.#stage = 'starting';
        this.#send(this.#stopOrder ?? { aiowire: 'start', ticketKeys: this.#settings.ticketKeys });
        break;
      case 'ready':
        this.#stage = 'serving';
        this.#onStarted();
        break;
      case 'accepted':
        this.#offers.shift()?.onAnswer('accepted');
        break;
      case 'checked':
        while (this.#offers[0]?.serial <= report.serial) this.#offers.shift()?.onAnswer('missed');
        break;
      case 'leaving':
        this.#onLost('was asked to stop');
        break;
      case 'stopped':
        this.#stage = 'stopped';
        this.#killer.start(EXIT_MS);
        break;
      case 'failed':
        this.#failure = errorOf(report.error);
        break;
    }
  }

  #onExit(code: number | null, signal: string | null): WorkerError | undefined {
    const stage = this.#stage;
    this.#stage = 'exited';
    this.#killer.cancel();
    const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
    const cause = this.#failure;
    const failed = (code: string, what: string): WorkerError =>
      new WorkerError(code, `A worker failed to ${what}: ${cause?.message ?? `it ${how}`}`, cause && { cause });
    this.#onStarted(failed('ERR_WORKER_START', 'start'));
    this.#onLost(how);
    this.#checker.cancel();
    for (const { onAnswer } of this.#offers.splice(0)) onAnswer('died');
    const isOrderly = code === 0 || (signal !== null && (stage === 'loading' || stage === 'stopped'));
    return isOrderly ? undefined : failed('ERR_WORKER_STOP', 'stop');
  }

  #check(): void {
    if (this.#offers.length > 0) this.#send({ aiowire: 'check', serial: this.#lastSerial });
  }

  #kill(): void {
    const why = this.#stage === 'stopped' ? 'has stopped, but something keeps it running' : 'does not stop';
    this.#settings.log.warn({}, `${this.name} ${why}; killing it`);
    this.#worker.process.kill('SIGKILL');
  }

  #send(order: Order): void {
    this.#worker.send(order, ignore);
  }
}

/** A message fails only if the worker has died, which its exit tells. */
function ignore(): void {}
