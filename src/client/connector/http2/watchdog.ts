// A node:http2 session can stop reading and writing without any event: after a write to a peer that has just gone, and
// on Node 20 after some protocol errors. So a busy connection that has gone quiet is given a frame, to see it leave.
import type { ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { wasReset } from '../../../runtime/reset-watch.ts';
import { clearInterval, setInterval } from '../../../runtime/timers.ts';

const INTERVAL_MS = 500;
/** node:http2 ends a session that has ten. */
const MAX_UNANSWERED = 4;
/** Any socket's send buffer takes this much. */
const SMALL_BACKLOG = 16 * 1024;

export class Http2Watchdog {
  readonly #session: ClientHttp2Session;
  readonly #socket: Socket;
  readonly #onStall: (isDead: boolean) => void;
  readonly #timer = setInterval(() => this.#check(), INTERVAL_MS).unref();
  #traffic = 0;
  #trafficAtProbe = -1;
  #trafficAtAnswer = -1;
  /** How many of our bytes the peer is known to have read. */
  #confirmed = 0;
  #unanswered = 0;

  /** A stall that is not `isDead` may be only a slow link. */
  constructor(session: ClientHttp2Session, socket: Socket, onStall: (isDead: boolean) => void) {
    this.#session = session;
    this.#socket = socket;
    this.#onStall = onStall;
  }

  /** While someone waits, the timer keeps Node running, which a socket that is not read does not. */
  setBusy(isBusy: boolean): void {
    if (isBusy) this.#timer.ref();
    else this.#timer.unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  get #trafficNow(): number {
    return this.#socket.bytesRead + this.#socket.bytesWritten;
  }

  #check(): void {
    if (!this.#timer.hasRef()) return;
    const traffic = this.#trafficNow;
    if (this.#session.destroyed) this.#onStall(true);
    else if (traffic !== this.#traffic) this.#traffic = traffic;
    else if (traffic === this.#trafficAtProbe) this.#onStall(!this.#mayBeCongested);
    else if (traffic !== this.#trafficAtAnswer && this.#unanswered < MAX_UNANSWERED) this.#probe();
  }

  /** Empty settings, since node:http2 sends no ping after a GOAWAY, and some servers punish pings. */
  #probe(): void {
    const written = this.#socket.bytesWritten;
    this.#trafficAtProbe = this.#traffic;
    this.#unanswered++;
    this.#session.settings({}, () => {
      this.#unanswered--;
      this.#confirmed = written;
      this.#trafficAtAnswer = this.#trafficNow;
    });
  }

  get #mayBeCongested(): boolean {
    return !wasReset(this.#socket) && this.#socket.bytesWritten - this.#confirmed > SMALL_BACKLOG;
  }
}
