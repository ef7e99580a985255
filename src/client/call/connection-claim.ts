// Gets one request its connection, from the pool or by opening one, within the two connect timeouts.
import { performance } from 'node:perf_hooks';
import { hostAndPort, type Origin } from '../../http/url.ts';
import { AsyncContext } from '../../runtime/async-context.ts';
import { runInScope } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { beginWait, endWait } from '../../runtime/keep-running.ts';
import { afterInput } from '../../runtime/timers.ts';
import { type BaseConnector, closedError } from '../connector/connector.ts';
import type { Connection } from '../connector/exchange.ts';
import { OpeningReport } from '../connector/opening-report.ts';
import type { Claimant, Slot, Ticket } from '../connector/pool.ts';
import type { Route } from '../connector/route.ts';
import { ConnectionTimeoutError, SocketConnectTimeoutError } from '../errors/connection-errors.ts';
import type { Call } from './call.ts';

export interface ConnectionUser {
  /** Must start an exchange before it returns. */
  onConnection(connection: Connection, isNew: boolean): void;
  cancel(reason: unknown): void;
}

export class ConnectionClaim implements Claimant {
  readonly origin: Origin;
  readonly route: Route;
  readonly wantsFresh: boolean;
  readonly #call: Call;
  readonly #user: ConnectionUser;
  readonly #connector: BaseConnector;
  #ticket: Ticket | undefined;
  #opening: { slot: Slot; controller: AbortController; deadline: Deadline } | undefined;
  #deadline: Deadline | undefined;
  /** Set while queued: the pool then calls from whichever request made room. */
  #caller: AsyncContext | undefined;
  #isStopped = false;

  constructor(
    call: Call,
    user: ConnectionUser,
    connector: BaseConnector,
    origin: Origin,
    route: Route,
    wantsFresh: boolean,
  ) {
    this.#call = call;
    this.#user = user;
    this.#connector = connector;
    this.origin = origin;
    this.route = route;
    this.wantsFresh = wantsFresh;
  }

  start(): void {
    // The server may have closed an idle connection while the event loop was too busy to hear of it.
    if (this.#connector.pool.hasLongIdle(this.origin)) afterInput(() => this.#claim());
    else this.#claim();
  }

  #claim(): void {
    if (this.#isStopped) return;
    const connector = this.#connector;
    if (connector.closed) this.onPoolClosed();
    else this.#ticket = connector.pool.acquire(this);
  }

  /** Leaves the queue, or gives up the connection that is being opened. */
  stop(reason: unknown): void {
    this.#isStopped = true;
    this.#deadline?.cancel();
    if (this.#ticket !== undefined) this.#connector.pool.withdraw(this.#ticket);
    const opening = this.#opening;
    if (opening === undefined) return;
    this.#opening = undefined;
    opening.deadline.cancel();
    opening.controller.abort(reason);
    opening.slot.remove();
  }

  onQueued(): void {
    this.#caller = new AsyncContext();
    this.#startClock();
    this.#call.tracer?.notify('onConnectionQueuedStart', {});
  }

  onReuse(connection: Connection): void {
    this.#leaveQueue();
    this.#deadline?.cancel();
    this.#call.tracer?.notify('onConnectionReuseconn', {});
    this.#user.onConnection(connection, false);
  }

  onSlot(slot: Slot): void {
    this.#leaveQueue();
    this.#startClock();
    // The connection will outlive this request, so it must not carry the request's ambient signal.
    void (this.#caller ?? new AsyncContext()).run(() => runInScope(undefined, () => this.#open(slot)));
  }

  onPoolClosed(): void {
    this.#user.cancel(closedError('connector'));
  }

  async #open(slot: Slot): Promise<void> {
    const { origin, route } = this;
    const { tracer, settings } = this.#call;
    const { sockConnectMs, ceilThresholdMs } = settings.timeout;
    const fail = (error: unknown): void => {
      if (this.#opening === undefined) return;
      slot.noteFailure();
      this.#user.cancel(error);
    };
    const deadline = new Deadline(() => {
      fail(
        new SocketConnectTimeoutError(
          `Connecting to ${this.#peer} took over ${sockConnectMs} ms (timeout.sockConnectMs)`,
        ),
      );
    });
    const controller = new AbortController();
    const { signal } = controller;
    const onDialing = (): void => deadline.start(signal.aborted ? 0 : sockConnectMs, ceilThresholdMs);
    this.#opening = { slot, controller, deadline };
    tracer?.notify('onConnectionCreateStart', {});
    beginWait();
    try {
      const startedAt = performance.now();
      const report = new OpeningReport();
      const opening = { origin, route, signal, dnsListener: tracer, sockConnectMs, report, onDialing };
      const attach = await this.#connector.connect(opening, slot);
      if (signal.aborted) return;
      const connection = attach();
      report.totalMs = performance.now() - startedAt;
      this.#opening = undefined;
      deadline.cancel();
      this.#deadline?.cancel();
      tracer?.notify('onConnectionCreateEnd', {});
      this.#user.onConnection(connection, true);
      slot.opened(connection);
    } catch (error) {
      fail(error);
    } finally {
      endWait();
    }
  }

  get #peer(): string {
    return hostAndPort(this.origin.host, this.origin.port);
  }

  #leaveQueue(): void {
    if (this.#ticket !== undefined) this.#call.tracer?.notify('onConnectionQueuedEnd', {});
    this.#ticket = undefined;
  }

  #startClock(): void {
    const { connectMs, ceilThresholdMs } = this.#call.settings.timeout;
    if (connectMs === 0 || this.#deadline !== undefined) return;
    this.#deadline = new Deadline(() => {
      const hint = this.#ticket === undefined ? '' : "; the connector's limit or limitPerHost kept it waiting";
      const message = `There was no connection to ${this.#peer} within ${connectMs} ms (timeout.connectMs)${hint}`;
      this.#user.cancel(new ConnectionTimeoutError(message));
    });
    this.#deadline.start(connectMs, ceilThresholdMs);
  }
}
