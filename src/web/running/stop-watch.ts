import { onAbort } from '../../runtime/cancellation.ts';

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export interface StopWatch {
  readonly requested: Promise<void>;
  isRequested(): boolean;
  dispose(): void;
}

/** A process signal that comes when a stop is under way calls `onRepeat`; one more gets Node's default, and kills. */
export function watchForStop(signal: AbortSignal | undefined, handleSignals: boolean, onRepeat: () => void): StopWatch {
  let isRequested = false;
  let request!: () => void;
  const requested = new Promise<void>((resolve) => {
    request = () => {
      isRequested = true;
      resolve();
    };
  });
  const onProcessSignal = (): void => {
    if (isRequested) {
      dispose();
      onRepeat();
    } else request();
  };
  const stopListening = signal && onAbort(signal, request);
  const dispose = (): void => {
    stopListening?.();
    for (const name of STOP_SIGNALS) process.off(name, onProcessSignal);
  };
  if (signal?.aborted) request();
  if (handleSignals) for (const name of STOP_SIGNALS) process.on(name, onProcessSignal);
  return { requested, isRequested: () => isRequested, dispose };
}
