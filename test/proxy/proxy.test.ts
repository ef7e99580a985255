import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { describe, test } from 'node:test';
import { ClientSession, cacheMiddleware } from 'aiowire';
import * as web from 'aiowire/web';
import { CARRIERS } from '../support/carriers.ts';
import { captureLogs } from '../support/logs.ts';
import { freePort } from '../support/processes.ts';
import { appWith, serve } from '../support/serve.ts';
import { latch, scriptedServer } from '../support/wire.ts';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';
const at = (port, path = '') => `http://127.0.0.1:${port}${path}`;

/** A proxy to an upstream that gives `answer` to every request, and keeps them in `seen`. */
async function recording(t, { answer = OK, path = '', middlewares = [], ...options } = {}) {
  const seen = [];
  const port = await scriptedServer(t, async (wire) => {
    for (;;) {
      seen.push(await wire.message());
      wire.send(answer);
    }
  });
  const server = await serve(t, appWith(web.proxyHandler(at(port, path), options), { middlewares }));
  return Object.assign(server, { seen, upstream: port });
}

function sessionFor(t, options?) {
  const session = new ClientSession(options);
  t.after(() => session.close());
  return session;
}

describe('the head', () => {
  test('loses hop-by-hop fields and claims about the peer, and gains only the forwarded ones', async (t) => {
    const proxy = await recording(t);
    const dropped = ['X-Hop', 'Keep-Alive', 'TE', 'Upgrade', 'Proxy-Authorization', 'Forwarded', 'X-Real-IP'];
    dropped.push('X-Forwarded-For', 'X_Forwarded_For', 'X-Forwarded-Proto', 'X-Forwarded-Host');
    const headers = { ...Object.fromEntries(dropped.map((name) => [name, 'x'])), 'X-Kept': '1' };
    await proxy.ask('POST /', { ...headers, Connection: 'x-hop, x-forwarded-for' }, 'body');
    assert.deepEqual(proxy.seen[0].headers, {
      host: `127.0.0.1:${proxy.upstream}`,
      'x-kept': '1',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'test',
      'x-forwarded-proto': 'http',
      'content-length': '4',
    });
  });

  test('tells of the client that a trusted proxy names, and keeps what a middleware has set', async (t) => {
    const identify = (request, handler) => handler(request.clone({ headers: [...request.headers, ['X-User', 'ada']] }));
    const proxy = await recording(t, {
      middlewares: [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] }), identify],
    });
    await proxy.ask('GET /', { 'X-Forwarded-For': '192.0.2.7', 'X-Forwarded-Proto': 'https', Connection: 'x-user' });
    const { headers } = proxy.seen[0];
    assert.deepEqual(
      [headers['x-forwarded-for'], headers['x-forwarded-proto'], headers['x-user']],
      ['192.0.2.7', 'https', 'ada'],
    );
  });

  test('of the answer loses its hop-by-hop fields, and a redirect is not followed', async (t) => {
    const fields =
      'Location: /a\r\nConnection: x-hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=9\r\nProxy-Authenticate: Basic';
    const answer = `HTTP/1.1 302 Moved\r\n${fields}\r\nDate: then\r\nContent-Length: 0\r\n\r\n`;
    const proxy = await recording(t, { answer, session: sessionFor(t, { raiseForStatus: true }) });
    const { line, headers } = await proxy.ask('GET /');
    assert.deepEqual([line, headers], ['HTTP/1.1 302 Moved', { location: '/a', date: 'then', 'content-length': '0' }]);
    assert.equal(proxy.seen.length, 1);
  });

  test('of the answer never has a length that its body lacks', async (t) => {
    const answer = 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n';
    assert.equal((await (await recording(t, { answer })).ask('GET /')).body, 'hi');
  });
});

describe('the target', () => {
  test('stays under the upstream, whatever is asked for', async (t) => {
    const proxy = await recording(t, { path: '/base/' });
    for (const path of ['/../x', '/a/%2e%2E/x', '/..%2fx', '/a%2f..%2Fx', '/..\\x', '/..;/x', '/a/..?b']) {
      assert.equal((await proxy.ask(`GET ${path}`)).status, 400, path);
    }
    for (const target of ['//other/x', '/@other', 'http://other/x?../..', '/a..b']) await proxy.ask(`GET ${target}`);
    const targets = proxy.seen.map(({ line }) => line.split(' ')[1]);
    assert.deepEqual(targets, ['/base//other/x', '/base/@other', '/base/x?../..', '/base/a..b']);
    const bare = await serve(t, web.proxyHandler(at(proxy.upstream)));
    for (const line of ['CONNECT other:80', 'OPTIONS *']) assert.equal((await bare.ask(line)).status, 501);
  });

  test('is rewritten without its query, and held to the same rule', async (t) => {
    const rewritePath = (path) => decodeURIComponent(path.replace(/^\/api/, ''));
    const proxy = await recording(t, { rewritePath });
    for (const path of ['/api?a=1', '/api@other/', '/api/%0D%0A%23', '/api/b%3Fc?d']) await proxy.ask(`GET ${path}`);
    assert.deepEqual(
      proxy.seen.map(({ line }) => line.split(' ')[1]),
      ['/?a=1', '/@other/', '/%0D%0A%23', '/b?c&d'],
    );
    for (const path of ['/api../x', '/api/%252e%252e/x']) assert.equal((await proxy.ask(`GET ${path}`)).status, 400);
  });

  test('must be a plain URL, and an error does not show it', () => {
    for (const upstream of ['/a', 'ftp://a', 'http://u:secret@a', 'http://a/?secret', 'http://a/#b', undefined]) {
      assert.throws(
        () => web.proxyHandler(upstream),
        (error) => error instanceof TypeError && !/secret/.test(error.message),
      );
    }
    assert.throws(() => web.proxyHandler('http://a', { session: {} }), /takes a ClientSession/);
  });
});

describe('cookies', () => {
  const answer = 'HTTP/1.1 200 OK\r\nSet-Cookie: user=ada\r\nContent-Length: 0\r\n\r\n';

  test('go to their caller and to no other', async (t) => {
    const proxy = await recording(t, { answer });
    assert.equal((await proxy.ask('GET /')).headers['set-cookie'], 'user=ada');
    await proxy.ask('GET /');
    await proxy.ask('GET /', { Cookie: 'own=1' });
    assert.deepEqual(
      proxy.seen.map(({ headers }) => headers.cookie),
      [undefined, undefined, 'own=1'],
    );
  });

  for (const [kind, middlewares] of Object.entries({ plain: [], caching: [cacheMiddleware({ shared: true })] })) {
    test(`neither enter nor leave the jar of a ${kind} session`, async (t) => {
      const session = sessionFor(t, { middlewares, cookies: { mine: '1' } });
      const proxy = await recording(t, { answer, session });
      for (const headers of [{}, {}, { Connection: 'Upgrade', Upgrade: 'echo' }]) {
        assert.equal((await proxy.ask('GET /', headers)).headers['set-cookie'], 'user=ada');
      }
      await session.get(at(proxy.upstream));
      assert.deepEqual(
        proxy.seen.map(({ headers }) => headers.cookie),
        [undefined, undefined, undefined, 'mine=1'],
      );
    });
  }
});

for (const carrier of ['HTTP/1.1', 'HTTP/2']) {
  test(`bodies stream both ways at once behind ${carrier}`, async (t) => {
    const upstream = await serve(t, (request) => new web.Response({ body: request.content }));
    const { send } = await CARRIERS[carrier](t, appWith(web.proxyHandler(upstream.makeUrl('/'))));
    const [body, bytes] = [new PassThrough(), randomBytes(5_000_000)];
    body.write(bytes.subarray(0, 5));
    const response = await send('POST', '/', { body });
    body.end(bytes.subarray(5));
    assert.ok(bytes.equals(await response.bytes()));
  });
}

test('an upload that the upstream refuses is not asked for, or is cut short with the refusal', async (t) => {
  const upstream = await serve(t, () => new web.Response({ status: 413 }));
  const proxy = await serve(t, web.proxyHandler(upstream.makeUrl('/')));
  for (const rest of ['Expect: 100-continue\r\n\r\n', `\r\n${'x'.repeat(1_000_000)}`]) {
    const wire = (await proxy.dial()).send(`PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n${rest}`);
    assert.equal((await wire.head()).status, 413);
  }
});

describe('a failure', () => {
  test('to connect, or to speak HTTP, is a logged 502 that tells the peer nothing', async (t) => {
    const { records } = captureLogs(t);
    const down = await serve(t, web.proxyHandler(at(await freePort())));
    for (const proxy of [down, await recording(t, { answer: 'SSH-2.0\r\n' })]) {
      const { status, body } = await proxy.ask('GET /a?token=secret');
      assert.deepEqual([status, body], [502, '502: Bad Gateway']);
    }
    assert.deepEqual(
      records.map(({ message }) => /^Proxying GET \/a: (?!.*secret)/.test(message)),
      [true, true],
    );
  });

  test('to answer in time is a 504, but the total timeout spares a body', async (t) => {
    captureLogs(t);
    const timedOut = latch();
    const port = await scriptedServer(t, async (wire) => {
      if ((await wire.head()).line.includes('/silent')) return;
      wire.send('HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n');
      await timedOut;
      wire.send('late');
    });
    const proxy = await serve(t, web.proxyHandler(at(port), { session: sessionFor(t, { timeout: { totalMs: 500 } }) }));
    const slow = (await proxy.dial()).send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    await slow.head();
    assert.equal((await proxy.ask('GET /silent')).status, 504);
    timedOut.resolve();
    assert.equal(await slow.take(4), 'late');
  });
});

test('an upgrade to more HTTP is not passed on, and a refused one is an ordinary answer', async (t) => {
  const proxy = await recording(t, { answer: 'HTTP/1.1 403 No\r\nContent-Length: 2\r\n\r\nno' });
  for (const Upgrade of ['h2c', 'h2c, websocket']) {
    assert.equal((await proxy.ask('GET /', { Connection: 'Upgrade', Upgrade })).body, 'no');
  }
  assert.deepEqual(
    proxy.seen.map(({ headers }) => headers.upgrade),
    [undefined, 'websocket'],
  );
});

test('a shutdown lets an answer finish, and ends event streams and upgrades on both sides', async (t) => {
  const { records } = captureLogs(t);
  const heads = {
    '/slow': 'HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n',
    '/events': 'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n',
    '/upgrade': 'HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\nearly',
  };
  const far = {};
  const port = await scriptedServer(t, async (wire) => {
    const path = (await wire.head()).line.split(' ')[1];
    far[path] = wire.send(heads[path]);
  });
  const proxy = await serve(t, web.proxyHandler(at(port)), { shutdownTimeoutMs: 20_000 });
  const near = {};
  for (const path of Object.keys(heads)) {
    near[path] = (await proxy.dial()).send(
      `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n`,
    );
    await near[path].head();
  }
  const closing = proxy.close();
  assert.deepEqual([await near['/events'].rest(), await near['/upgrade'].rest()], ['0\r\n\r\n', 'early']);
  await Promise.all([far['/events'].rest(), far['/upgrade'].rest()]);
  far['/slow'].send('done');
  assert.equal(await near['/slow'].rest(), 'done');
  await closing;
  assert.deepEqual(records, []);
});

test('a server loads no client until its proxy is used', () => {
  const program = `
    import { Session } from 'node:inspector/promises';
    import { proxyHandler } from 'aiowire/web';
    import { readFileSync } from 'node:fs';
    proxyHandler('http://127.0.0.1:1');
    const inspector = new Session();
    const files = [];
    inspector.on('Debugger.scriptParsed', ({ params: { url } }) => url.includes('/dist/') && files.push(new URL(url, 'file:')));
    inspector.connect();
    await inspector.post('Debugger.enable');
    const loaded = files.map((file) => readFileSync(file, 'utf8')).join();
    console.log(/function proxyHandler/.test(loaded), /ClientSession = class|class ClientSession/.test(loaded));`;
  assert.equal(String(execFileSync(process.execPath, ['--input-type=module', '-e', program])), 'true false\n');
});
