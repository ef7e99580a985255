import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, test } from 'node:test';
import { gunzipSync, gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { CARRIERS } from '../../support/carriers.ts';
import { serverTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const fetchApp = (fn, options?) => appWith(web.fromFetchHandler(fn), options);
const nodeApp = (target, options?) => appWith(web.fromNodeHandler(target), options);
const EVENTS = { 'Content-Type': 'text/event-stream' };

/** Each behaviour, written once for each kind of mount. */
const MOUNTS = {
  'a fetch handler': {
    echo: () => fetchApp((request) => new Response(request.body)),
    cookies: () =>
      fetchApp(() => new Response('hi', { status: 201, headers: ['a=1', 'b=2'].map((c) => ['Set-Cookie', c]) })),
    ignoring: () => fetchApp(() => new Response(null, { status: 403 })),
    throwing: () => fetchApp(() => Promise.reject(new Error('boom'))),
    failing: (go) =>
      fetchApp(() => new Response(new ReadableStream({ pull: (c) => go.then(() => c.error(new Error('boom'))) }))),
    endless: (left) => fetchApp(() => new Response(new ReadableStream({ cancel: left }), { headers: EVENTS })),
    reflecting: () =>
      fetchApp((request) => new Response(null, { headers: { 'X-Back': request.headers.get('x-sent') } })),
    slow: (began, gone, go) =>
      fetchApp(async ({ signal }) => {
        began();
        await once(signal, 'abort');
        gone();
        await go();
        return new Response('late');
      }),
  },
  'a Node handler': {
    echo: () => nodeApp((req, res) => pipeline(req, res)),
    cookies: () => nodeApp((_req, res) => res.writeHead(201, { 'Set-Cookie': ['a=1', 'b=2'] }).end('hi')),
    ignoring: () => nodeApp((_req, res) => res.writeHead(403).end()),
    throwing: () => nodeApp(createServer(() => Promise.reject(new Error('boom')))),
    failing: (go) =>
      nodeApp(async (_req, res) => {
        res.flushHeaders();
        await go;
        throw new Error('boom');
      }),
    endless: (left) => nodeApp((_req, res) => res.on('close', left).writeHead(200, EVENTS).flushHeaders()),
    reflecting: () => nodeApp((req, res) => res.setHeader('X-Back', req.headers['x-sent']).end()),
    slow: (began, gone, go) =>
      nodeApp(async (_req, res) => {
        began();
        await once(res, 'close');
        gone();
        await go();
        res.end('late');
      }),
  },
};

for (const [kind, mount] of Object.entries(MOUNTS)) {
  for (const carrier of ['HTTP/1.1', 'HTTP/2']) {
    const open = CARRIERS[carrier];
    describe(`${kind} behind ${carrier}`, () => {
      test('gives its status, body and each cookie', async (t) => {
        const { send } = await open(t, mount.cookies());
        const response = await send('GET', '/');
        assert.deepEqual([response.status, response.values('set-cookie')], [201, ['a=1', 'b=2']]);
        assert.equal(await response.text(), 'hi');
        assert.equal(await (await send('HEAD', '/')).text(), '');
      });

      test('streams both ways at once, without decoding', async (t) => {
        const { send } = await open(t, mount.echo());
        const body = new PassThrough();
        const coded = gzipSync(randomBytes(3_000_000));
        body.write(coded.subarray(0, 10));
        const response = await send('POST', '/', { body, headers: { 'content-encoding': 'gzip' } });
        body.end(coded.subarray(10));
        assert.ok(coded.equals(await response.bytes()));
      });

      test('may leave a body unread', async (t) => {
        const { records } = captureLogs(t);
        const { send, close } = await open(t, mount.ignoring());
        for (const size of [10, 1_000_000]) {
          assert.equal((await send('POST', '/', { body: Buffer.alloc(size) })).status, 403);
        }
        await close();
        assert.deepEqual(
          records.filter(({ level }) => level === 'error'),
          [],
        );
      });

      test('that throws is a logged 500', async (t) => {
        const { logged } = captureLogs(t);
        const { send } = await open(t, mount.throwing());
        assert.equal((await send('GET', '/')).status, 500);
        assert.equal((await logged(/Error handling GET/)).err.message, 'boom');
      });

      test('that fails after its head cuts the response', async (t) => {
        const { logged } = captureLogs(t);
        const go = latch();
        const response = await (await open(t, mount.failing(go))).send('GET', '/');
        go.resolve();
        await assert.rejects(response.text());
        assert.equal((await logged(/Error handling GET/)).err.message, 'boom');
      });

      test('hears that the peer of its stream has left', async (t) => {
        const { records } = captureLogs(t);
        const left = latch();
        const { send, close } = await open(t, mount.endless(left.resolve));
        (await send('GET', '/')).body.destroy();
        await left;
        await close();
        assert.deepEqual(records, []);
      });

      test('has its event stream ended well by a shutdown', async (t) => {
        const { records } = captureLogs(t);
        const left = latch();
        const { send, close } = await open(t, mount.endless(left.resolve));
        const response = await send('GET', '/');
        assert.equal((await Promise.all([response.text(), close(), left]))[0], '');
        assert.deepEqual(records, []);
      });

      test('that outlives its peer is waited for by a shutdown', async (t) => {
        const [began, gone, shuttingDown] = [latch(), latch(), latch()];
        const steps = [];
        const app = mount.slow(began.resolve, gone.resolve, async () => {
          await shuttingDown;
          await web.sleep(30);
          steps.push('handler');
        });
        app.onShutdown.add(() => shuttingDown.resolve());
        app.onCleanup.add(() => void steps.push('cleanup'));
        const { send, close } = await open(t, app);
        const leaving = new AbortController();
        const sending = send('GET', '/', { signal: leaving.signal });
        await began;
        leaving.abort();
        await assert.rejects(sending);
        await gone;
        await close();
        assert.deepEqual(steps, ['handler', 'cleanup']);
      });
    });
  }

  test(`${kind} gets and gives the bytes of headers unchanged`, async (t) => {
    const server = await serve(t, mount.reflecting());
    for (const bytes of ['caf\xc3\xa9 \xe2\x82\xac', 'caf\xe9 \xff']) {
      assert.equal((await server.ask('GET /', { 'X-Sent': bytes })).headers['x-back'], bytes);
    }
  });

  test(`${kind} is stopped by a timeout, and its stream is compressed`, async (t) => {
    const { records } = captureLogs(t, 'error');
    const gone = latch();
    const slow = mount.slow(
      () => {},
      gone.resolve,
      () => {},
    );
    slow.middlewares.add(web.timeoutMiddleware(50));
    const server = await serve(t, slow);
    assert.equal((await server.ask('GET /')).status, 503);
    await Promise.all([gone, server.close()]);
    assert.deepEqual(records, []);
    const echo = mount.echo();
    echo.middlewares.add(web.compressionMiddleware({ minSize: 0, compressible: () => true }));
    const { body } = await (await serve(t, echo)).ask('POST /', { 'Accept-Encoding': 'gzip' }, 'hello');
    assert.equal(String(gunzipSync(Buffer.from(body, 'latin1'))), 'hello');
  });

  test(`${kind} draws a 100 only by reading`, async (t) => {
    const head = 'POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n';
    const refused = await (await serve(t, mount.ignoring())).dial();
    assert.equal((await refused.send(head).head()).status, 403);
    const wire = await (await serve(t, mount.echo())).dial();
    assert.equal((await wire.send(head).head()).status, 100);
    assert.equal((await wire.send('hi').message()).body, 'hi');
  });

  test(`${kind} gets a body that a middleware has read, but not one that it has streamed`, async (t) => {
    const { logged } = captureLogs(t);
    const app = mount.echo();
    app.middlewares.add(async (request, handler) => {
      await (request.path === '/read' ? request.read() : request.content.readAny());
      return handler(request);
    });
    const server = await serve(t, app);
    assert.equal((await server.ask('POST /read', {}, 'hello')).body, 'hello');
    assert.equal((await server.ask('POST /stream', {}, 'hello')).status, 500);
    assert.equal((await logged(/has been streamed/)).err.code, 'ERR_BODY_ALREADY_READ');
  });
}

describe('fetch handlers', () => {
  test('get the whole URL and the original request', async (t) => {
    const server = await serve(
      t,
      fetchApp((request, original) => Response.json([request.url, original.remote])),
    );
    assert.equal((await server.ask('GET //a%2Fb?c=%20')).body, '["http://test//a%2Fb?c=%20","127.0.0.1"]');
  });

  test('never see a path that has left its route, or a method that fetch forbids', async (t) => {
    const server = await serve(
      t,
      fetchApp(() => new Response()),
    );
    for (const path of ['/a/../b', '/a/%2E%2e/b', '/a/..\\b', '/a/..']) {
      assert.equal((await server.ask(`GET ${path}`)).status, 400, path);
    }
    assert.equal((await server.ask('GET /a/..b/c..?/../')).status, 200);
    assert.equal((await server.ask('TRACE /')).status, 501);
  });

  test('may give control characters in a header, and must give a Response', async (t) => {
    const { logged } = captureLogs(t);
    const app = fetchApp(({ url }) => (url.endsWith('/odd') ? new Response(null, { headers: { a: 'b\x01c' } }) : {}));
    const server = await serve(t, app);
    assert.equal((await server.ask('GET /odd')).headers.a, 'b c');
    assert.equal((await server.ask('GET /')).status, 500);
    assert.match((await logged(/Error handling/)).err.message, /Expected a global Response/);
  });

  test('may return what fetch has decoded', async (t) => {
    const headers = { 'Content-Encoding': 'gzip' };
    const origin = await serve(t, () => new web.Response({ body: gzipSync('plain'), headers }));
    const server = await serve(t, async () => web.fromFetchResponse(await fetch(origin.makeUrl('/'))));
    const response = await server.ask('GET /');
    assert.deepEqual([response.body, response.headers['content-encoding']], ['plain', undefined]);
  });
});

describe('Node handlers', () => {
  test('see the real peer, the whole path, the scheme and the stores of their request', async (t) => {
    const store = new AsyncLocalStorage();
    const app = new web.Application({ middlewares: [(request, handler) => store.run('mine', handler, request)] });
    const inner = nodeApp(({ url, socket }, res) =>
      res.end(JSON.stringify([url, socket.remoteAddress, socket.remotePort > 0, socket.encrypted, store.getStore()])),
    );
    app.addSubapp('/old', inner);
    const { send } = await CARRIERS['HTTP/2'](t, app, { tls: serverTls });
    const seen = JSON.parse(await (await send('GET', '/old/a%2Fb?c')).text());
    assert.deepEqual(seen, ['/old/a%2Fb?c', '127.0.0.1', true, true, 'mine']);
  });

  test('see their response finish, and an error after it is logged', async (t) => {
    const { logged } = captureLogs(t);
    const listener = async (_req, res) => {
      res.setHeader('Content-Length', 2);
      await pipeline(Readable.from(['o', 'k']), res);
      throw new Error('late');
    };
    assert.equal((await (await serve(t, nodeApp(listener))).ask('GET /')).body, 'ok');
    assert.equal((await logged(/after the end/)).err.message, 'late');
  });

  test('are held back by a peer that does not read', async (t) => {
    const stalled = latch();
    let written = 0;
    function* chunks() {
      for (; written < 2000; written++) yield Buffer.alloc(65_536);
    }
    const listener = (_req, res) => pipeline(chunks, res.on('close', stalled.resolve));
    const wire = await (await serve(t, nodeApp(listener), { sendTimeoutMs: 200 })).dial();
    wire.send('GET / HTTP/1.1\r\nHost: a\r\n\r\n').socket.pause();
    await stalled;
    assert.ok(written < 1000, `${written} chunks were taken`);
  });

  test('that lose their peer in an upload log nothing', async (t) => {
    const { records } = captureLogs(t);
    const began = latch();
    const server = await serve(
      t,
      nodeApp((req) => buffer(req.once('data', began.resolve))),
    );
    const wire = (await server.dial()).send('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nabc');
    await began;
    wire.socket.resetAndDestroy();
    await server.close();
    assert.deepEqual(records, []);
  });

  test('hang up by closing their socket, and a method that Node lacks is a 400', async (t) => {
    const server = await serve(
      t,
      nodeApp((req) => req.socket.destroy()),
    );
    assert.equal(await (await server.dial()).send('GET / HTTP/1.1\r\nHost: a\r\n\r\n').rest(), '');
    assert.equal((await server.ask('BREW /')).status, 400);
  });

  test('of a server take upgrades and CONNECT, with early bytes, until a shutdown', async (t) => {
    const { records } = captureLogs(t);
    const accept = (head) => (_req, socket) => {
      socket.write(`${head}\r\n\r\nhello `);
      socket.pipe(socket);
    };
    const target = createServer((_req, res) => res.end('plain'))
      .on('upgrade', accept('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo'))
      .on('connect', accept('HTTP/1.1 200 OK'));
    const server = await serve(t, web.fromNodeHandler(target), { shutdownTimeoutMs: 20_000 });
    const upgraded = await server.dial();
    upgraded.send('GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\nearly');
    assert.equal((await upgraded.head()).headers.upgrade, 'echo');
    assert.equal(await upgraded.take(11), 'hello early');
    const connected = (await server.dial()).send('CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n');
    assert.equal((await connected.head()).status, 200);
    connected.socket.end('last');
    assert.equal(await connected.rest(), 'hello last');
    assert.equal((await server.ask('GET /', { Connection: 'upgrade', Upgrade: 'h2c' })).body, 'plain');
    await Promise.all([server.close(), upgraded.rest()]);
    assert.deepEqual(records, []);
  });
});

describe('Node middlewares', () => {
  const behind = (t, fn, handler) => serve(t, appWith(handler, { middlewares: [web.fromNodeMiddleware(fn)] }));
  const marking = (_req, res, next) => {
    res.setHeader('X-Mark', 'outer').setHeader('Set-Cookie', 'a=1').setHeader('Vary', 'Origin');
    next();
  };

  test('add their headers to the response, whose own win, and leave the body to the handler', async (t) => {
    const headers = { 'X-Mark': 'inner', 'Set-Cookie': 'b=2', Vary: 'Accept' };
    const server = await behind(
      t,
      marking,
      async (request) => new web.Response({ text: await request.text(), headers }),
    );
    const response = await server.ask('POST /', {}, 'body');
    assert.deepEqual(
      [response.body, response.headers['x-mark'], response.headers.vary],
      ['body', 'inner', 'Accept, Origin'],
    );
    assert.deepEqual(response.text.match(/\b[ab]=\d/g), ['b=2', 'a=1']);
  });

  test('add them to errors too', async (t) => {
    captureLogs(t);
    const server = await behind(t, marking, ({ path }) =>
      Promise.reject(path === '/' ? new web.HTTPGone() : new Error()),
    );
    for (const [path, status] of [
      ['/', 410],
      ['/bug', 500],
    ]) {
      const response = await server.ask(`GET ${path}`);
      assert.deepEqual([response.status, response.headers['x-mark']], [status, 'outer']);
    }
  });

  test('may answer, reading the body', async (t) => {
    const server = await behind(t, async (req, res) => res.end(await text(req)), say('handler'));
    assert.equal((await server.ask('POST /', {}, 'mine')).body, 'mine');
  });

  test('throw with next(error), or by throwing', async (t) => {
    const fn = (req, _res, next) =>
      req.url === '/' ? next(new web.HTTPGone()) : Promise.reject(new web.HTTPConflict());
    const server = await behind(t, fn, say('handler'));
    assert.deepEqual([(await server.ask('GET /')).status, (await server.ask('GET /x')).status], [410, 409]);
  });

  test('pass nothing on once the peer has left, and a request only once', async (t) => {
    const [began, paths] = [latch(), []];
    const fn = async (req, res, next) => {
      began.resolve();
      if (req.url === '/left') await once(res, 'close');
      next();
      next();
    };
    const server = await behind(t, fn, ({ path }) => new web.Response({ text: String(paths.push(path)) }));
    const wire = (await server.dial()).send('GET /left HTTP/1.1\r\nHost: a\r\n\r\n');
    await began;
    wire.socket.resetAndDestroy();
    await server.ask('GET /stayed');
    await server.close();
    assert.deepEqual(paths, ['/stayed']);
  });

  test('see the head leave and the response finish, with its status', async (t) => {
    const finished = latch();
    const fn = (_req, res, next) => {
      const { writeHead } = res.on('finish', () => finished.resolve(res.statusCode));
      res.writeHead = (status) => writeHead.call(res.setHeader('X-Late', status), status);
      next();
    };
    const server = await behind(t, fn, () => new web.Response({ status: 202 }));
    assert.equal((await server.ask('GET /')).headers['x-late'], '202');
    assert.equal(await finished, 202);
  });
});

test('what cannot be mounted is a TypeError', () => {
  for (const mount of [web.fromFetchHandler, web.fromNodeHandler, web.fromNodeMiddleware]) {
    assert.throws(() => mount({}), TypeError);
  }
});
