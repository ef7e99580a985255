import type { Readable } from 'node:stream';
import { StreamReader, type StreamSource } from '../../body/stream-reader.ts';
import { Deadline } from '../../runtime/deadline.ts';
import type { ConnectionHost } from '../connection.ts';
import type { Exchange } from '../exchange.ts';
import { bodyTimedOut } from '../limits.ts';

/** Feeds a request body from a Node stream, with backpressure, and answers silence with 408. */
export class BodyIntake implements StreamSource {
  readonly reader = new StreamReader({ source: this });
  readonly #input: Readable;
  readonly #exchange: Exchange;
  readonly #host: ConnectionHost;
  readonly #timer = new Deadline(() => this.#timedOut());
  #state: 'flowing' | 'full' | 'discarding' | 'over' = 'flowing';
  #giveUp: (() => void) | undefined;

  /** `isCutShort` is asked at the stream's end, since some streams also end when the peer breaks off. */
  constructor(input: Readable, exchange: Exchange, host: ConnectionHost, isCutShort: () => boolean) {
    this.#input = input;
    this.#exchange = exchange;
    this.#host = host;
    input.on('data', (chunk: Uint8Array) => {
      this.reader.feedData(chunk);
      this.expectData();
    });
    input.on('end', () => {
      this.stop();
      if (!isCutShort()) this.reader.feedEof();
    });
    input.on('close', () => this.stop());
  }

  /** Restarts the clock, unless it is we who hold the body up. */
  expectData(): void {
    if (this.#state === 'flowing' && !this.#exchange.awaitsContinue) this.#timer.start(this.#host.limits.bodyTimeoutMs);
  }

  pause(): void {
    if (this.#state !== 'flowing') return;
    this.#state = 'full';
    this.#timer.suspend();
    this.#input.pause();
  }

  resume(): void {
    if (this.#state !== 'full') return;
    this.#state = 'flowing';
    this.#input.resume();
    this.expectData();
  }

  demand(): void {
    this.#exchange.sendContinue();
  }

  cancel(): void {
    this.resume();
  }

  /** Throws the rest away, so that a peer that is still sending gets to read the response. */
  discard(): void {
    if (this.#state === 'over') return;
    this.#state = 'discarding';
    this.#timer.suspend();
    this.#input.resume();
  }

  /** Calls `giveUp` if what is being discarded has not ended within `ms`. */
  limitDiscarding(ms: number, giveUp: () => void): void {
    if (this.#state !== 'discarding') return;
    this.#giveUp = giveUp;
    this.#timer.start(ms);
  }

  stop(): void {
    this.#state = 'over';
    this.#timer.cancel();
  }

  #timedOut(): void {
    if (this.#giveUp !== undefined) this.#giveUp();
    else {
      const fault = bodyTimedOut(this.#host.limits);
      this.#host.requestRefused(fault, this.#exchange.peer);
      this.#exchange.refuse(fault);
    }
  }
}
