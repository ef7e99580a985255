import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { ClientWebSocketResponse, TCPConnector, WSServerHandshakeError } from 'aiowire';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../support/certificates.ts';
import { serve } from '../support/serve.ts';
import { latch, scriptedServer } from '../support/wire.ts';
import { acceptHandshake, CLOSING, ENDS, echo, sessionFor, withSocket } from './frames.ts';

test("goes through the session's base URL, cookies, credentials, middlewares and redirects", async (t) => {
  const report = (ws, { headers, rawPath }) =>
    ws.sendJson([rawPath, ...['Cookie', 'Authorization', 'X-Via', 'X-Own', 'Origin'].map((name) => headers.get(name))]);
  const server = await serve(t, (request) => {
    if (request.path === '/old')
      throw new web.HTTPFound(`/new?${request.queryString}`, { headers: { 'Set-Cookie': 'a=1' } });
    return withSocket(report, { protocols: ['v2'], origins: '*', headers: { 'Set-Cookie': 'b=2' } })(request);
  });
  const via = (request, handler) => {
    request.headers.set('X-Via', 'middleware');
    return handler(request);
  };
  const session = sessionFor(t, {
    baseUrl: server.makeUrl('/'),
    auth: { username: 'u', password: 'p' },
    middlewares: [via],
  });
  const options = {
    params: { q: 1 },
    headers: { 'X-Own': '1' },
    origin: 'https://app.example',
    protocols: ['v1', 'v2'],
  };
  const ws = await session.wsConnect('old', options);
  assert.ok(ws instanceof ClientWebSocketResponse);
  assert.deepEqual(await ws.receiveJson(), ['/new?q=1', 'a=1', 'Basic dTpw', 'middleware', '1', 'https://app.example']);
  assert.deepEqual([ws.protocol, ws.compress, ws.response.status, ws.response.history.length], ['v2', false, 101, 1]);
  assert.equal(session.cookieJar.size, 2);
});

test('speaks wss, compressed, even in a session that prefers HTTP/2', async (t) => {
  const server = await serve(t, withSocket(echo), { tls: serverTls });
  const ws = await sessionFor(t, { tls: { ca }, http2: true }).wsConnect(`wss://localhost:${server.port}/`, {
    compress: true,
  });
  await ws.sendStr('ab'.repeat(100_000));
  assert.deepEqual([await ws.receiveStr(), ws.compress], ['ab'.repeat(100_000), true]);
  await ws[Symbol.asyncDispose]();
  assert.deepEqual([ws.closeCode, ws.exception()], [1000, undefined]);
});

test('a refusal carries the status, the headers and the start of the body', async (t) => {
  const server = await serve(t, ({ query }) => {
    throw new web.HTTPTooManyRequests({ text: 'slow down'.repeat(query.get('n')), headers: { 'Retry-After': '3' } });
  });
  const session = sessionFor(t, { raiseForStatus: true });
  for (const [n, size] of [
    [1, 9],
    [100_000, 65_536],
  ]) {
    const error = await session.wsConnect(server.makeUrl('/'), { params: { n } }).catch((thrown) => thrown);
    assert.ok(error instanceof WSServerHandshakeError);
    assert.deepEqual([error.status, error.headers.get('Retry-After'), error.body.length], [429, '3', size]);
    assert.match(error.message, /answered with 429 Too Many Requests/);
  }
});

test('a refusal whose body breaks off is still a refusal', async (t) => {
  const port = await scriptedServer(t, async (wire) => {
    await wire.head();
    wire.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nnot a sock');
  });
  await assert.rejects(sessionFor(t).wsConnect(`ws://127.0.0.1:${port}`), {
    status: 200,
    body: Buffer.from('not a sock'),
  });
});

test('refuses a 101 that does not fit the request, and closes its connection', async (t) => {
  const extensions = (terms) => ({ 'Sec-WebSocket-Extensions': terms });
  const cases = [
    [{ Upgrade: 'h2c' }, /Upgrade: websocket/],
    [{ Connection: undefined }, /Connection: Upgrade/],
    [{ 'Sec-WebSocket-Accept': 's3pPLMBiTxaQ9kYGzzhZRbK+xOo=' }, /Accept is wrong/],
    [{ 'Sec-WebSocket-Protocol': 'v2' }, /"v2" was not offered/, { protocols: ['v1'] }],
    [extensions('permessage-deflate'), /was not offered/],
    [extensions('permessage-deflate, other'), /does not fit/, { compress: true }],
    [extensions('permessage-deflate; server_max_window_bits=99'), /does not fit/, { compress: true }],
  ];
  for (const [headers, message, options] of cases) {
    const closed = latch();
    const port = await scriptedServer(t, async (wire) => {
      await acceptHandshake(wire, headers);
      closed.resolve(await wire.rest());
    });
    const connecting = sessionFor(t).wsConnect(`ws://127.0.0.1:${port}`, options);
    await assert.rejects(connecting, { name: 'WSServerHandshakeError', status: 101, message });
    assert.equal(await closed, '');
  }
});

test('the timeout and the signal cover the handshake and nothing after it, and the pool is not held', async (t) => {
  const silent = `ws://127.0.0.1:${await scriptedServer(t, () => {})}`;
  const session = sessionFor(t, { connector: new TCPConnector({ limit: 1 }) });
  await assert.rejects(session.wsConnect(silent, { timeout: { totalMs: 20 } }), { code: 'ERR_TOTAL_TIMEOUT' });
  await assert.rejects(session.wsConnect(silent, { signal: AbortSignal.timeout(20) }), { name: 'TimeoutError' });
  await assert.rejects(session.wsConnect(silent, { heartbeat: 1 }), /did you mean heartbeatMs/);
  await assert.rejects(session.wsConnect(silent, { json: 1 }), TypeError);

  const url = (await serve(t, withSocket(echo))).makeUrl('/');
  const controller = new AbortController();
  const ws = await session.wsConnect(url, { timeout: { totalMs: 300, sockReadMs: 300 }, signal: controller.signal });
  await session.wsConnect(url);
  controller.abort();
  await setTimeout(350);
  await ws.sendStr('alive');
  assert.equal(await ws.receiveStr(), 'alive');
});

test('each handshake has its own key, and each frame its own mask', async (t) => {
  const [first, second] = [await ENDS.client(t), await ENDS.client(t)];
  assert.notEqual(first.wire.request.headers['sec-websocket-key'], second.wire.request.headers['sec-websocket-key']);
  await Promise.all([first.ws.sendStr('a'), first.ws.sendStr('a')]);
  assert.notDeepEqual((await first.next()).mask, (await first.next()).mask);
});

test('closing the session sends what is queued and 1001, and ends the reader', async (t) => {
  const heard = latch();
  const server = await serve(
    t,
    withSocket(async (ws) => heard.resolve([await ws.receiveStr(), (await ws.receive()).data])),
  );
  const session = sessionFor(t);
  const ws = await session.wsConnect(server.makeUrl('/'));
  const reading = ws.receive();
  await ws.sendStr('last');
  await session.close();
  assert.deepEqual([(await reading).type, ws.closed], [CLOSING, true]);
  assert.deepEqual(await heard, ['last', 1001]);
});
