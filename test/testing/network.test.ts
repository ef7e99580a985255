import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ArgumentError, ClientError, request, retryMiddleware, TCPConnector, UnixConnector } from 'aiowire';
import { AppConnector, blockNetwork, mockOrigin, NetworkBlockedError } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { failure, json, openSession, serve, serveTls, text } from '../client/support.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, say } from '../support/serve.ts';
import { latch } from '../support/wire.ts';

const answerReal = (_, response) => response.end('real');
const blocked = (pending, words) => failure(pending, NetworkBlockedError, 'ERR_NETWORK_BLOCKED', words);

test('a mock answers its origin alone, past a pooled connection, and the newest wins until it ends', async (t) => {
  const [origin, other] = [await serve(t, answerReal), await serve(t, answerReal)];
  const session = openSession(t);
  const ask = () => text(session.get(origin));
  assert.equal(await ask(), 'real');
  {
    await using _outer = mockOrigin(origin, say('outer'));
    assert.deepEqual([await ask(), await text(session.get(other))], ['outer', 'real']);
    {
      using _inner = mockOrigin(new URL(origin), appWith(say('inner')));
      assert.equal(await ask(), 'inner');
    }
    assert.equal(await ask(), 'outer');
  }
  assert.equal(await ask(), 'real');
});

test('a mock answers whatever the connector, the proxy and the protocol', async (t) => {
  const proxy = await serve(t, answerReal);
  for (const origin of [await serve(t, answerReal), await serveTls(t, answerReal)]) {
    await using _mock = mockOrigin(origin, async (incoming) =>
      web.jsonResponse([incoming.url, await incoming.text(), incoming.headers.has('proxy-authorization')]),
    );
    const expected = [`${origin}/a?b`, 'body', false];
    for (const options of [
      { proxy, proxyAuth: { username: 'a' }, headers: { 'Proxy-Authorization': 'x' } },
      { connector: new UnixConnector({ path: `${scratchFolder(t)}/none.sock` }) },
      { connector: new AppConnector(say('another')) },
      { connector: new TCPConnector({ allowAddress: () => false }) },
      { http2: true },
      { http2: 'prior-knowledge' },
    ]) {
      const pending = openSession(t, options).post(`${origin}/a?b`, { data: 'body', expect100: true });
      assert.deepEqual(await json(pending), expected);
    }
    assert.deepEqual(await json(request('POST', `${origin}/a?b`, { data: 'body' })), expected);
    assert.deepEqual(await json(openSession(t).fetch(`${origin}/a?b`, { method: 'POST', body: 'body' })), expected);
  }
});

test('a mock takes WebSockets, and redirects that lead to it', async (t) => {
  const origin = await serve(t, answerReal);
  const start = await serve(t, (_, response) => response.writeHead(302, { Location: origin }).end());
  await using _mock = mockOrigin(origin, async (incoming) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(incoming);
    await ws.sendStr('mocked');
    return ws;
  });
  for (const url of [origin.replace('http', 'ws'), start]) {
    assert.equal(await (await openSession(t).wsConnect(url)).receiveStr(), 'mocked');
  }
});

test('closing a mock fails its requests and cleans its application up, and closing a session does not', async (t) => {
  const origin = await serve(t, answerReal);
  const [stages, arrived] = [[], latch()];
  const app = appWith(async ({ path, signal }) => {
    if (path === '/') return new web.Response();
    arrived.resolve();
    await web.sleep(60_000, { signal });
  });
  app.onCleanup.add(() => stages.push('down'));
  const mock = mockOrigin(origin, app);
  t.after(() => mock.close());
  const first = openSession(t);
  await first.get(origin);
  await first.connector.close();
  await failure(first.get(origin), ClientError, 'ERR_CLIENT_CLOSED');
  const failed = failure(openSession(t).get(`${origin}/slow`), ClientError, 'ERR_CLIENT_CLOSED');
  await arrived;
  assert.deepEqual(stages, []);
  await Promise.all([mock.close(), failed]);
  assert.deepEqual(stages, ['down']);
});

test('a block stops every kind of request, names its URL, and is not retried', async (t) => {
  let count = 0;
  const origin = await serve(t, (_, response) => response.end(String(++count)));
  const session = openSession(t, { middlewares: [retryMiddleware({ onRetry: () => assert.fail('retried') })] });
  await text(session.get(origin));
  {
    using _block = blockNetwork();
    const error = await blocked(session.get(`${origin}/a?token=secret`));
    assert.ok(error.message.startsWith(`GET ${origin}/a `) && !error.message.includes('secret'));
    await blocked(request('POST', origin, { json: 1 }), /^POST/);
    await blocked(session.get(origin, { proxy: origin }));
    await blocked(session.wsConnect(origin));
    await blocked(session.events(origin).next());
    await assert.rejects(session.fetch(origin), ({ cause }) => cause instanceof NetworkBlockedError);
  }
  assert.equal(await text(session.get(origin)), '2');
});

test('a block lets mocks, an AppConnector and what is allowed pass, but not a redirect from there', async (t) => {
  const other = await serve(t, answerReal);
  const origin = await serve(t, ({ url }, response) =>
    response.writeHead(url === '/' ? 200 : 302, { Location: other }).end('real'),
  );
  const session = openSession(t);
  using _outer = blockNetwork();
  for (const allow of [[origin], [new URL(origin)], [new URL(origin).host], (url) => url.origin === origin]) {
    using _inner = blockNetwork({ allow });
    assert.equal(await text(session.get(origin)), 'real');
    await blocked(session.get(`${origin}/away`), new RegExp(other));
  }
  {
    using _inner = blockNetwork({ allow: ['127.0.0.1'] });
    assert.equal(await text(session.get(`${origin}/away`)), 'real');
  }
  await blocked(session.get(origin));
  assert.equal(await text(openSession(t, { connector: new AppConnector(say('app')) }).get(origin)), 'app');
  await using _mock = mockOrigin(origin, say('mock'));
  assert.equal(await text(session.get(origin)), 'mock');
});

test('what could never match is refused', () => {
  assert.throws(() => mockOrigin('https://api.example.test/v1', say('')), /no origin/);
  assert.throws(() => mockOrigin('api.example.test', say('')), { code: 'ERR_INVALID_URL' });
  assert.throws(() => mockOrigin('https://api.example.test', {}), ArgumentError);
  for (const allow of ['localhost', ['*.example.test'], ['a.test/b'], ['::1'], [/a/], ['https://a.test/b']]) {
    assert.throws(() => blockNetwork({ allow }), ArgumentError);
  }
});
