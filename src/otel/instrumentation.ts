// Stands on the diagnostics channels and patches nothing, so it does not extend `InstrumentationBase`, which would hook
// the loading of every module.
import { type MeterProvider, metrics, type TracerProvider, trace } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { ClientRequest } from '../client/message/request.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';
import type { Request } from '../web/request/request.ts';
import { ClientObserver } from './client.ts';
import { durationHistogram } from './conventions.ts';
import { ServerObserver } from './server.ts';

export interface AiowireInstrumentationOptions {
  /** With `false`, it starts when the SDK registers it or `enable()` is called, and not at once. Default `true`. */
  enabled?: boolean;
  /** Return `true` to leave a request to a server unrecorded. It is called before routing. By default none is. */
  ignoreIncomingRequestHook?: (request: Request) => boolean;
  /** Return `true` to leave a client's request unrecorded, and without trace headers. By default none is. */
  ignoreOutgoingRequestHook?: (request: ClientRequest) => boolean;
  /** Query parameters whose values are hidden, besides those whose names look like a credential's. Default none. */
  redactedQueryParams?: readonly string[];
}

const KINDS: OptionKinds<AiowireInstrumentationOptions> = {
  enabled: 'boolean',
  ignoreIncomingRequestHook: 'function',
  ignoreOutgoingRequestHook: 'function',
  redactedQueryParams: 'array',
};

/** Traces and times the requests of every server and session, for the `instrumentations` of OpenTelemetry's SDK. */
export class AiowireInstrumentation implements Instrumentation<AiowireInstrumentationOptions> {
  readonly instrumentationName: string = 'aiowire';
  readonly instrumentationVersion: string = '0.1.0';
  readonly #server = new ServerObserver();
  readonly #client = new ClientObserver();
  #options: AiowireInstrumentationOptions = {};

  constructor(options: AiowireInstrumentationOptions = {}) {
    this.setConfig(options);
    this.setTracerProvider(trace.getTracerProvider());
    this.setMeterProvider(metrics.getMeterProvider());
    if (this.#options.enabled) this.enable();
  }

  /** Starts recording. */
  enable(): void {
    this.disable();
    this.#server.listen('subscribe');
    this.#client.listen('subscribe');
  }

  /** Stops recording. */
  disable(): void {
    this.#server.listen('unsubscribe');
    this.#client.listen('unsubscribe');
  }

  /** Called by the SDK. By default spans go to the global provider. */
  setTracerProvider(provider: TracerProvider): void {
    const tracer = provider.getTracer(this.instrumentationName, this.instrumentationVersion);
    this.#server.tracer = tracer;
    this.#client.tracer = tracer;
  }

  /** Called by the SDK. By default durations go to the provider that was global when this was made. */
  setMeterProvider(provider: MeterProvider): void {
    const meter = provider.getMeter(this.instrumentationName, this.instrumentationVersion);
    this.#server.duration = durationHistogram(meter, 'server');
    this.#client.duration = durationHistogram(meter, 'client');
  }

  /** The options in force. */
  getConfig(): AiowireInstrumentationOptions {
    return this.#options;
  }

  /** Replaces the options. */
  setConfig(options: AiowireInstrumentationOptions): void {
    checkOptions('AiowireInstrumentation', options, KINDS);
    this.#options = { ...options, enabled: options.enabled ?? true };
    this.#server.ignores = options.ignoreIncomingRequestHook;
    this.#client.ignores = options.ignoreOutgoingRequestHook;
    this.#server.redactedNames = options.redactedQueryParams;
    this.#client.redactedNames = options.redactedQueryParams;
  }
}
