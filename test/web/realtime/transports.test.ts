// Real time over everything but a plain HTTP/1.1 socket.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { serve } from '../../support/serve.ts';
import { latch, listen } from '../../support/wire.ts';
import { echo, HANDSHAKE, sessionFor, withSocket } from '../../websocket/frames.ts';

function liveApp(ended = latch()) {
  const app = new web.Application();
  app.router.addGet('/socket', withSocket(echo));
  app.router.addGet('/events', async (request) => {
    const stream = new web.EventSourceResponse();
    await stream.prepare(request);
    await stream.send({ data: 'first' });
    await stream.wait();
    await web.sleep(60_000, { signal: request.signal }).catch(({ code }) => ended.resolve(code));
    return stream;
  });
  return app;
}

test('a WebSocket works in memory', async (t) => {
  const session = sessionFor(t, { connector: new AppConnector(liveApp()) });
  for (const compress of [false, true]) {
    const ws = await session.wsConnect('ws://app.test/socket', { compress });
    await ws.sendStr('x'.repeat(3_000_000));
    assert.equal((await ws.receiveStr()).length, 3_000_000);
    await ws.close({ code: 4000 });
    assert.deepEqual([ws.closeCode, ws.exception()], [4000, undefined]);
  }
});

test('a WebSocket works inside node:http, and is closed with its listener', async (t) => {
  const listener = web.toNodeListener(liveApp());
  const port = await listen(t, createServer(listener).on('upgrade', listener.upgrade));
  const ws = await sessionFor(t).wsConnect(`ws://127.0.0.1:${port}/socket`);
  await ws.sendStr('hello');
  assert.equal(await ws.receiveStr(), 'hello');
  assert.equal((await Promise.all([ws.receive(), listener.close()]))[0].data, 1001);
});

/** Each gives a way to request a path, and a way to shut down. */
const HOSTS = {
  async 'HTTP/2'(t, app) {
    const server = await serve(t, app, { tls: serverTls, http2: true, shutdownTimeoutMs: 5000 });
    const session = sessionFor(t, { baseUrl: server.makeUrl('/'), tls: { ca }, http2: true });
    return { get: (path) => session.fetch(server.makeUrl(path)), close: () => server.close() };
  },
  async 'node:http'(t, app) {
    const listener = web.toNodeListener(app);
    const port = await listen(t, createServer(listener));
    return { get: (path) => fetch(`http://127.0.0.1:${port}${path}`), close: () => listener.close() };
  },
  async 'a fetch host'(_t, app) {
    const handler = web.toFetchHandler(app);
    return { get: (path) => handler(new Request(`http://app.test${path}`)), close: () => handler.close() };
  },
};

for (const [name, host] of Object.entries(HOSTS)) {
  for (const code of ['ERR_PEER_GONE', 'ERR_SHUTDOWN']) {
    test(`an event stream through ${name} ends with ${code}`, async (t) => {
      const logs = captureLogs(t);
      const ended = latch();
      const { get, close } = await host(t, liveApp(ended));
      const reader = (await get('/events')).body.getReader();
      assert.equal(Buffer.from((await reader.read()).value).toString(), 'data: first\n\n');
      if (code === 'ERR_PEER_GONE') await reader.cancel();
      else assert.equal((await Promise.all([reader.read(), close()]))[0].done, true);
      assert.equal(await ended, code);
      await close();
      assert.deepEqual(logs.records, []);
    });
  }
}

test('a host that cannot upgrade answers 500, and the log says why', async (t) => {
  const logs = captureLogs(t);
  const handler = web.toFetchHandler(liveApp());
  const response = await handler(new Request('http://app.test/socket', { headers: HANDSHAKE }));
  assert.equal(response.status, 500);
  assert.equal(logs.records[0].err.code, 'ERR_CANNOT_UPGRADE');
  await response.text();
  await handler.close();
});
