import assert from 'node:assert/strict';
import { test } from 'node:test';
import { StreamReader } from 'aiowire';
import { makeMockedRequest, TestClient, TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../support/certificates.ts';
import { appWith, say } from '../support/serve.ts';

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
