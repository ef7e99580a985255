import assert from 'node:assert/strict';
import { hasSubscribers } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire, registerHooks } from 'node:module';
import { after, beforeEach, test } from 'node:test';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { AggregationTemporality, MetricReader } from '@opentelemetry/sdk-metrics';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { retryMiddleware } from 'aiowire';
import * as web from 'aiowire/web';
import { openSession, serveScript } from '../client/support.ts';
import { appWith, say, serve } from '../support/serve.ts';

// Installed, aiowire shares the SDK's copy of the API. Linked, it would find the one in its own node_modules.
registerHooks({
  resolve: (name, from, next) =>
    next(name, name === '@opentelemetry/api' ? { ...from, parentURL: import.meta.url } : from),
});
const { AiowireInstrumentation } = await import('aiowire/otel');

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

const exporter = new InMemorySpanExporter();
const reader = new Reader({ aggregationTemporalitySelector: () => AggregationTemporality.DELTA });
const ours = new AiowireInstrumentation();
const ends = new EventTarget();
const announcer = { onStart() {}, onEnd: () => ends.dispatchEvent(new Event('end')), forceFlush() {}, shutdown() {} };
// With every list given, the SDK makes no exporter or detector of its own, and so dials nothing.
const sdk = new NodeSDK({
  autoDetectResources: false,
  spanProcessors: [new SimpleSpanProcessor(exporter), announcer],
  metricReaders: [reader],
  logRecordProcessors: [],
  instrumentations: [ours, new HttpInstrumentation()],
});
sdk.start();
const http = createRequire(import.meta.url)('node:http');
const tracer = trace.getTracer('test');
const QUIET = { logger: { debug() {}, info() {}, warn() {}, error() {} } };

after(() => sdk.shutdown());
beforeEach(async () => {
  ours.setConfig({});
  exporter.reset();
  await reader.collect();
});

/** Waits until `count` spans have ended, and takes them. */
async function spans(count) {
  while (exporter.getFinishedSpans().length < count) await once(ends, 'end');
  const all = exporter.getFinishedSpans();
  exporter.reset();
  assert.equal(all.length, count);
  const ofKind = (kind) => all.filter((span) => span.kind === kind);
  return { all, servers: ofKind(SpanKind.SERVER), clients: ofKind(SpanKind.CLIENT) };
}

async function durations(scope = 'aiowire') {
  const { scopeMetrics } = (await reader.collect()).resourceMetrics;
  const metrics = scopeMetrics.find((each) => each.scope.name.endsWith(scope))?.metrics ?? [];
  return Object.fromEntries(metrics.map((metric) => [metric.descriptor.name.split('.')[1], metric]));
}

const idOf = (span) => span.spanContext().spanId;
const parentOf = (span) => span.parentSpanContext?.spanId;
const originOf = (server) => `http://127.0.0.1:${server.port}`;

test('a request through two services is one trace, with its baggage and jobs', async (t) => {
  const session = openSession(t);
  const users = new web.Application();
  users.router.addGet('/{id:\\d+}', () => web.jsonResponse(propagation.getActiveBaggage().getEntry('tenant').value));
  const inner = new web.Application();
  inner.addSubapp('/users', users);
  const back = await serve(t, inner);
  const outer = new web.Application();
  outer.router.addGet('/pages/{name}', async (request) => {
    const tenant = await (await session.get(`${originOf(back)}/users/42`)).json();
    web.spawn(request, async () => tracer.startSpan('job').end());
    return web.jsonResponse(tenant);
  });
  const front = await serve(t, outer);

  const baggage = propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value: 'acme' } }));
  const response = await context.with(baggage, () => session.get(`${originOf(front)}/pages/home`));
  assert.equal(await response.json(), 'acme');
  const { all, clients } = await spans(5);
  const named = (name) => all.find((span) => span.name === name);
  const [second, first] = clients;
  assert.equal(new Set(all.map((span) => span.spanContext().traceId)).size, 1);
  assert.equal(parentOf(first), undefined);
  assert.equal(parentOf(named('GET /pages/{name}')), idOf(first));
  assert.equal(parentOf(second), idOf(named('GET /pages/{name}')));
  assert.equal(parentOf(named('job')), idOf(named('GET /pages/{name}')));
  assert.equal(parentOf(named('GET /users/{id}')), idOf(second));
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  assert.equal(first.instrumentationScope.version, version);
});

test('pipelined requests have a trace each, whatever was active when the server started', async (t) => {
  const app = appWith(async () => new web.Response({ text: trace.getActiveSpan().spanContext().traceId }));
  const server = await tracer.startActiveSpan('start-up', () => serve(t, app));
  const wire = await server.dial();
  const given = 'ab'.repeat(16);
  const lines = [`traceparent: 00-${given}-${'cd'.repeat(8)}-01`, 'traceparent: nonsense', 'X-None: 1'];
  wire.send(lines.map((line) => `GET / HTTP/1.1\r\nHost: a\r\n${line}\r\n\r\n`).join(''));
  const { servers } = await spans(3);
  assert.deepEqual(servers.map(parentOf), ['cd'.repeat(8), undefined, undefined]);
  assert.equal(servers[0].spanContext().traceId, given);
  for (const span of servers) assert.equal(String((await wire.message()).body), span.spanContext().traceId);
});

for (const [method, path, status] of [
  ['GET', '/users/42?page=2&sig=secret', 200],
  ['POST', '/users', 404],
  ['DELETE', '/users/1', 503],
  ['PURGE', '/a%20b', 200],
]) {
  test(`${method} ${path} has the attributes that instrumentation-http gives it`, async (t) => {
    const headers = { 'user-agent': 'tester' };
    const theirServer = http.createServer((_request, response) => response.writeHead(status).end());
    await once(theirServer.listen(0, '127.0.0.1'), 'listening');
    t.after(() => theirServer.close());
    const { port } = theirServer.address();
    http.request({ host: '127.0.0.1', port, method, path, headers, agent: false }, (answer) => answer.resume()).end();
    const theirs = { ...(await spans(2)), durations: await durations('instrumentation-http') };

    const server = await serve(t, () => new web.Response({ status }));
    await openSession(t).request(method, originOf(server) + path, { headers });
    const mine = { ...(await spans(2)), durations: await durations() };

    const plain = (value, ownPort) => JSON.parse(JSON.stringify(value).replaceAll(String(ownPort), '1'));
    for (const [side, lowestError] of [
      ['server', 500],
      ['client', 400],
    ]) {
      const [[actual], [expected]] = [mine[`${side}s`], theirs[`${side}s`]];
      const attributes = plain(expected.attributes, port);
      if (side === 'server') attributes['network.peer.port'] = Number(actual.attributes['network.peer.port']);
      // The conventions ask for these two, where instrumentation-http differs.
      if (status >= lowestError) attributes['error.type'] = String(status);
      assert.equal(actual.name, method === 'PURGE' ? 'HTTP' : expected.name);
      assert.deepEqual(plain(actual.attributes, server.port), attributes);
      assert.deepEqual(actual.status, expected.status);
      const shape = ({ descriptor, dataPoints: [{ attributes, value }] }) => [
        [descriptor.name, descriptor.unit, descriptor.description],
        [attributes, value.count, value.buckets.boundaries],
      ];
      assert.deepEqual(plain(shape(mine.durations[side]), server.port), plain(shape(theirs.durations[side]), port));
    }
  });
}

test('durations are in seconds, and paths and methods make no series of their own', async (t) => {
  const app = new web.Application();
  app.router.addGet('/users/{id}', say('ok'));
  const server = await serve(t, app);
  for (const line of ['GET /users/1', 'GET /users/2', 'GET /a', 'GET /b', 'FOO /a', 'BAR /a']) await server.ask(line);
  const { servers } = await spans(6);
  const { dataPoints } = (await durations()).server;
  assert.deepEqual(
    dataPoints.map(({ attributes, value }) => [
      attributes['http.request.method'],
      attributes['http.route'],
      value.count,
    ]),
    [
      ['GET', '/users/{id}', 2],
      ['GET', undefined, 2],
      ['_OTHER', undefined, 2],
    ],
  );
  const spanSeconds = servers.slice(0, 2).reduce((sum, { duration }) => sum + duration[0] + duration[1] / 1e9, 0);
  assert.ok(dataPoints[0].value.sum >= spanSeconds / 2 && dataPoints[0].value.sum < spanSeconds + 0.1);
});

test('a thrown error is recorded, an HTTPException is its status, and a peer that left is no error', async (t) => {
  const app = new web.Application();
  const arrivals = new EventTarget();
  app.router.addGet('/bug', () => Promise.reject(new RangeError('Too far')));
  app.router.addGet('/gone', () => Promise.reject(new web.HTTPGone()));
  app.router.addGet('/wait', async ({ signal }) => {
    arrivals.dispatchEvent(new Event('wait'));
    await once(signal, 'abort');
    throw signal.reason;
  });
  const server = await serve(t, app, QUIET);
  await server.ask('GET /bug');
  await server.ask('GET /gone');
  const wire = await server.dial();
  wire.send('GET /wait HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(arrivals, 'wait');
  wire.socket.resetAndDestroy();
  const { servers } = await spans(3);
  assert.deepEqual(
    servers.map(({ attributes, status, events }) => [
      attributes['http.response.status_code'],
      attributes['error.type'],
      status.code,
      events[0]?.attributes['exception.message'],
    ]),
    [
      [500, 'RangeError', SpanStatusCode.ERROR, 'Too far'],
      [410, undefined, SpanStatusCode.UNSET, undefined],
      [undefined, undefined, SpanStatusCode.UNSET, undefined],
    ],
  );
});

test('each redirect and retry is a span, and names itself in one traceparent', async (t) => {
  const seen = [];
  const server = await serve(t, (request) => {
    seen.push(request.headers.getAll('traceparent').map((value) => value.split('-')[2]));
    return new web.Response({ status: [302, 503, 200][seen.length - 1], headers: { Location: '/next' } });
  });
  const session = openSession(t, { middlewares: [retryMiddleware({ baseDelayMs: 0 })] });
  await tracer.startActiveSpan('caller', async (caller) => {
    await session.get(originOf(server), { headers: { Traceparent: 'of another' } });
    assert.equal(trace.getActiveSpan(), caller);
    const { clients } = await spans(6);
    assert.deepEqual(clients.map(parentOf), Array(3).fill(idOf(caller)));
    assert.deepEqual(clients.map(idOf), seen.flat());
    assert.deepEqual(
      clients.map(({ attributes }) => attributes['http.request.resend_count']),
      [undefined, 1, 2],
    );
  });
});

test('one request that a middleware sends twice at once is two spans', async (t) => {
  const server = await serve(t, say('ok'));
  const hedge = async (request, handler) => (await Promise.all([handler(request), handler(request)]))[0];
  await openSession(t, { middlewares: [hedge] }).get(originOf(server));
  const { clients, servers } = await spans(4);
  assert.deepEqual(clients.map(idOf).sort(), servers.map(parentOf).sort());
});

test('no credential is recorded, also when the request fails', async (t) => {
  ours.setConfig({ redactedQueryParams: ['email'] });
  const server = await serve(t, () => new web.Response({ headers: { 'Set-Cookie': 'id=hush' } }));
  const broken = await serveScript(t, async (wire) => {
    await wire.head();
    wire.socket.destroy();
  });
  const names = ['access_token', 'api_key', 'apiKey', 'X-Amz-Signature', 'pass%77ord', 'code', 'email'];
  const query = `?${names.map((name) => `${name}=hush`).join('&')}&author=Ada&keyword=a+b`;
  const session = openSession(t, { headers: { Cookie: 'id=hush', 'X-Api-Key': 'hush' } });
  const ask = (origin) => session.get(`${origin.replace('//', '//hush:hush@')}/${query}#hush`, { encoded: true });
  await ask(originOf(server));
  const error = await ask(broken).catch((thrown) => thrown);
  const { all, servers, clients } = await spans(3);
  assert.doesNotMatch(
    JSON.stringify(all.map(({ attributes, events, status }) => [attributes, events, status])),
    /hush/,
  );
  assert.equal(servers[0].attributes['url.query'], query.slice(1).replaceAll('hush', 'REDACTED'));
  assert.equal(clients[1].attributes['error.type'], error.name);
  assert.deepEqual(clients[1].status, { code: SpanStatusCode.ERROR, message: error.message });
});

test('forwarded headers count only where they are trusted', async (t) => {
  const headers = { Host: '[::1]:81', Forwarded: 'for=192.0.2.7;proto=https;host=shop.test' };
  const trusting = [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'], header: 'forwarded' })];
  for (const [middlewares, expected] of [
    [[], ['127.0.0.1', 'http', '::1', 81]],
    [trusting, ['192.0.2.7', 'https', 'shop.test', 443]],
  ]) {
    await (await serve(t, appWith(say('ok'), { middlewares }))).ask('GET /', headers);
    const [{ attributes }] = (await spans(1)).servers;
    const names = ['client.address', 'url.scheme', 'server.address', 'server.port'];
    assert.deepEqual(
      names.map((name) => attributes[name]),
      expected,
    );
  }
});

test('a WebSocket joins the trace, and is no duration on the server', async (t) => {
  const server = await serve(t, async (request) => {
    const socket = new web.WebSocketResponse();
    await socket.prepare(request);
    for await (const _message of socket);
    return socket;
  });
  await (await openSession(t).wsConnect(originOf(server))).close();
  const { servers, clients } = await spans(2);
  assert.equal(parentOf(servers[0]), idOf(clients[0]));
  assert.equal(servers[0].attributes['http.response.status_code'], 101);
  assert.deepEqual(Object.keys(await durations()), ['client']);
});

test('ignored requests, a hook that throws and disable() record nothing and harm nothing', async (t) => {
  const server = await serve(t, ({ headers }) => web.jsonResponse(headers.has('traceparent')));
  const session = openSession(t);
  const isTraced = async () => (await session.get(originOf(server))).json();
  ours.setConfig({ ignoreIncomingRequestHook: () => assert.fail(), ignoreOutgoingRequestHook: () => true });
  assert.equal(await isTraced(), false);
  ours.setConfig({});
  ours.enable();
  ours.disable();
  assert.equal(hasSubscribers('aiowire.server.request.start') || hasSubscribers('aiowire.client.request.start'), false);
  assert.equal(await isTraced(), false);
  ours.enable();
  const second = new AiowireInstrumentation();
  t.after(() => second.disable());
  assert.equal(await isTraced(), true);
  await spans(2);
  assert.throws(() => new AiowireInstrumentation({ ignore: [] }), { code: 'ERR_UNKNOWN_OPTION' });
});
