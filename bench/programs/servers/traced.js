// The JSON route of aiowire.js or fastify.js, with every request traced and timed. Spans are batched, then dropped.
import assert from 'node:assert/strict';
import { createRequire, registerHooks } from 'node:module';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

const program = process.argv[3];
const INSTRUMENTATIONS = {
  async 'aiowire.js'() {
    // Installed, aiowire shares the SDK's copy of the API. Linked, it would find the one in its own node_modules.
    const here = { parentURL: import.meta.url };
    registerHooks({ resolve: (name, from, next) => next(name, name === '@opentelemetry/api' ? here : from) });
    return new (await import('aiowire/otel')).AiowireInstrumentation();
  },
  'fastify.js': async () => new (await import('@opentelemetry/instrumentation-http')).HttpInstrumentation(),
};

class IdleReader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

let exported = 0;
const exporter = {
  export(spans, done) {
    exported += spans.length;
    done({ code: 0 });
  },
  async shutdown() {},
};
new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] }).register();
registerInstrumentations({
  instrumentations: [await INSTRUMENTATIONS[program]()],
  meterProvider: new MeterProvider({ readers: [new IdleReader()] }),
});
// instrumentation-http patches the module when it is required.
createRequire(import.meta.url)('node:http');
await import(`./${program}`);
// A contender that served load without tracing it ends, and so fails its round.
const idle = performance.eventLoopUtilization();
setInterval(() => assert.ok(exported > 0 || performance.eventLoopUtilization(idle).active < 1000, 'No spans'), 250);
