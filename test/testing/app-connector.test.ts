import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { test } from 'node:test';
import { ClientPayloadError } from 'aiowire';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { json, openSession, serve, serveBytes, text, until } from '../client/support.ts';
import { captureLogs } from '../support/logs.ts';
import { latch } from '../support/wire.ts';

function sessionFor(t, handler, options, app = new web.Application()) {
  app.router.addRoute('*', '/{tail:.*}', handler);
  return openSession(t, { baseUrl: 'http://app.test', connector: new AppConnector(app, options) });
}

test('the application starts with the first request, sees any URL, and is cleaned up with the session', async (t) => {
  const stages = [];
  const app = new web.Application();
  app.cleanupCtx.add(async function* () {
    stages.push('up');
    yield;
    stages.push('down');
  });
  const session = sessionFor(t, ({ url, remote }) => web.jsonResponse([url, remote]), {}, app);
  assert.deepEqual(stages, []);
  assert.deepEqual(await Promise.all([json(session.get('/a?b')), json(session.get('https://other.test:8443/'))]), [
    ['http://app.test/a?b', '127.0.0.1'],
    ['https://other.test:8443/', '127.0.0.1'],
  ]);
  await session.close();
  assert.deepEqual([stages, session.connector.runner.server.connectionCount], [['up', 'down'], 0]);
});

test('a failed start-up is the error of the request', async (t) => {
  const app = new web.Application();
  app.onStartup.add(() => assert.fail('no database'));
  await assert.rejects(sessionFor(t, () => new web.Response(), {}, app).get('/'), /no database/);
  assert.throws(() => new AppConnector(new web.Application(), { limits: 1 }), /did you mean limit\?/);
});

test('large bodies flow both ways, and a refused upload gets its answer', async (t) => {
  const session = sessionFor(t, async (request) => new web.Response({ body: await request.read() }), {
    clientMaxSize: 4_000_000,
  });
  const data = randomBytes(3_000_000);
  assert.deepEqual(await (await session.post('/', { data })).read(), data);
  assert.equal((await session.post('/', { data: Buffer.alloc(9_000_000) })).status, 413);
});

test('an abort reaches the handler, and a broken response reaches the client as an error', async (t) => {
  captureLogs(t);
  const aborted = latch();
  const controller = new AbortController();
  const session = sessionFor(t, async (request) => {
    if (request.path === '/hang')
      aborted.resolve(await Promise.all([once(request.signal, 'abort'), controller.abort()]));
    const response = new web.StreamResponse();
    await response.prepare(request);
    await response.write('half');
    throw new Error('broken');
  });
  await assert.rejects(text(session.get('/broken')), ClientPayloadError);
  await assert.rejects(session.get('/hang', { signal: controller.signal }), { name: 'AbortError' });
  await aborted;
});

test('requests made under a handler obey its signal, and its pooled connection outlives it', async (t) => {
  const [arrived, failed] = [latch(), latch()];
  const upstream = openSession(t, {
    baseUrl: await serve(t, ({ url }, response) => (url === '/hang' ? arrived.resolve() : response.end('ok'))),
  });
  const handler = async ({ path }) => {
    await Promise.all([text(upstream.get('/')), text(upstream.get('/'))]);
    return new web.Response({ text: await text(upstream.get(path)).catch(failed.resolve) });
  };
  const session = sessionFor(t, handler, { handlerCancellation: true });
  const controller = new AbortController();
  arrived.then(() => controller.abort());
  await assert.rejects(session.get('/hang', { signal: controller.signal }), { name: 'AbortError' });
  assert.ok((await failed) instanceof Error);
  await until(() => upstream.connector.stats.active === 0);
  assert.equal(upstream.connector.stats.idle, 1);
  assert.equal(await text(session.get('/')), 'ok');
});

test("an upstream's bad response is a handler's 500, not a 400 for its own client", async (t) => {
  captureLogs(t);
  const upstream = openSession(t);
  const session = sessionFor(t, async ({ query }) => web.jsonResponse(await json(upstream.get(query.get('from')))));
  for (const bytes of [
    'nonsense',
    'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\na',
    'HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n\r\n{',
  ]) {
    assert.equal((await session.get('/', { params: { from: await serveBytes(t, bytes) } })).status, 500);
  }
});

test('HTTP/2 is spoken where both ends offer it, as over TLS', async (t) => {
  const data = randomBytes(300_000);
  for (const [onServer, onClient, scheme, major] of [
    [true, true, 'https', 2],
    [true, true, 'http', 1],
    [true, false, 'https', 1],
    [false, true, 'https', 1],
  ]) {
    const app = new web.Application();
    app.router.addPost(
      '/',
      async (request) => new web.Response({ body: await request.read(), headers: { Scheme: request.scheme } }),
    );
    const session = openSession(t, { http2: onClient, connector: new AppConnector(app, { http2: onServer }) });
    const response = await session.post(`${scheme}://app.test/`, { data });
    assert.deepEqual([response.version.major, response.headers.get('Scheme')], [major, scheme]);
    assert.ok(data.equals(await response.read()));
    await session.close();
  }
});
