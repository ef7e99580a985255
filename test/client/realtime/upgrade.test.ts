import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { ArgumentError, ClientPayloadError, ClientResponse, ClientResponseError } from 'aiowire';
import { latch, listen } from '../../support/wire.ts';
import { failure, openSession, serveBytes, serveScript } from '../support.ts';

const SWITCH = 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: echo\r\nConnection: Upgrade\r\nX-Id: 7\r\n\r\n';

test('upgrade() hands over the connection, with the head and the bytes that came with it', async (t) => {
  const server = createServer().on('upgrade', ({ method, headers }, socket) => {
    socket.write(`${SWITCH}${method} ${headers.upgrade} ${headers.connection};`);
    socket.pipe(socket);
  });
  const session = openSession(t);
  const stream = await session.upgrade(`http://127.0.0.1:${await listen(t, server)}`, {
    protocol: 'echo',
    method: 'POST',
  });
  assert.deepEqual([stream.response.status, stream.response.headers.get('x-id')], [101, '7']);
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
  assert.equal(await text(stream.end('hello')), 'POST echo Upgrade;hello');
});

test('a data listener starts the stream, and closing the session destroys it', async (t) => {
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send(`${SWITCH}first`);
  });
  const session = openSession(t);
  const stream = await session.upgrade(origin, { headers: { Upgrade: 'echo' } });
  assert.equal(String((await once(stream, 'data'))[0]), 'first');
  await session.close();
  assert.equal(stream.destroyed, true);
});

test("connect opens a tunnel, with the URL's credentials and not the session's", async (t) => {
  const heads = [];
  const origin = await serveScript(t, async (wire) => {
    heads.push(await wire.head());
    wire.send('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nSSH-2.0').socket.end();
  });
  const session = openSession(t, { auth: { username: 'for', password: 'origins' } });
  for (const url of [origin.replace('//', '//a:b@'), origin]) {
    assert.equal(await text(await session.upgrade(url, { connect: 'db.example.test:22' })), 'SSH-2.0');
  }
  assert.deepEqual(
    heads.map(({ line, headers }) => [line, headers.host, headers['proxy-authorization'], headers.authorization]),
    [
      ['CONNECT db.example.test:22 HTTP/1.1', 'db.example.test:22', 'Basic YTpi', undefined],
      ['CONNECT db.example.test:22 HTTP/1.1', 'db.example.test:22', undefined, undefined],
    ],
  );
});

for (const [status, options] of [
  [200, { protocol: 'echo' }],
  [407, { connect: 'db.example.test:22' }],
]) {
  test(`a ${status} to ${Object.keys(options)} is an error, or with raiseForStatus: false a response`, async (t) => {
    const origin = await serveBytes(t, `HTTP/1.1 ${status} X\r\nConnection: close\r\nContent-Length: 2\r\n\r\nno`);
    const session = openSession(t);
    const error = await failure(session.upgrade(origin, options), ClientResponseError, 'ERR_UPGRADE_REFUSED');
    assert.deepEqual([error.status, String(error.body)], [status, 'no']);
    const response = await session.upgrade(origin, { ...options, raiseForStatus: false });
    assert.ok(response instanceof ClientResponse);
    assert.equal(await response.text(), 'no');
  });
}

test('bytes are kept when the server has closed before the connection is handed over', async (t) => {
  const closed = latch();
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send(`${SWITCH}all`).socket.end(closed.resolve);
  });
  const linger = async (request, handler) => {
    const response = await handler(request);
    await closed;
    for (let turn = 0; turn < 5; turn++) await setImmediate();
    return response;
  };
  assert.equal(await text(await openSession(t).upgrade(origin, { protocol: 'echo', middlewares: [linger] })), 'all');
});

test('a body goes ahead of the switch, and a switch that cuts it short is an error', async (t) => {
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send(SWITCH + (await wire.take(2))).socket.end();
  });
  const session = openSession(t);
  const options = { protocol: 'echo', method: 'POST' };
  assert.equal(await text(await session.upgrade(origin, { ...options, json: {} })), '{}');
  const data = new PassThrough();
  data.write('more to come');
  await failure(session.upgrade(origin, { ...options, data }), ClientPayloadError, 'ERR_REQUEST_BODY');
  assert.equal(session.connector.stats.active, 0);
});

test('a signal aborts the wait for the answer', async (t) => {
  const asked = latch();
  const origin = await serveScript(t, (wire) => wire.head().then(asked.resolve));
  const controller = new AbortController();
  const pending = openSession(t).upgrade(origin, { protocol: 'echo', signal: controller.signal });
  await asked;
  controller.abort();
  await assert.rejects(pending, { name: 'AbortError' });
});

test('options that cannot work are refused', async (t) => {
  const origin = await serveBytes(t, SWITCH);
  for (const options of [
    {},
    { connect: 'no-port' },
    { connect: 'a:1 HTTP/1.1\r\nX: y:1' },
    { connect: 'a:1', protocol: 'echo' },
    { connect: 'a:1', data: 'x' },
    { protocol: 'echo', method: 'CONNECT' },
  ]) {
    await assert.rejects(openSession(t).upgrade(origin, options), ArgumentError);
  }
});
