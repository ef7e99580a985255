// One call of `session.request`, from its start to the last byte of its response, however many redirects and
// retries lie between. It is what the total timeout, the signals and closing the session act on.
import type { Payload } from '../../body/payload.ts';
import type { Member, Place } from '../../collections/roster.ts';
import { describeUrl, type Origin } from '../../http/url.ts';
import { ContextAbortController, inThisContext } from '../../runtime/async-context.ts';
import { abortable, currentSignal, onAbort } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { beginWait, endWait } from '../../runtime/keep-running.ts';
import { logs } from '../../runtime/logging.ts';
import type { Route } from '../connector/route.ts';
import { TotalTimeoutError } from '../errors/connection-errors.ts';
import type { RequestPlan } from '../message/request.ts';
import { closePayload } from '../message/request-body.ts';
import type { ClientSession } from '../session/session.ts';
import type { CallSettings } from './defaults.ts';
import type { RequestOptions } from './request-options.ts';
import type { Tracer } from './tracing.ts';

/** A part of a call that holds a connection or waits for one. */
export interface Step extends Member {
  cancel(reason: unknown): void;
}

export interface Routes {
  routeTo(origin: Origin, isRedirectedAway: boolean): Route;
}

export class Call {
  place?: Place;
  readonly session: ClientSession;
  readonly settings: CallSettings;
  readonly routes: Routes;
  readonly options: RequestOptions | undefined;
  tracer: Tracer | undefined;
  /** The request that is being sent, for messages. */
  plan: RequestPlan;
  #steps: Step[] = [];
  #total: Deadline | undefined;
  #cleanups: (() => void)[] | undefined;
  #controller: AbortController | undefined;
  #abortion: { reason: unknown } | undefined;
  #state: 'running' | 'answered' | 'ended' = 'running';

  constructor(
    session: ClientSession,
    plan: RequestPlan,
    settings: CallSettings,
    routes: Routes,
    options?: RequestOptions,
  ) {
    this.session = session;
    this.plan = plan;
    this.settings = settings;
    this.routes = routes;
    this.options = options;
  }

  start(): void {
    const { totalMs, ceilThresholdMs } = this.settings.timeout;
    this.session.underWay.add(this);
    if (this.plan.body !== undefined) this.closeAtEnd(this.plan.body.payload);
    if (totalMs > 0) {
      this.#total = new Deadline(() => {
        const { method, url } = this.plan;
        this.cancel(new TotalTimeoutError(`${method} ${describeUrl(url)} took over ${totalMs} ms (timeout.totalMs)`));
      });
      this.#total.start(totalMs, ceilThresholdMs);
    }
    this.#obey(this.options?.signal);
    this.#obey(currentSignal());
  }

  #obey(signal: AbortSignal | undefined): void {
    if (signal === undefined) return;
    if (signal.aborted) this.cancel(signal.reason);
    else this.#atEnd(onAbort(signal, (reason) => this.cancel(reason)));
  }

  get signal(): AbortSignal {
    this.#controller ??= new ContextAbortController();
    if (this.#abortion !== undefined) this.#controller.abort(this.#abortion.reason);
    return this.#controller.signal;
  }

  throwIfCancelled(): void {
    if (this.#abortion !== undefined) throw this.#abortion.reason;
  }

  /** Waits for the user's code, but no longer than the call lasts. */
  async within<T>(work: T | Promise<T>): Promise<T> {
    beginWait();
    try {
      return await abortable(Promise.resolve(work), this.signal);
    } finally {
      endWait();
    }
  }

  cancel(reason: unknown): void {
    if (this.#state === 'ended') return;
    this.#abortion = { reason };
    this.#end();
    for (const step of [...this.#steps]) step.cancel(reason);
    this.#controller?.abort(reason);
  }

  /** A callback that the call does not wait for has failed, perhaps too late for the caller to be told. */
  failInCallback(err: unknown): void {
    if (this.#state !== 'ended') this.cancel(err);
    else if (this.#abortion === undefined) logs.client.error({ err }, 'A callback failed after its request had ended');
  }

  attach(step: Step): void {
    this.#steps.push(step);
  }

  detach(step: Step): void {
    if (this.#steps.at(-1) === step) this.#steps.pop();
    else this.#steps = this.#steps.filter((each) => each !== step);
    if (this.#state === 'answered' && this.#steps.length === 0) this.#end();
  }

  /** The caller gets the response of `final`. Any other that a middleware left open is given up. */
  answer(final: object): void {
    this.throwIfCancelled();
    this.#state = 'answered';
    if (this.#steps.length === 0) this.#end();
    else for (const step of [...this.#steps]) if (step !== final) step.cancel(undefined);
  }

  endTotalTimeout(): void {
    this.#total?.cancel();
  }

  closeAtEnd(payload: Payload): void {
    this.#atEnd(inThisContext(() => closePayload(payload)));
  }

  #atEnd(cleanup: () => void): void {
    if (this.#state === 'ended') cleanup();
    else {
      this.#cleanups ??= [];
      this.#cleanups.push(cleanup);
    }
  }

  #end(): void {
    this.#state = 'ended';
    this.#total?.cancel();
    this.session.underWay.delete(this);
    if (this.#cleanups !== undefined) for (const cleanup of this.#cleanups) cleanup();
  }
}
