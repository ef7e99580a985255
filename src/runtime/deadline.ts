// Timeouts that are nearly free to set and move. Deadlines that fall due at the same moment share one Node timer,
// and long ones round up to a whole second so that many do. Moving a deadline later only changes a number: it
// finds its new place when the old one comes due. Node runs timers before it reads sockets, so a deadline expires
// only after one more look at them: what it waits for may have come while the event loop was busy.
import { performance } from 'node:perf_hooks';
import { type Place, Roster } from '../collections/roster.ts';
import { sharedContext } from './async-context.ts';
import { clearTimeout, setImmediate, setTimeout } from './timers.ts';

const NEVER = Number.POSITIVE_INFINITY;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A timer this late has met a stall, and peers get this long to answer what we could not send during it. */
const STALL_MS = 100;

interface Slot {
  readonly dueAt: number;
  timer: NodeJS.Timeout;
  readonly deadlines: Roster<Deadline>;
  holders: number;
}

const slots = new Map<number, Slot>();

export class Deadline {
  place?: Place;
  readonly #onExpire: () => void;
  readonly #holdsProcess: boolean;
  #dueAt = NEVER;
  #slot: Slot | undefined;

  /** `onExpire` must not throw. Only with `holdsProcess` does a waiting deadline keep Node running. */
  constructor(onExpire: () => void, holdsProcess = false) {
    this.#onExpire = onExpire;
    this.#holdsProcess = holdsProcess;
  }

  /** Sets or moves the deadline to `ms` from now; `0` means never. */
  start(ms: number, ceilThresholdMs = 5000): void {
    if (ms === 0 || ms === NEVER) {
      this.cancel();
      return;
    }
    const exact = performance.now() + ms;
    this.#dueAt = ms >= ceilThresholdMs ? Math.ceil(exact / 1000) * 1000 : Math.ceil(exact);
    if (this.#slot !== undefined && this.#slot.dueAt <= this.#dueAt) return;
    this.#leaveSlot();
    this.#joinSlot();
  }

  /** Whether the time is up, though the event loop has not yet come round to saying so. */
  get isOverdue(): boolean {
    return this.#dueAt <= performance.now();
  }

  /** Stops the clock but keeps the place, for a deadline that will soon be started again. */
  suspend(): void {
    this.#dueAt = NEVER;
  }

  /** Stops the clock and lets go of the timer. */
  cancel(): void {
    this.#dueAt = NEVER;
    this.#leaveSlot();
  }

  #joinSlot(): void {
    const dueAt = Math.min(this.#dueAt, performance.now() + LONGEST_TIMER_MS);
    let slot = slots.get(dueAt);
    if (slot === undefined) {
      const delayMs = Math.max(1, Math.floor(dueAt - performance.now()));
      const timer = sharedContext.run(() => setTimeout(Deadline.#onTimer, delayMs, dueAt).unref());
      slot = { dueAt, timer, deadlines: new Roster(), holders: 0 };
      slots.set(dueAt, slot);
    }
    slot.deadlines.add(this);
    if (this.#holdsProcess && slot.holders++ === 0) slot.timer.ref();
    this.#slot = slot;
  }

  #leaveSlot(): void {
    const slot = this.#slot;
    if (slot === undefined) return;
    this.#slot = undefined;
    slot.deadlines.delete(this);
    if (this.#holdsProcess && --slot.holders === 0) slot.timer.unref();
    if (slot.deadlines.size === 0 && slots.get(slot.dueAt) === slot) {
      clearTimeout(slot.timer);
      slots.delete(slot.dueAt);
    }
  }

  static #onTimer(dueAt: number): void {
    const slot = slots.get(dueAt) as Slot;
    slots.delete(dueAt);
    const now = performance.now();
    const expire = (): void => void setImmediate(Deadline.#expire, slot, now);
    if (now - dueAt < STALL_MS) expire();
    else {
      slot.timer = setTimeout(expire, STALL_MS);
      if (slot.holders === 0) slot.timer.unref();
    }
  }

  static #expire(slot: Slot, now: number): void {
    for (const deadline of slot.deadlines) {
      deadline.#leaveSlot();
      if (deadline.#dueAt <= now) {
        deadline.#dueAt = NEVER;
        deadline.#onExpire();
      } else if (deadline.#dueAt !== NEVER) deadline.#joinSlot();
    }
  }
}
