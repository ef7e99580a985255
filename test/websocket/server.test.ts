import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../support/logs.ts';
import { appWith, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';
import {
  CLOSE,
  closing,
  echo,
  frame,
  HANDSHAKE,
  readFrame,
  sessionFor,
  shakeHands,
  TEXT,
  withSocket,
} from './frames.ts';

test("answers the RFC's sample key, through middlewares and prepare hooks", async (t) => {
  const logs = captureLogs(t, 'info');
  const guard = (request, handler) => {
    if (request.cookies.get('user') !== 'ada') throw new web.HTTPUnauthorized();
    return handler(request);
  };
  const app = appWith(withSocket(echo, { headers: { 'X-Own': '1' } }), {
    middlewares: [guard, web.compressionMiddleware()],
  });
  app.onResponsePrepare.add((_request, response) => response.setCookie('seen', String(response.status)));
  const server = await serve(t, app, { accessLogFormat: '%s %{Upgrade}o' });
  assert.equal((await shakeHands(server)).answer.status, 401);
  const wire = await shakeHands(server, { Cookie: 'user=ada', 'Accept-Encoding': 'gzip' });
  const { date, 'set-cookie': cookie, ...headers } = wire.answer.headers;
  assert.equal(wire.answer.line, 'HTTP/1.1 101 Switching Protocols');
  assert.match(cookie, /^seen=101/);
  const accept = 's3pPLMBiTxaQ9kYGzzhZRbK+xOo=';
  assert.deepEqual(headers, {
    upgrade: 'websocket',
    connection: 'Upgrade',
    'sec-websocket-accept': accept,
    'x-own': '1',
  });
  wire.send(frame(CLOSE));
  await logs.logged(/^101 websocket$/);
});

test("the handshake's headers can be read for the first time after it", async (t) => {
  const seen = latch();
  const handler = async (request) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(request);
    seen.resolve(request.headers.get('x-user'));
    return ws;
  };
  await shakeHands(await serve(t, handler), { 'X-User': 'ada' });
  assert.equal(await seen, 'ada');
});

test('accepts or refuses each handshake as it should', async (t) => {
  const server = await serve(t, withSocket(echo));
  const cases = [
    [{ Connection: 'keep-alive, Upgrade' }, 101],
    [{ Upgrade: 'WebSocket', Connection: 'upgrade' }, 101],
    [{ 'Content-Length': '0' }, 101],
    [{ Upgrade: undefined }, 400],
    [{ Upgrade: 'h2c' }, 400],
    [{ Connection: 'keep-alive' }, 400],
    [{ 'Sec-WebSocket-Key': undefined }, 400],
    [{ 'Sec-WebSocket-Key': 'c2hvcnQ=' }, 400],
    [{ 'sec-websocket-key': HANDSHAKE['Sec-WebSocket-Key'] }, 400],
    [{ 'Content-Length': '5' }, 400],
    [{ 'Sec-WebSocket-Version': '8' }, 426],
    [{ Origin: 'https://test:8443' }, 101],
    [{ Origin: 'http://[::1]', Host: '[::1]:80' }, 101],
    [{ Origin: 'http://test', Host: 'TEST:8080' }, 101],
    [{ Origin: 'http://test.other.example' }, 403],
    [{ Origin: 'http://test@other.example' }, 403],
    [{ Origin: 'null' }, 403],
    [{ Origin: `http://test:${'0'.repeat(3000)}80` }, 403],
  ];
  for (const [headers, status] of cases) {
    const { answer } = await shakeHands(server, headers);
    assert.equal(answer.status, status, JSON.stringify(headers));
    if (status === 426) assert.equal(answer.headers['sec-websocket-version'], '13');
  }
  assert.match((await server.ask('POST /', HANDSHAKE)).body, /method is not GET/);
  const old = await server.dial();
  assert.match((await old.send('GET / HTTP/1.0\r\n\r\n').message()).body, /only HTTP\/1.1/);
});

test('origins lets other sites in', async (t) => {
  const cases = [
    [['https://app.example'], 101, 403],
    [(origin) => origin.endsWith('//app.example'), 101, 403],
    [async () => true, 403, 403],
    ['*', 101, 101],
  ];
  for (const [origins, ...expected] of cases) {
    const server = await serve(t, withSocket(echo, { origins }));
    const status = async (Origin) => (await shakeHands(server, { Origin })).answer.status;
    assert.deepEqual([await status('https://app.example'), await status('https://b.example')], expected);
    assert.equal(await status('http://test'), 101);
  }
});

test("canPrepare tells a page's request from a handshake, and the client's order picks the subprotocol", async (t) => {
  const server = await serve(t, async (request) => {
    const ws = new web.WebSocketResponse({ protocols: ['v1', 'v2'] });
    const ready = ws.canPrepare(request);
    if (!ready.ok) return new web.Response({ text: 'page' });
    await Promise.all([ws.prepare(request), ws.prepare(request)]);
    await ws.sendJson([ready.protocol, ws.protocol, ws.prepared]);
    return ws;
  });
  assert.equal((await server.ask('GET /')).body, 'page');
  for (const [offer, chosen] of [['v3, v2,v1', 'v2'], ['V1'], []]) {
    const wire = await shakeHands(server, { 'Sec-WebSocket-Protocol': offer });
    assert.equal(wire.answer.headers['sec-websocket-protocol'], chosen);
    assert.equal((await readFrame(wire)).text, JSON.stringify([chosen, chosen, true]));
  }
});

test('takes the first compression offer that makes sense, and otherwise goes without', async (t) => {
  const server = await serve(t, withSocket(echo));
  const name = 'permessage-deflate';
  const cases = [
    [`${name}; client_max_window_bits`, name],
    [
      `${name}; server_max_window_bits=10; server_no_context_takeover`,
      `${name}; server_max_window_bits=10; server_no_context_takeover`,
    ],
    [
      `x-webkit-deflate-frame, ${name}; novel=1, ${name}; client_no_context_takeover`,
      `${name}; client_no_context_takeover`,
    ],
    [`${name}; server_max_window_bits=7`, undefined],
    ['__proto__; constructor', undefined],
    [';="', undefined],
  ];
  for (const [offer, terms] of cases) {
    const { answer } = await shakeHands(server, { 'Sec-WebSocket-Extensions': offer });
    assert.deepEqual([answer.status, answer.headers['sec-websocket-extensions']], [101, terms]);
  }
  const plain = await serve(t, withSocket(echo, { compress: false }));
  const { answer } = await shakeHands(plain, { 'Sec-WebSocket-Extensions': name });
  assert.equal(answer.headers['sec-websocket-extensions'], undefined);
});

test('says what is wrong with options, and with use before prepare', async () => {
  assert.throws(() => new web.WebSocketResponse({ heartbeat: 5 }), /did you mean heartbeatMs/);
  for (const options of [{ protocols: ['a b'] }, { protocols: ['a', 'a'] }, { origins: 'a' }, { maxMsgSize: -1 }]) {
    assert.throws(() => new web.WebSocketResponse(options), TypeError);
  }
  const ws = new web.WebSocketResponse();
  for (const call of [() => ws.sendStr('a'), () => ws.receive(), () => ws.close(), () => echo(ws)]) {
    await assert.rejects(call, /ws.prepare\(request\)/);
  }
  await assert.rejects(ws.write('a'), /sendStr/);
});

test('closes with 1000 after a handler that returns, and with 1011 after one that fails', async (t) => {
  const logs = captureLogs(t);
  const lastWords = (then) => async (request) => then(await withSocket((ws) => void ws.sendStr('last'))(request));
  const cases = [
    [(ws) => ws, 1000],
    [() => Promise.reject(new Error('a private detail')), 1011],
    [() => Promise.reject(new web.HTTPForbidden()), 1011],
    [() => new web.Response(), 1011],
    [() => undefined, 1011],
  ];
  for (const [then, code] of cases) {
    const wire = await shakeHands(await serve(t, lastWords(then)));
    assert.equal((await readFrame(wire)).text, 'last');
    const close = await readFrame(wire);
    assert.deepEqual([close.code, close.text], [code, '']);
    assert.equal(await wire.send(frame(CLOSE, closing(code))).rest(), '');
    assert.equal(logs.records.splice(0).length, code === 1011 ? 1 : 0);
  }
});

test('a peer that leaves aborts the signal, and is not an error however the handler learns of it', async (t) => {
  const logs = captureLogs(t, 'debug');
  const scripts = [
    async (ws) => {
      for (;;) await ws.sendStr('x'.repeat(1000));
    },
    (ws) => ws.receiveJson(),
    (_ws, { signal }) => web.sleep(60_000, { signal }),
  ];
  for (const script of scripts) {
    for (const leave of [(wire) => wire.socket.destroy(), (wire) => wire.send(frame(CLOSE, closing(1001)))]) {
      const server = await serve(t, withSocket(script));
      leave(await shakeHands(server));
      assert.equal((await logs.logged(/^GET \/ /)).level, 'debug');
      logs.records.length = 0;
    }
  }
});

test('a peer that half-closes right after its handshake is still heard', async (t) => {
  const heard = latch();
  const ended = latch();
  const listen = withSocket(async (ws) =>
    heard.resolve([await ws.receiveStr(), (await ws.receive()).type, ws.closeCode]),
  );
  const server = await serve(t, async (request) => {
    await ended;
    return listen(request);
  });
  const wire = await server.dial({ allowHalfOpen: true });
  const fields = Object.entries(HANDSHAKE).map(([name, value]) => `${name}: ${value}\r\n`);
  wire.send(`GET / HTTP/1.1\r\nHost: test\r\n${fields.join('')}\r\n`).socket.end(frame(TEXT, 'hello'));
  await once(wire.socket, 'finish');
  await wire.until('H');
  ended.resolve();
  assert.deepEqual(await heard, ['hello', web.WSMsgType.CLOSED, 1006]);
});

test('a slow peer holds up no other', async (t) => {
  const sockets = [];
  const server = await serve(
    t,
    withSocket((ws) => sockets.push(ws) && echo(ws), { maxSendQueueSize: 2 ** 20 }),
  );
  (await shakeHands(server)).socket.pause();
  const quick = await sessionFor(t).wsConnect(server.makeUrl('/'));
  await quick.sendStr('here');
  await quick.receive();
  for (let count = 0; !sockets[0].closed; count++) {
    assert.ok(count < 500);
    for (const ws of sockets) void ws.sendBytes(Buffer.alloc(200_000, count));
    assert.equal((await quick.receiveBytes())[0], count % 256);
  }
  assert.deepEqual([sockets[0].exception().code, sockets[1].closed], ['ERR_SEND_QUEUE_FULL', false]);
});

test('a shutdown closes with 1001, after onShutdown, even a socket that opens during it', async (t) => {
  const logs = captureLogs(t);
  const [arrived, firstClosed] = [latch(), latch()];
  const sockets = new Set();
  const app = appWith(async (request) => {
    if (request.path === '/late') {
      arrived.resolve();
      await firstClosed;
    }
    return withSocket((ws) => sockets.add(ws) && echo(ws))(request);
  });
  app.onShutdown.add(() => Promise.all([...sockets].map((ws) => ws.sendStr('restarting'))));
  const server = await serve(t, app, { shutdownTimeoutMs: 30_000 });
  const session = sessionFor(t);
  const ws = await session.wsConnect(server.makeUrl('/'));
  const late = session.wsConnect(server.makeUrl('/late'));
  await arrived;
  const stopped = server.close();
  assert.deepEqual([await ws.receiveStr(), (await ws.receive()).data], ['restarting', 1001]);
  firstClosed.resolve();
  assert.equal((await (await late).receive()).data, 1001);
  await stopped;
  assert.deepEqual(logs.records, []);
});

test('a shutdown does not wait past its deadline for a peer that ignores it', async (t) => {
  const logs = captureLogs(t);
  const server = await serve(t, withSocket(echo), { shutdownTimeoutMs: 50 });
  const wire = await shakeHands(server);
  await server.close();
  assert.equal((await readFrame(wire)).code, 1001);
  assert.equal(await wire.rest(), '');
  assert.match(logs.records[0].message, /shutdownTimeoutMs/);
});
