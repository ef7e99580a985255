import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { test } from 'node:test';
import { BytesPayload, TCPConnector } from 'aiowire';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { openSession, text, until } from '../client/support.ts';
import { sessionFor } from '../faults/support.ts';
import { ca, serverTls } from '../support/certificates.ts';
import { appWith, say, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';

const store = new AsyncLocalStorage();
const underPath = (request, handler) => store.run(request.path, () => handler(request));
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`;

function entering({ path }) {
  const found = store.getStore() ?? 'clean';
  store.enterWith(path);
  return say(found)();
}

test('enterWith in a handler reaches no later request, kept alive or pipelined', async (t) => {
  const wire = await (await serve(t, entering)).dial();
  const first = await wire.send(get('/a')).message();
  wire.send(get('/b') + get('/c'));
  const bodies = [first, await wire.message(), await wire.message()].map(({ body }) => body);
  assert.deepEqual(bodies, ['clean', 'clean', 'clean']);
});

test('enterWith in a handler reaches no later HTTP/2 stream', async (t) => {
  const session = sessionFor('HTTP/2', (await serve(t, entering, { tls: serverTls, http2: true })).port);
  t.after(() => session.close());
  const bodies = await Promise.all(['/a', '/b', '/c'].map((path) => text(session.get(path))));
  assert.deepEqual([...bodies, await text(session.get('/d'))], Array(4).fill('clean'));
});

test('a request that waited behind a large unread body starts clean', async (t) => {
  const answer = async (request) => {
    const found = store.getStore() ?? 'clean';
    if (request.bodyExists) {
      await until(() => request.transport.isPaused());
      const { bytesRead } = request.transport;
      wire.send(`y${get('/next')}`);
      await until(() => request.transport.bytesRead > bytesRead);
    }
    return store.run(request.path, async () => {
      const response = new web.StreamResponse();
      await response.prepare(request);
      await response.writeEof(found);
      return response;
    });
  };
  const wire = await (await serve(t, answer)).dial();
  wire.send(`POST / HTTP/1.1\r\nHost: test\r\nContent-Length: ${2 ** 17 + 1}\r\n\r\n${'x'.repeat(2 ** 17)}`);
  assert.deepEqual([(await wire.message()).body, (await wire.message()).body], ['clean', 'clean']);
});

test('an application in memory does not see the stores of its callers', async (t) => {
  const app = appWith(entering);
  let atStart = 'not run';
  app.onStartup.add(() => {
    atStart = store.getStore();
  });
  const session = openSession(t, { connector: new AppConnector(app) });
  for (const caller of ['first', 'second']) {
    assert.equal(await store.run(caller, () => text(session.get('http://app.test/'))), 'clean');
  }
  assert.equal(atStart, undefined);
});

test("a middleware's store is seen by the body, the hooks and the logs", async (t) => {
  const seen = [];
  const note = (what) => () => void seen.push(`${what} ${store.getStore()}`);
  async function* body() {
    note('body')();
    yield 'x';
  }
  const handler = ({ path }) => (path === '/ok' ? new web.Response({ body: body() }) : Promise.reject(new Error()));
  const app = appWith(handler, { middlewares: [underPath] });
  app.onResponsePrepare.add(note('hook'));
  const logger = { debug() {}, warn() {}, info: note('access'), error: note('error') };
  const server = await serve(t, app, { logger, accessLog: logger });
  await server.ask('GET /ok');
  await server.ask('GET /bad');
  assert.deepEqual(seen, ['hook /ok', 'body /ok', 'access /ok', 'error /bad', 'hook /bad', 'access /bad']);
});

test('a job that waited, and its abort listener, run where it was spawned', async () => {
  const scheduler = new web.Scheduler({ limit: 1 });
  const [gate, started] = [latch(), latch()];
  const seen = [];
  store.run('first', () => scheduler.spawn(() => gate));
  const second = store.run('second', () =>
    scheduler.spawn((signal) => {
      seen.push(store.getStore());
      signal.addEventListener('abort', () => seen.push(store.getStore()));
      started.resolve();
      return once(signal, 'abort');
    }),
  );
  gate.resolve();
  await started;
  await store.run('closer', () => second.close());
  assert.deepEqual(seen, ['second', 'second']);
});

test("a listener on a request's signal runs in that request's context", async (t) => {
  const [started, heard] = [latch(), latch()];
  const handler = ({ signal }) => {
    signal.addEventListener('abort', () => heard.resolve(store.getStore()));
    started.resolve();
    return heard.then(say(''));
  };
  const wire = await (await serve(t, appWith(handler, { middlewares: [underPath] }))).dial();
  wire.send(get('/mine'));
  await started;
  wire.socket.resetAndDestroy();
  assert.equal(await heard, '/mine');
});

for (const forceClose of [false, true]) {
  test(`a client's callbacks run in their caller's context, on a ${forceClose ? 'new' : 'used'} connection`, async (t) => {
    const { port } = await serve(t, async (request) => say(await request.text())(), { tls: serverTls });
    const seen = { first: new Set(), second: new Set() };
    const note = (what) => void seen[store.getStore()]?.add(what);
    const resolver = { resolve: async (host) => note(host) ?? ['127.0.0.1'] };
    const connector = new TCPConnector({ limit: 1, forceClose, resolver, tls: { ca } });
    const session = openSession(t, { connector });
    const hostOf = (caller) => `${forceClose ? caller : 'first'}.example.test`;
    const send = (caller) => {
      const data = Object.assign(new BytesPayload(Buffer.from('x')), { close: async () => note(`${caller} closed`) });
      const onUploadProgress = () => note(`${caller} up`);
      const onDownloadProgress = () => note(`${caller} down`);
      return text(session.post(`https://${hostOf(caller)}:${port}/`, { data, onUploadProgress, onDownloadProgress }));
    };
    await Promise.all(['first', 'second'].map((caller) => store.run(caller, send, caller)));
    const steps = (caller) => ['up', 'down', 'closed'].map((step) => `${caller} ${step}`);
    assert.deepEqual(seen.first, new Set([hostOf('first'), ...steps('first')]));
    assert.deepEqual(seen.second, new Set([...(forceClose ? [hostOf('second')] : []), ...steps('second')]));
  });
}
