import { performance } from 'node:perf_hooks';
import { type Attributes, diag, type Histogram, type Span, type Tracer } from '@opentelemetry/api';
import { AROUND, type Around, type StartMessage } from '../runtime/diagnostics.ts';

/** A request that is under way. */
export interface Observation {
  readonly span: Span;
  readonly startedAt: number;
  errorType?: string;
}

/** Makes a span and a duration of each request of one end. */
export abstract class Observer<Request, Result> {
  tracer!: Tracer;
  duration!: Histogram;
  ignores: ((request: Request) => boolean) | undefined;
  redactedNames: readonly string[] | undefined;

  abstract listen(action: 'subscribe' | 'unsubscribe'): void;

  /** Starts the span, and returns what runs the request under it. */
  protected abstract begin(request: Request, startedAt: number): Around<Result>;

  protected readonly onStart = guarded((message: StartMessage<Request, Result>) => {
    // Of two instrumentations, the first takes the request.
    if (!this.ignores?.(message.request)) message[AROUND] ??= this.begin(message.request, performance.now());
  });

  /** `attributes` are those that the span and the duration share. */
  protected end({ span, startedAt, errorType }: Observation, attributes: Attributes, isTimed = true): void {
    if (errorType !== undefined) attributes['error.type'] = errorType;
    span.setAttributes(attributes);
    span.end();
    if (isTimed) this.duration.record((performance.now() - startedAt) / 1000, attributes);
  }
}

/** A fault of a hook or of the SDK must not fail a request. In a channel's subscriber it would end the process. */
export function guarded<Message>(listener: (message: Message) => void): (message: unknown) => void {
  return (message) => {
    try {
      listener(message as Message);
    } catch (error) {
      diag.error('aiowire could not trace a request', error);
    }
  };
}
