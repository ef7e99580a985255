import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HttpVersion10, StreamReader } from 'aiowire';
import { makeMockedRequest, TestClient, TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../support/certificates.ts';
import { captureLogs } from '../support/logs.ts';
import { appWith, say, serve } from '../support/serve.ts';

test('TestClient starts the application, keeps cookies and stops it', async () => {
  const events = [];
  const app = appWith(({ method, cookies }) => {
    const response = new web.Response({ headers: { 'X-Seen': `${method} ${cookies.get('last')}` } });
    response.setCookie('last', method);
    return response;
  });
  app.onStartup.add(() => events.push('up'));
  app.onCleanup.add(() => events.push('down'));
  {
    await using client = await TestClient.start(app);
    for (const method of ['get', 'post', 'put', 'patch', 'delete', 'head', 'options']) {
      events.push((await client[method]('/')).headers.get('X-Seen'));
    }
  }
  assert.equal(
    events.join(),
    'up,GET undefined,POST GET,PUT POST,PATCH PUT,DELETE PATCH,HEAD DELETE,OPTIONS HEAD,down',
  );
});

test('TestClient takes a server with its own options, or a bare handler', async () => {
  const server = new TestServer(({ url }) => say(url.href)(), { tls: serverTls });
  await using client = await TestClient.start(server, { tls: { ca } });
  assert.equal(await (await client.request('GET', '/a?b')).text(), `https://127.0.0.1:${server.port}/a?b`);
  assert.equal(client.makeUrl('//a').href, `https://${server.host}:${server.port}//a`);
  await assert.rejects(TestClient.start(say(''), { timeut: {} }), /did you mean timeout/);
});

test('TestClient opens WebSockets', async () => {
  await using client = await TestClient.start(async (request) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(request);
    await ws.sendStr(request.path);
    return ws;
  });
  assert.equal(await (await client.wsConnect('/room')).receiveStr(), '/room');
});

test('a mocked request is a real one', async () => {
  const [app, KEY] = [new web.Application({ clientMaxSize: 8 }), new web.AppKey('key')];
  app.state.set(KEY, 1);
  app.router.addPost('/users/{id}', say(''), { name: 'user' });
  const request = makeMockedRequest('post', '/users/é?a=1', {
    app,
    body: '{"b":2}',
    headers: { Host: 'h', Cookie: 'c=3' },
    secure: true,
  });
  assert.deepEqual(
    [
      request.url.href,
      request.matchInfo,
      request.route.name,
      request.app.state.get(KEY),
      request.cookies.get('c'),
      await request.json(),
    ],
    ['https://h/users/%C3%A9?a=1', { id: 'é' }, 'user', 1, '3', { b: 2 }],
  );
  assert.deepEqual(makeMockedRequest('GET', '/', { matchInfo: { id: '1' } }).matchInfo, { id: '1' });
  await assert.rejects(
    makeMockedRequest('POST', '/', { app, body: '123456789' }).read(),
    web.HTTPRequestEntityTooLarge,
  );
});

test('a mocked request can be streamed to, and aborted', async () => {
  const controller = new AbortController();
  const request = makeMockedRequest('POST', '/', { body: new StreamReader(), signal: controller.signal });
  const response = new web.StreamResponse();
  await response.prepare(request);
  await response.write('nowhere');
  const reading = request.read();
  controller.abort(new Error('left'));
  assert.equal(request.signal.aborted, true);
  await assert.rejects(reading, /left/);
  await assert.rejects(response.write('x'), /left/);
});

test('a mocked request looks as the same one does from the wire', async (t) => {
  const [app, sub] = [new web.Application(), new web.Application()];
  const summary = (request) => ({
    ...Object.fromEntries(
      ['method', 'rawPath', 'host', 'keepAlive', 'contentLength', 'bodyExists'].map((name) => [name, request[name]]),
    ),
    headers: [...request.headers],
    isInSub: request.app === sub,
    is10: request.version === HttpVersion10,
  });
  let seen;
  const note = (request) => {
    seen = summary(request);
    return say('')();
  };
  app.middlewares.add((request, handler) => (request.path.startsWith('/sub') ? handler(request) : note(request)));
  sub.middlewares.add(note);
  sub.router.addGet('/a', say(''));
  app.addSubapp('/sub', sub);
  const server = await serve(t, app);
  const HOST = 'HTTP/1.1\r\nHost: localhost';
  for (const [sent, method, path, options] of [
    [`GET /a?b ${HOST}\r\n\r\n`, 'GET', 'a?b#c'],
    [`GET /sub/a ${HOST}\r\n\r\n`, 'GET', '/sub/a'],
    [`GET /sub/missing ${HOST}\r\n\r\n`, 'GET', '/sub/missing'],
    [`OPTIONS * ${HOST}\r\n\r\n`, 'OPTIONS', '*'],
    ['GET http://a.test/b HTTP/1.1\r\nHost: a.test\r\n\r\n', 'GET', 'http://a.test/b'],
    ['CONNECT a.test:1 HTTP/1.1\r\nHost: a.test:1\r\n\r\n', 'CONNECT', 'a.test:1'],
    ['GET / HTTP/1.0\r\nHost: a\r\n\r\n', 'GET', '/', { headers: { Host: 'a' }, version: { major: 1, minor: 0 } }],
    [`GET / ${HOST}\r\nConnection:  TE, close \r\n\r\n`, 'GET', '/', { headers: { Connection: ' TE, close ' } }],
    [`POST / ${HOST}\r\nContent-Length: 2\r\n\r\nab`, 'POST', '/', { body: 'ab' }],
    [`POST / ${HOST}\r\nContent-Length: 0\r\n\r\n`, 'POST', '/', { body: '' }],
    [`POST / ${HOST}\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`, 'POST', '/', { body: new StreamReader() }],
  ]) {
    const wire = await server.dial();
    wire.send(sent);
    await wire.head();
    assert.deepEqual(summary(makeMockedRequest(method, path, { app, ...options })), seen, sent);
  }
  assert.throws(() => makeMockedRequest('POST', '/', { body: { a: 1 } }), /text, bytes or a StreamReader/);
  assert.throws(() => makeMockedRequest('GET', '/', { app: app.router }), /is an Application/);
});

test('TestServer starts once, and has no URL before or start after', async () => {
  const server = new TestServer(say('up'));
  assert.throws(() => server.makeUrl('/'), /no port yet/);
  await Promise.all([server.start(), server.start()]);
  assert.equal(await (await fetch(server.makeUrl('/'))).text(), 'up');
  await server.close();
  await assert.rejects(TestClient.start(server), /make a new one/);
});

test('TestClient keeps every path on its server', async (t) => {
  const { records } = captureLogs(t);
  await using client = await TestClient.start(({ rawPath }) => say(rawPath)(), { baseUrl: 'http://127.0.0.1/v1/' });
  const path = `//127.0.0.1:${client.server.port}/a`;
  assert.equal(await (await client.get(path)).text(), path);
  assert.match(records[0].message, /ignores baseUrl/);
});

test('two servers of one application each keep their own body limit', async () => {
  const app = appWith(async (request) => say(await request.text())());
  await using strict = await TestClient.start(new TestServer(app, { clientMaxSize: 2 }));
  await using lax = await TestClient.start(app);
  const statusOf = async (client) => (await client.post('/', { data: 'abc' })).status;
  assert.deepEqual([await statusOf(strict), await statusOf(lax)], [413, 200]);
});

test('a function that makes an application is taken for a handler, and the log says what to do', async (t) => {
  const logs = captureLogs(t);
  await using client = await TestClient.start(() => new web.Application());
  assert.equal((await client.get('/')).status, 500);
  assert.match(logs.records[0].message, /call the function that makes the application/);
});
