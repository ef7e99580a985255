import { onAbort } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** A signal to the process group comes again from each wrapper that passes signals on, such as npm. */
const ECHO_MS = 500;

export interface StopWatch {
  readonly requested: Promise<void>;
  isRequested(): boolean;
  dispose(): void;
}

/**
 * A process signal that comes when a stop is under way calls `onRepeat`; one more gets Node's default, and kills.
 * Signals within `ECHO_MS` of one that counted are ignored, even after `dispose`.
 */
export function watchForStop(signal: AbortSignal | undefined, handleSignals: boolean, onRepeat: () => void): StopWatch {
  let isRequested = false;
  let isDisposed = false;
  let expectsEcho = false;
  let request!: () => void;
  const requested = new Promise<void>((resolve) => {
    request = () => {
      isRequested = true;
      resolve();
    };
  });
  const echoes = new Deadline(() => {
    expectsEcho = false;
    if (isDisposed) dispose();
  });
  const onProcessSignal = (): void => {
    if (expectsEcho) return;
    expectsEcho = true;
    echoes.start(ECHO_MS);
    if (isRequested) {
      dispose();
      onRepeat();
    } else request();
  };
  const stopListening = signal && onAbort(signal, request);
  const dispose = (): void => {
    isDisposed = true;
    stopListening?.();
    if (!expectsEcho) for (const name of STOP_SIGNALS) process.off(name, onProcessSignal);
  };
  if (signal?.aborted) request();
  // First in line: if the program's own listener aborted `signal` before, one signal would count as two.
  if (handleSignals) for (const name of STOP_SIGNALS) process.prependListener(name, onProcessSignal);
  return { requested, isRequested: () => isRequested, dispose };
}
