// A promise cannot be killed, so cancellation is a signal. A scope makes one ambient for everything started under it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { type Member, Roster } from '../collections/roster.ts';
import type { WorkTracker } from './work.ts';

/** Whatever waits takes a signal, and rejects with its reason when it aborts. */
export interface Abortable {
  /** Ends the wait, which rejects with the reason of the signal. */
  signal?: AbortSignal;
}

export interface Scope {
  /** May be a getter, so that the signal is only built when someone asks. */
  readonly signal: AbortSignal | undefined;
  /** Where shielded work under this scope is counted. */
  readonly work: WorkTracker | undefined;
}

// Made on first use: tracking async context slows every promise in the process.
let scopes: AsyncLocalStorage<Scope | undefined> | undefined;

/** The ambient signal: a handler's under `handlerCancellation`, or a job's. */
export function currentSignal(): AbortSignal | undefined {
  return currentScope()?.signal;
}

export function currentScope(): Scope | undefined {
  return scopes?.getStore();
}

/** Runs `fn` under `scope`, or under none. */
export function runInScope<T>(scope: Scope | undefined, fn: () => T): T {
  if (scope === undefined && scopes === undefined) return fn();
  scopes ??= new AsyncLocalStorage();
  return scopes.run(scope, fn);
}

interface AbortWait extends Member {
  readonly listener: (reason: unknown) => void;
}

const waitsBySignal = new WeakMap<AbortSignal, Roster<AbortWait>>();

/**
 * Calls `listener` when `signal` aborts, until the returned function is called. Any number of waits share one
 * event listener, so that a signal given to a thousand requests draws no leak warning.
 */
export function onAbort(signal: AbortSignal, listener: (reason: unknown) => void): () => void {
  const waits = waitsBySignal.get(signal) ?? startWaits(signal);
  const wait: AbortWait = { listener, place: undefined };
  waits.add(wait);
  return () => waits.delete(wait);
}

function startWaits(signal: AbortSignal): Roster<AbortWait> {
  const waits = new Roster<AbortWait>();
  const notify = (): void => {
    for (const { listener } of waits) listener(signal.reason);
  };
  signal.addEventListener('abort', notify, { once: true });
  waitsBySignal.set(signal, waits);
  return waits;
}

/** Stops waiting for `promise` when `signal` aborts. The work behind it goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const stopListening = onAbort(signal, reject);
    promise.then(resolve, reject).finally(stopListening);
  });
}

/** Waits for `ms`. Rejects early when the given signal or the ambient one aborts. It follows fake timers. */
export async function sleep(ms: number, options?: Abortable): Promise<void> {
  const signals = [options?.signal, currentSignal()].filter((signal) => signal !== undefined);
  for (const signal of signals) signal.throwIfAborted();
  let timer: NodeJS.Timeout | undefined;
  let listening: (() => void)[] = [];
  try {
    await new Promise((resolve, reject) => {
      timer = globalThis.setTimeout(resolve, Math.min(ms, 2 ** 31 - 1));
      listening = signals.map((signal) => onAbort(signal, reject));
    });
  } finally {
    globalThis.clearTimeout(timer);
    for (const stop of listening) stop();
  }
}
