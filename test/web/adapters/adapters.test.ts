import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { describe, test } from 'node:test';
import { ClientSession, TCPConnector } from 'aiowire';
import * as web from 'aiowire/web';
import { CARRIERS, dialHttp2, overHttp1 } from '../../support/carriers.ts';
import { ca, serverTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { dial, latch, listen, scriptedServer } from '../../support/wire.ts';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const get = (handler, ...extra) => handler(new Request('http://test/'), ...extra);

describe('start-up and cleanup', () => {
  test('the first requests share one start-up, and those after close get 503', async (t) => {
    const events = [];
    const app = appWith(() => say(events.join())());
    app.cleanupCtx.add(async function* () {
      await web.sleep(5);
      events.push('up');
      yield;
      events.push('down');
    });
    const handler = web.toFetchHandler(app);
    assert.deepEqual(events, []);
    for (const response of await Promise.all([get(handler), get(handler)])) assert.equal(await response.text(), 'up');
    await handler[Symbol.asyncDispose]();
    assert.deepEqual(events, ['up', 'down']);
    assert.equal((await get(handler)).status, 503);
    await assert.rejects(handler.start(), /has been closed/);

    const listener = web.toNodeListener(app);
    await listener.close();
    const send = overHttp1(t, await listen(t, createServer(listener)));
    assert.equal((await send('GET', '/')).status, 503);
    assert.deepEqual(events, ['up', 'down']);
  });

  test('a failed start-up rejects start(), or is logged with a 503, and is tried again', async (t) => {
    const { records } = captureLogs(t);
    let attempts = 0;
    const app = appWith(say('ok'));
    app.onStartup.add(() => {
      if (++attempts < 3) throw new Error('no database');
    });
    await using handler = web.toFetchHandler(app);
    await assert.rejects(handler.start(), /no database/);
    const statuses = (await Promise.all([get(handler), get(handler)])).map(({ status }) => status);
    assert.deepEqual(statuses, [503, 503]);
    assert.deepEqual(
      records.map(({ err }) => err.message),
      ['no database'],
    );
    assert.equal(await (await get(handler)).text(), 'ok');
  });

  test('bad arguments throw at once', async () => {
    assert.throws(() => web.toNodeListener({}), /Expected an Application/);
    for (const options of [{ http2: true }, { maxConnections: 1 }]) {
      assert.throws(() => web.toNodeListener(new web.Application(), options), { code: 'ERR_UNKNOWN_OPTION' });
    }
    assert.throws(() => web.toFetchHandler(new web.Application(), { shutdownTimeout: 1 }), /shutdownTimeoutMs/);
    await assert.rejects(web.toFetchHandler(new web.Application())('http://test/'), /takes a global Request/);
  });
});

describe('toNodeListener', () => {
  test("knows TLS and the peer, and keeps the host's own headers", async (t) => {
    const headers = { 'Set-Cookie': ['a=1', 'b=2'] };
    const app = appWith(
      ({ scheme, remote }) => new web.Response({ text: `${scheme} ${remote}`, headers, reason: 'Fine' }),
    );
    await using listener = web.toNodeListener(app);
    const host = createHttpsServer(serverTls, (request, response) =>
      listener(request, response.setHeader('X-Host', '1')),
    );
    await using session = new ClientSession({ connector: new TCPConnector({ tls: { ca } }) });
    const response = await session.get(`https://127.0.0.1:${await listen(t, host)}/`);
    assert.deepEqual(
      [response.reason, response.headers.get('X-Host'), response.headers.getAll('Set-Cookie'), await response.text()],
      ['Fine', '1', ['a=1', 'b=2'], 'https 127.0.0.1'],
    );
  });

  test('serves pipelined requests, one 100 and trailers', async (t) => {
    const app = appWith(async (request) => say(`${await request.text()}/${request.trailers.get('Sum')}`)());
    await using listener = web.toNodeListener(app);
    const wire = await dial(t, await listen(t, createServer(listener)));
    wire.send('POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n');
    assert.equal((await wire.head()).status, 100);
    wire.send(`2\r\nhi\r\n0\r\nSum: 2\r\n\r\n${GET}`);
    assert.deepEqual([(await wire.message()).body, (await wire.message()).body], ['hi/2', '/undefined']);
  });

  test('aborts every pipelined request when the connection goes', async (t) => {
    const [bothEntered, aborts] = [latch(), []];
    const app = appWith(async (request) => {
      await request.text();
      if (aborts.push(once(request.signal, 'abort')) === 2) bothEntered.resolve();
      return aborts.at(-1).then(say(''));
    });
    const listener = web.toNodeListener(app, { shutdownTimeoutMs: 0 });
    const wire = await dial(t, await listen(t, createServer(listener)));
    wire.send(`${GET}POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx`);
    await bothEntered;
    wire.socket.destroy();
    await Promise.all(aborts);
    await listener.close();
  });

  test('closes after forceClose, and after an unread body has lingered', async (t) => {
    const app = appWith(({ path }) => new web.Response({ headers: path === '/' ? { Connection: 'close' } : {} }));
    await using listener = web.toNodeListener(app, { lingeringTimeMs: 20 });
    const port = await listen(t, createServer({ keepAliveTimeout: 0 }, listener));
    assert.match(await (await dial(t, port)).send(GET).rest(), /Connection: close/);
    const unread = 'POST /unread HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx';
    assert.match(await (await dial(t, port)).send(unread).rest(), /^HTTP\/1.1 200/);
  });

  test('says so when the host has read the body, or speaks HTTP/2', async (t) => {
    const { logged } = captureLogs(t);
    await using listener = web.toNodeListener(appWith(async (request) => say(await request.text())()));
    const greedy = createServer((request, response) => request.resume().on('end', () => listener(request, response)));
    assert.equal((await overHttp1(t, await listen(t, greedy))('POST', '/', { body: 'x' })).status, 500);
    await logged(/ahead of body parsers/);
    const session = dialHttp2(t, `http://127.0.0.1:${await listen(t, createHttp2Server(listener))}`);
    assert.match(await (await session.send('GET', '/')).text(), /^505.*option http2/);
  });

  test('an upgrade that is declined is answered, and is the last request of its connection', async (t) => {
    await using listener = web.toNodeListener(appWith(async (request) => say(`got ${await request.text()}`)()));
    const wire = await dial(t, await listen(t, createServer(listener).on('upgrade', listener.upgrade)));
    wire.send(`GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n${GET}`);
    assert.equal((await wire.message()).body, 'got ');
    assert.equal(await wire.rest(), '');
  });
});

describe('WebSockets', () => {
  async function echo(request) {
    const socket = new web.WebSocketResponse();
    await socket.prepare(request);
    for await (const { data } of socket) await socket.sendStr(data);
    return socket;
  }

  test('work through listener.upgrade, and get 1001 when it closes', async (t) => {
    const listener = web.toNodeListener(appWith(echo));
    const url = `ws://127.0.0.1:${await listen(t, createServer(listener).on('upgrade', listener.upgrade))}`;
    await using session = new ClientSession();
    const socket = await session.wsConnect(url);
    await socket.sendStr('hi');
    assert.equal(await socket.receiveStr(), 'hi');
    await Promise.all([listener.close(), socket.receive()]);
    assert.equal(socket.closeCode, 1001);
    await assert.rejects(session.wsConnect(url), { status: 503 });
  });

  test('are a logged 500 that says what to do where an adapter cannot upgrade', async (t) => {
    const { logged } = captureLogs(t);
    const headers = {
      Connection: 'Upgrade',
      Upgrade: 'websocket',
      'Sec-WebSocket-Version': '13',
      'Sec-WebSocket-Key': Buffer.alloc(16).toString('base64'),
    };
    for (const [carrier, advice] of [
      ['a node:http listener', /listener\.upgrade/],
      ['a fetch handler', /use runApp or toNodeListener/],
    ]) {
      const { send } = await CARRIERS[carrier](t, appWith(echo));
      assert.equal((await send('GET', '/', { headers })).status, 500);
      assert.equal((await logged(advice)).err.code, 'ERR_CANNOT_UPGRADE');
    }
  });

  test('keep to HTTP/1.1 on a port that speaks HTTP/2', async (t) => {
    const server = await serve(t, echo, { http2: true, tls: serverTls });
    await using session = new ClientSession({ http2: true, connector: new TCPConnector({ tls: { ca } }) });
    const refused = await session.get(server.makeUrl('/'));
    assert.deepEqual([refused.version.major, refused.ok], [2, false]);
    const socket = await session.wsConnect(server.makeUrl('/'));
    await socket.sendStr('hi');
    assert.equal(await socket.receiveStr(), 'hi');
    await session.close();
    await server.close();
  });
});

describe('toFetchHandler', () => {
  test('takes the scheme and host from the URL, and the address from the host', async () => {
    const app = appWith(({ url, remote, transport }) => web.jsonResponse([url, remote, transport]));
    await using handler = web.toFetchHandler(app, { remote: (_request, info) => info.address });
    const response = await handler(new Request('https://example.test:8443/é?a=1#b'), { address: '192.0.2.1' });
    assert.deepEqual(await response.json(), ['https://example.test:8443/%C3%A9?a=1', '192.0.2.1', null]);
  });

  test('cancelling the body aborts the request', async () => {
    const aborted = latch();
    const app = appWith(async (request) => {
      request.signal.addEventListener('abort', () => aborted.resolve(request.signal.reason));
      const response = new web.StreamResponse();
      await response.prepare(request);
      await aborted;
      return response;
    });
    await using handler = web.toFetchHandler(app);
    await (await get(handler)).body.cancel();
    assert.equal((await aborted).code, 'ERR_PEER_GONE');
  });

  test('rejects as fetch does for an aborted request, or a body that fails', async () => {
    await using handler = web.toFetchHandler(appWith(async (request) => say(await request.text())()));
    await assert.rejects(handler(new Request('http://test/', { signal: AbortSignal.abort() })), { name: 'AbortError' });
    const body = new ReadableStream({ pull: (controller) => controller.error(new Error('cut')) });
    const failing = new Request('http://test/', { method: 'POST', body, duplex: 'half' });
    await assert.rejects(handler(failing), (error) => error.cause.message === 'cut');
  });

  test('a spent body and a status above 599 are logged 500s; 205 has no body', async (t) => {
    const { logged } = captureLogs(t);
    const app = appWith(async (request) => new web.Response({ status: +(await request.text()), text: 'x' }));
    await using handler = web.toFetchHandler(app);
    const post = (body) => new Request('http://test/', { method: 'POST', body });
    const spent = post('205');
    assert.equal((await handler(spent)).body, null);
    assert.deepEqual([(await handler(spent)).status, (await handler(post('600'))).status], [500, 500]);
    await logged(/was read before/);
    await logged(/no status above 599/);
  });
});

describe('diagnostics channels', () => {
  function record(t, side) {
    const events = [];
    for (const stage of ['start', 'error', 'end']) {
      const name = `aiowire.${side}.request.${stage}`;
      const listener = ({ request, response, error }) =>
        events.push([stage, request.url.pathname, response?.status ?? error?.name].join(' ').trim());
      subscribe(name, listener);
      t.after(() => unsubscribe(name, listener));
    }
    return events;
  }

  test('the server publishes each request, and only real errors', async (t) => {
    captureLogs(t);
    const events = record(t, 'server');
    const app = new web.Application();
    app.router.addGet('/ok', say('ok'));
    app.router.addGet('/bad', () => JSON.parse('{'));
    const server = await serve(t, app);
    for (const path of ['/ok', '/bad', '/none']) await server.ask(`GET ${path}`);
    const failed = ['start /bad', 'error /bad SyntaxError', 'end /bad 500'];
    assert.deepEqual(events, ['start /ok', 'end /ok 200', ...failed, 'start /none', 'end /none 404']);
  });

  test('a store bound to the start reaches the handler', async (t) => {
    const store = new AsyncLocalStorage();
    const start = channel('aiowire.server.request.start');
    start.bindStore(store, ({ request }) => request.path);
    t.after(() => start.unbindStore(store));
    const server = await serve(t, () => web.sleep(1).then(() => say(store.getStore())()));
    assert.equal((await server.ask('GET /traced')).body, '/traced');
  });

  test('the client publishes each step of a redirect, and failures', async (t) => {
    const events = record(t, 'client');
    const port = await scriptedServer(t, async (wire) => {
      const { line } = await wire.head();
      wire.socket.end(line.includes('/a') ? 'HTTP/1.1 302 Found\r\nLocation: /b\r\nConnection: close\r\n\r\n' : '');
    });
    await using session = new ClientSession();
    await assert.rejects(session.get(`http://127.0.0.1:${port}/a`));
    assert.deepEqual(events, ['start /a', 'end /a 302', 'start /b', 'error /b ServerDisconnectedError', 'end /b']);
  });
});
