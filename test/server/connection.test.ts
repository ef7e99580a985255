import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { Socket } from 'node:net';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { connect } from 'node:tls';
import { Worker } from 'node:worker_threads';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../support/certificates.ts';
import { captureLogs } from '../support/logs.ts';
import { appWith, say, serve } from '../support/serve.ts';
import { latch, Wire } from '../support/wire.ts';

const get = (path = '/') => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
const post = (length, extra = '') => `POST / HTTP/1.1\r\nHost: a\r\n${extra}Content-Length: ${length}\r\n\r\n`;
const EXPECT = 'Expect: 100-continue\r\n';
const MEBIBYTE = Buffer.alloc(2 ** 20, 'x');
const aborted = (signal) => (signal.aborted ? undefined : once(signal, 'abort'));

/** Lets the event loop turn until `read()` has stopped changing. */
async function settled(read) {
  for (let quietTurns = 0, last; quietTurns < 500; quietTurns++) {
    await setImmediate();
    if (read() !== last) [quietTurns, last] = [0, read()];
  }
  return read();
}

test('pipelined requests are handled one at a time, in order', async (t) => {
  const events = [];
  const server = await serve(t, async ({ path }) => {
    events.push(`start ${path}`);
    if (path === '/1') await setImmediate();
    events.push(`end ${path}`);
    return say(path)();
  });
  const wire = (await server.dial()).send(get('/1') + get('/2'));
  assert.deepEqual([(await wire.message()).body, (await wire.message()).body], ['/1', '/2']);
  assert.deepEqual(events, ['start /1', 'end /1', 'start /2', 'end /2']);
});

test('a long pipeline followed by a half-close is answered in full', async (t) => {
  const wire = await (await serve(t, ({ path }) => say(`<${path}>`)())).dial();
  const paths = Array.from({ length: 10_000 }, (_, index) => `/${index}`);
  wire.socket.end(paths.map(get).join(''));
  assert.deepEqual((await wire.rest()).match(/(?<=<)[^>]*/g), paths);
});

test('nothing is served after Connection: close or forceClose', async (t) => {
  const paths = [];
  const server = await serve(t, ({ path }) => {
    paths.push(path);
    const response = new web.Response({ headers: path === '/header' ? { Connection: 'Close' } : {} });
    if (path === '/force') response.forceClose();
    return response;
  });
  for (const first of [
    get('/force'),
    get('/header'),
    'GET /asked HTTP/1.1\r\nHost: a\r\nConnection: x, close\r\n\r\n',
  ]) {
    const text = await (await server.dial()).send(first + get('/never')).rest();
    assert.deepEqual(text.match(/^(HTTP|Connection).*/gm), ['HTTP/1.1 200 OK', 'Connection: close']);
  }
  assert.deepEqual(paths, ['/force', '/header', '/asked']);
});

test('a peer that pipelines and never reads stops being served, and is closed', async (t) => {
  let calls = 0;
  const gone = latch();
  const handler = ({ transport }) => {
    if (calls++ === 0) transport.once('close', gone.resolve);
    return new web.Response({ body: MEBIBYTE });
  };
  const wire = await (await serve(t, handler, { sendTimeoutMs: 100 })).dial();
  wire.socket.pause().write(get().repeat(1000));
  await gone;
  assert.ok(calls < 100, `${calls} responses were made`);
});

test('writes wait for a slow reader, and may reuse their buffer', async (t) => {
  let written = 0;
  const server = await serve(t, async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    for (const buffer = Buffer.alloc(2 ** 20); written < 64; written++) {
      await response.write(buffer.fill(written).subarray(0, written % 2 ? 100 : undefined));
    }
    return response;
  });
  const response = await fetch(server.makeUrl('/'));
  assert.ok((await settled(() => written)) < 64);
  const expected = Array.from({ length: 64 }, (_, index) => Buffer.alloc(index % 2 ? 100 : 2 ** 20, index));
  assert.ok(Buffer.concat(expected).equals(Buffer.from(await response.arrayBuffer())));
});

test('an upload waits for a slow handler', async (t) => {
  const [started, release] = [latch(), latch()];
  const server = await serve(t, async (request) => {
    started.resolve(request.transport);
    await release;
    let size = 0;
    for await (const chunk of request.content) size += chunk.length;
    return say(`${size}`)();
  });
  const wire = (await server.dial()).send(post(32 * 2 ** 20));
  for (let count = 0; count < 32; count++) wire.send(MEBIBYTE);
  const socket = await started;
  assert.ok((await settled(() => socket.bytesRead)) < 2 ** 20);
  release.resolve();
  assert.equal((await wire.message()).body, `${32 * 2 ** 20}`);
});

test('100 Continue is sent when the handler reads, and not when it refuses', async (t) => {
  const app = appWith(async (request) => {
    if (!request.headers.has('Authorization')) throw new web.HTTPUnauthorized();
    return say(await request.text())();
  });
  const server = await serve(t, app);
  const wire = (await server.dial()).send(post(2, `${EXPECT}Authorization: yes\r\n`));
  assert.equal((await wire.head()).text, 'HTTP/1.1 100 Continue\r\n\r\n');
  assert.equal((await wire.send('ab').message()).body, 'ab');
  const refused = await wire.send(post(2, EXPECT)).message();
  assert.deepEqual([refused.status, refused.headers.connection, await wire.rest()], [401, 'close', '']);
  assert.equal((await server.ask('POST /', { Expect: 'magic' }, 'ab')).status, 417);
  const old = (await server.dial()).send(
    `POST / HTTP/1.0\r\n${EXPECT}Authorization: yes\r\nContent-Length: 2\r\n\r\nab`,
  );
  assert.equal((await old.message()).status, 200);
});

test('a handler that streams its answer first still gets the body', async (t) => {
  const server = await serve(t, async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    for await (const chunk of request.content) await response.write(chunk);
    return response;
  });
  const wire = (await server.dial()).send(post(2, EXPECT));
  assert.equal((await wire.head()).status, 100);
  assert.equal((await wire.send('ab').message()).body, 'ab');
});

for (const [status, handler, extra] of [
  [413, (request) => request.read(), ''],
  [401, () => Promise.reject(new web.HTTPUnauthorized()), ''],
  [401, () => Promise.reject(new web.HTTPUnauthorized()), 'Connection: close\r\n'],
]) {
  test(`a peer that reads only after its upload gets the ${status} ${extra.trim()}`, async (t) => {
    const wire = await (await serve(t, handler)).dial({ allowHalfOpen: true });
    wire.socket.pause().write(post(16 * 2 ** 20, extra));
    for (let count = 0; count < 16; count++) {
      assert.ifError(await new Promise((resolve) => wire.socket.write(MEBIBYTE, resolve)));
    }
    wire.socket.resume();
    assert.equal((await wire.message()).status, status);
  });
}

test('an unread body is skipped, not taken for a request', async (t) => {
  const wire = await (await serve(t, ({ path }) => say(path)())).dial();
  await wire.send(post(get('/inner').length)).message();
  assert.equal((await wire.send(get('/inner') + get('/next')).message()).body, '/next');
});

test('a peer that only half-closed gets its response, whole or streamed', async (t) => {
  const server = await serve(t, async (request) => {
    const { transport, path, signal } = request;
    // Long enough for the server to have probed the peer.
    const probed = async (written = transport.bytesWritten) => {
      while (transport.bytesWritten === written) await setImmediate();
    };
    await probed();
    if (path === '/whole') return say(`aborted: ${signal.aborted}`)();
    const response = new web.StreamResponse();
    await response.prepare(request);
    // Longer than a peer that had seen the stream begin would be given.
    await web.sleep(1200);
    await response.write(`aborted: ${signal.aborted}`);
    return response;
  });
  for (const path of ['/whole', '/stream']) {
    const wire = await server.dial();
    wire.socket.end(get(path));
    const { line, body } = await wire.message();
    assert.deepEqual([line, body, await wire.rest()], ['HTTP/1.1 200 OK', 'aborted: false', '']);
  }
});

for (const how of ['destroy', 'resetAndDestroy', 'tls']) {
  for (const when of ['before the response', 'in a silent stream', 'in the upload']) {
    test(`the signal aborts and writes reject when the peer leaves (${how}) ${when}`, async (t) => {
      const { records } = captureLogs(t);
      const [started, outcome] = [latch(), latch()];
      const handler = async (request) => {
        const response = new web.StreamResponse();
        if (when === 'in a silent stream') await response.prepare(request);
        started.resolve();
        await aborted(request.signal);
        // Nobody awaits this one, and it must not end the process.
        if (response.prepared) response.write('x');
        const next =
          when === 'in the upload' ? request.read() : response.prepare(request).then(() => response.write('x'));
        outcome.resolve([request.signal.reason, await next.catch((error) => error)]);
        return next;
      };
      const server = await serve(t, handler, how === 'tls' ? { tls: serverTls } : {});
      const wire =
        how === 'tls' ? new Wire(connect({ port: server.port, host: '127.0.0.1', ca })) : await server.dial();
      wire.send(when === 'in the upload' ? `${post(9)}abc` : get());
      await (when === 'in a silent stream' ? wire.head() : started);
      wire.socket[how === 'tls' ? 'destroy' : how]();
      const [reason, failure] = await outcome;
      assert.ok(reason instanceof web.RequestAbortedError);
      assert.ok(failure === reason || failure instanceof web.HTTPBadRequest, failure);
      await server.close();
      assert.deepEqual(records, []);
    });
  }
}

test('a head that trickles gets 408 when its time is up', async (t) => {
  const wire = (await (await serve(t, say('ok'), { headTimeoutMs: 60 })).dial()).send('GET / HTTP/1.1\r\nX: ');
  const trickle = setInterval(() => wire.send('x'), 5);
  const response = await wire.message().finally(() => clearInterval(trickle));
  assert.deepEqual([response.status, /headTimeoutMs/.test(response.body)], [408, true]);
});

test('a silent body gets 408, but not while we are the ones holding it up', async (t) => {
  const server = await serve(
    t,
    (request) =>
      web
        .sleep(Number(request.headers.get('wait') ?? 0))
        .then(() => request.text())
        .then((text) => say(text)()),
    { bodyTimeoutMs: 150 },
  );
  const silent = await (await server.dial()).send(`${post(9)}abc`).message();
  assert.deepEqual([silent.status, /bodyTimeoutMs/.test(silent.body)], [408, true]);
  const held = (await server.dial()).send(post(2, `${EXPECT}Wait: 300\r\n`));
  assert.equal((await held.head()).status, 100);
  assert.equal((await held.send('ab').message()).body, 'ab');
});

test('silent, idle and lingering connections are closed, and a slow handler is not', async (t) => {
  assert.equal(await (await (await serve(t, say(''), { headTimeoutMs: 30 })).dial()).rest(), '');
  const slow = () => web.sleep(90).then(say('slow'));
  const idle = (await (await serve(t, slow, { keepaliveTimeoutMs: 30 })).dial()).send(get() + get());
  assert.equal((await idle.rest()).match(/slow/g).length, 2);
  const lingering = (await (await serve(t, say('early'), { lingeringTimeMs: 30 })).dial()).send(`${post(999)}abc`);
  assert.match(await lingering.rest(), /early$/);
});

test('a TLS port closes on plain text and on a handshake that never comes', async (t) => {
  const server = await serve(t, say('ok'), { tls: serverTls, headTimeoutMs: 50 });
  assert.doesNotMatch(await (await server.dial()).send(get()).rest(), /HTTP/);
  assert.equal(await (await server.dial()).rest(), '');
});

test('a pipelined request does not inherit the async context of the one before', async (t) => {
  const user = new AsyncLocalStorage();
  const server = await serve(t, (request) => {
    const response = say(`${user.getStore()}`)();
    return user.run('someone', async () => {
      await response.prepare(request);
      await response.writeEof();
      return response;
    });
  });
  const wire = (await server.dial()).send(get() + get());
  assert.deepEqual([(await wire.message()).body, (await wire.message()).body], ['undefined', 'undefined']);
});

test("Nagle's algorithm is off wherever a write could wait for an earlier one to be acknowledged", async (t) => {
  const { mock } = t.mock.method(Socket.prototype, 'setNoDelay');
  let socket;
  const handler = async (request) => {
    socket = request.transport;
    const response = request.path === '/stream' ? new web.StreamResponse() : new web.Response();
    if (request.path === '/stream') await response.prepare(request);
    if (request.path === '/upgrade') (await request.upgrade()).end();
    return response;
  };
  const server = await serve(t, handler, { http2: true });
  const isOff = () => mock.calls.some((call) => call.this === socket && call.arguments[0] !== false);
  const isOffFor = async (path, headers) => {
    await (await server.dial()).send(`GET ${path} HTTP/1.1\r\nHost: a\r\n${headers}\r\n`).head();
    return isOff();
  };
  assert.equal(await isOffFor('/', ''), true);
  assert.equal(await isOffFor('/stream', 'Connection: close\r\n'), true);
  assert.equal(await isOffFor('/upgrade', 'Connection: close, upgrade\r\nUpgrade: echo\r\n'), true);
  assert.equal(await isOffFor('/', 'Connection: close\r\n'), false);

  const session = connectHttp2(`http://127.0.0.1:${server.port}`);
  t.after(() => session.destroy());
  await once(session.request(), 'response');
  assert.equal(isOff(), true);
});

test('responses that differ only in status, reason, type or date each get their own head', async (t) => {
  let now = Date.UTC(2030, 0, 1);
  t.mock.method(Date, 'now', () => now);
  let options;
  const wire = await (await serve(t, () => new web.Response({ text: 'a', ...options }))).dial();
  const headFor = async (given) => {
    options = given;
    const { line, headers } = await wire.send(get()).message();
    return [line.slice(9), headers['content-type'].split(';')[0], headers.date.slice(-12, -4)].join(', ');
  };
  assert.equal(await headFor({}), '200 OK, text/plain, 00:00:00');
  assert.equal(await headFor({ reason: 'Fine' }), '200 Fine, text/plain, 00:00:00');
  assert.equal(await headFor({ status: 201, reason: 'Fine' }), '201 Fine, text/plain, 00:00:00');
  assert.equal(await headFor({ contentType: 'text/css' }), '200 OK, text/css, 00:00:00');
  now += 1000;
  assert.equal(await headFor({ contentType: 'text/css' }), '200 OK, text/css, 00:00:01');
});

test('a surrogate pair that is split between two writes takes the bytes that were counted for it', async (t) => {
  const server = await serve(t, async (request) => {
    const response = new web.StreamResponse({ headers: { 'Content-Length': '7' } });
    await response.prepare(request);
    for (const text of ['\ud83d', '\ude00a']) await response.write(text);
    return response;
  });
  const wire = (await server.dial()).send(get() + get());
  for (const { status, body } of [await wire.message(), await wire.message()]) {
    assert.deepEqual([status, Buffer.from(body, 'latin1').toString()], [200, '\ufffd\ufffda']);
  }
});

test('a peer that leaves as soon as a stream begins is noticed, however busy the server is', async (t) => {
  const noticed = latch();
  const server = await serve(t, async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    // After each turn's writes, the server stalls until the peer has had its chance to read and leave.
    for (let turn = 0; turn < 2; turn++) {
      await setImmediate();
      Atomics.wait(hasLeft, 0, 0, 200);
    }
    await aborted(request.signal);
    noticed.resolve(request.signal.reason);
    return response;
  });
  const hasLeft = new Int32Array(new SharedArrayBuffer(4));
  const peer = `const { port, request, hasLeft } = require('node:worker_threads').workerData;
    const socket = require('node:net').connect(port, '127.0.0.1', () => socket.write(request));
    socket.on('data', () => socket.destroy());
    socket.on('close', () => Atomics.notify(hasLeft, 0, Atomics.store(hasLeft, 0, 1)));`;
  new Worker(peer, { eval: true, execArgv: [], workerData: { port: server.port, request: get(), hasLeft } });
  assert.equal((await noticed).name, 'RequestAbortedError');
});
