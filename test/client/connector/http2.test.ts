import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http2, { constants, createSecureServer } from 'node:http2';
import { connect, createServer } from 'node:net';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { gzipSync } from 'node:zlib';
import {
  ClientConnectionError,
  ClientError,
  ClientPayloadError,
  ClientResponseError,
  HttpVersion11,
  HttpVersion20,
  ServerDisconnectedError,
  SocketTimeoutError,
  TCPConnector,
} from 'aiowire';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { serve as serveApp } from '../../support/serve.ts';
import { latch, listen } from '../../support/wire.ts';
import { echo, failure, json, openSession, serve, serveTls, text, until } from '../support.ts';

/** A session and its server. `onStream` replaces the request handler with the stream-level interface. */
async function pair(t, { handler, onStream, server: serverOptions, connector, ...options }) {
  const server = createSecureServer({ ...serverTls, ...serverOptions }, handler);
  const [sessions, sockets] = [[], []];
  server.on('session', (session) => sessions.push(session)).on('connection', (socket) => sockets.push(socket));
  if (onStream)
    server.on('stream', (stream, headers) =>
      onStream(
        stream.on('error', () => {}),
        headers[':path'],
      ),
    );
  const baseUrl = `https://127.0.0.1:${await listen(t, server)}`;
  const session = openSession(t, {
    baseUrl,
    http2: true,
    connector: new TCPConnector({ tls: { ca }, ...connector }),
    ...options,
  });
  return { session, sessions, sockets };
}

function answer(stream, body = 'ok') {
  stream.respond({ ':status': 200 });
  stream.end(body);
}

test('bodies, headers, cookies, redirects, codings and trailers work as on HTTP/1.1', async (t) => {
  const { session, sessions } = await pair(t, {
    handler(request, response) {
      if (request.url === '/moved') response.writeHead(307, { location: '/é', 'set-cookie': ['a=1', 'b=2'] }).end();
      else if (request.url !== '/packed') echo(request, response);
      else {
        response.writeEarlyHints({ link: '</a>; rel=preload' });
        response.writeHead(200, { 'content-encoding': 'gzip', 'x-two': ['1', '\xc3\xa9'] }).addTrailers({ sum: '1' });
        response.end(gzipSync('packed'));
      }
    },
  });
  const headers = { Host: 'other.test', Connection: 'keep-alive', 'X-Text': 'é', 'X-Two': ['1', '2'] };
  const response = await session.post('/moved', { json: [1], headers });
  assert.deepEqual([response.version, response.reason, response.history.length], [HttpVersion20, 'OK', 1]);
  const got = await response.json();
  assert.deepEqual([got.body, got.headers['content-length'], got.headers.cookie], ['[1]', '3', 'a=1; b=2']);
  assert.deepEqual(
    [got.headers[':authority'], got.headers['x-text'], got.headers['x-two']],
    ['other.test', '\xc3\xa9', '1, 2'],
  );
  assert.equal((await json(session.put('/', { data: Readable.from(['a', 'b']), expect100: true }))).body, 'ab');
  assert.equal((await json(session.put('/', { data: '' }))).body, '');
  assert.equal(await text(session.head('/')), '');
  const packed = await session.get('/packed');
  assert.deepEqual(
    [await packed.text(), packed.headers.getAll('x-two'), packed.trailers.get('sum')],
    ['packed', ['1', 'é'], '1'],
  );
  await assert.rejects(session.get('/', { headers: { 'User-Agent': ['a', 'b'] } }), TypeError);
  await until(() => session.connector.stats.active === 0);
  assert.equal(sessions.length, 1);
});

test('requests that start together share one connection', async (t) => {
  const held = [];
  const { session, sessions } = await pair(t, {
    connector: { limit: 5 },
    onStream(stream, path) {
      if (held.push([stream, path]) === 50) for (const each of held.reverse()) answer(...each);
    },
  });
  const paths = Array.from({ length: 50 }, (_, index) => `/${index}`);
  assert.deepEqual(await Promise.all(paths.map((path) => text(session.get(path)))), paths);
  assert.equal(sessions.length, 1);
});

test("the server's stream limit is kept: further requests open connections, or wait", async (t) => {
  for (const limitPerHost of [1, 3]) {
    let held = [];
    const { session, sessions } = await pair(t, {
      server: { settings: { maxConcurrentStreams: 2 } },
      connector: { limitPerHost },
      retryConnection: false,
      onStream(stream) {
        if (held.push(stream) < limitPerHost * 2) return;
        for (const each of held) answer(each);
        held = [];
      },
    });
    await Promise.all(Array.from({ length: 18 }, () => text(session.post('/'))));
    assert.equal(sessions.length, limitPerHost);
  }
});

test('without HTTP/2 on both sides it is HTTP/1.1, on as many connections as needed', async (t) => {
  const held = [];
  const old = await serveTls(t, (_, response) => {
    if (held.push(response) === 5) for (const each of held) each.end();
  });
  const { session } = await pair(t, { handler: echo, server: { allowHTTP1: true } });
  const responses = await Promise.all([old, old, old, old, old, await serve(t)].map((url) => session.get(url)));
  responses.push(await session.requestUpgrade('/'), await openSession(t, { tls: { ca } }).get(session.baseUrl));
  assert.deepEqual(new Set(responses.map(({ version }) => version)), new Set([HttpVersion11]));
});

test('after GOAWAY, accepted requests finish and new ones take a new connection', async (t) => {
  const arrived = latch();
  const { session, sessions } = await pair(t, {
    onStream: (stream, path) => (path === '/slow' ? arrived.resolve(stream) : answer(stream)),
  });
  const slow = text(session.post('/slow'));
  const stream = await arrived;
  const closed = once(sessions[0], 'close');
  sessions[0].goaway();
  // Sent before the GOAWAY has been seen, and so refused and repeated, though it is a POST.
  assert.equal(await text(session.post('/', { data: 'x' })), 'ok');
  assert.equal(sessions.length, 2);
  answer(stream, 'late');
  assert.equal(await slow, 'late');
  await closed;
});

test('a refused stream is repeated, within bounds; one that is reset is not', async (t) => {
  const counts = {};
  const { session } = await pair(t, {
    onStream(stream, path) {
      counts[path] = (counts[path] ?? 0) + 1;
      if (path === '/twice' && counts[path] === 3) answer(stream);
      else stream.close(path === '/reset' ? constants.NGHTTP2_INTERNAL_ERROR : constants.NGHTTP2_REFUSED_STREAM);
    },
  });
  assert.equal(await text(session.post('/twice', { data: 'x' })), 'ok');
  for (const path of ['/always', '/reset'])
    await failure(session.get(path), ServerDisconnectedError, 'ERR_SERVER_DISCONNECTED');
  assert.deepEqual(counts, { '/twice': 3, '/always': 6, '/reset': 1 });
});

test('a body that is cut off is an error, never short data', async (t) => {
  const cuts = [
    (stream) => stream.destroy(new Error('reset')),
    (stream) => stream.session.destroy(),
    (stream) => stream.session.goaway(constants.NGHTTP2_INTERNAL_ERROR),
    (_, socket) => socket.destroy(),
    (_, socket) => socket.resetAndDestroy(),
    (stream) => stream.end(),
  ];
  for (const cut of cuts) {
    const arrived = latch();
    const { session, sockets } = await pair(t, {
      onStream(stream) {
        stream.respond(cut === cuts.at(-1) ? { 'content-length': 9 } : {});
        stream.write('half', () => arrived.resolve(stream));
      },
    });
    const response = await session.get('/');
    cut(await arrived, sockets[0]);
    await assert.rejects(response.read(), ClientPayloadError, String(cut));
    await until(() => session.connector.stats.active === 0);
  }
});

test('a complete body outlives its connection while it waits for a slow reader', async (t) => {
  const body = randomBytes(600_000);
  const { session, sessions } = await pair(t, {
    onStream: (stream) =>
      answer(
        stream.on('close', () => sessions[0].close()),
        body,
      ),
  });
  const response = await session.get('/');
  await until(() => sessions[0].destroyed && session.connector.stats.active === 0);
  assert.deepEqual(await response.read(), body);
});

test('aborts and timeouts reset their own stream, and leave the connection', async (t) => {
  const endings = [];
  const { session, sessions } = await pair(t, {
    onStream(stream, path) {
      if (path === '/') return answer(stream);
      stream.resume().on('close', () => endings.push(stream.rstCode));
      if (path === '/body') stream.respond();
    },
  });
  (await session.get('/body')).release();
  await assert.rejects(session.get('/silent', { timeout: { sockReadMs: 20 } }), SocketTimeoutError);
  const controller = new AbortController();
  const data = new Readable({ read() {} });
  const upload = await session.post('/body', { data, signal: controller.signal });
  controller.abort();
  await assert.rejects(upload.read(), { name: 'AbortError' });
  await until(() => endings.length === 3 && session.connector.stats.active === 0);
  assert.deepEqual(endings, Array(3).fill(constants.NGHTTP2_CANCEL));
  assert.deepEqual([await text(session.get('/')), sessions.length], ['ok', 1]);
  const pending = session.get('/silent');
  await session.connector.close();
  await failure(pending, ClientConnectionError, 'ERR_CLIENT_CLOSED');
});

test('large bodies flow both ways, and unread ones hold up no other stream', async (t) => {
  const data = randomBytes(3_000_000);
  const { session, sessions } = await pair(t, {
    async handler(request, response) {
      if (request.url === '/download') return response.end(data);
      if (request.url === '/refuse') return response.writeHead(413).end('no');
      const hash = createHash('md5');
      for await (const chunk of request) hash.update(chunk);
      response.end(hash.digest('hex'));
    },
    server: { maxSessionMemory: 200 },
  });
  const unread = await Promise.all(Array.from({ length: 20 }, () => session.get('/download')));
  assert.deepEqual(await (await session.get('/download')).read(), data);
  assert.equal(await text(session.post('/', { data })), createHash('md5').update(data).digest('hex'));
  assert.equal(await text(session.post('/refuse', { data })), 'no');
  assert.deepEqual(await unread.pop().read(), data);
  for (const response of unread) response.release();
  await until(() => session.connector.stats.active === 0);
  assert.equal(sessions.length, 1);
});

test('the head limits hold', async (t) => {
  const { session } = await pair(t, {
    maxHeaders: 10,
    maxHeadSize: 1000,
    onStream(stream, path) {
      const [count, size] = path.slice(1).split('/').map(Number);
      stream.respond({ a: Array(count).fill('x'.repeat(size)) }, { endStream: true, sendDate: false });
    },
  });
  assert.equal((await session.get('/9/80')).headers.getAll('a').length, 9);
  await failure(session.get('/11/1'), ClientResponseError, 'ERR_HEAD_TOO_LARGE', /maxHeaders/);
  await failure(session.get('/1/1001'), ClientResponseError, 'ERR_HEAD_TOO_LARGE', /maxHeadSize/);
  await assert.rejects(session.get('/100/1'), /maxHeaders/);
});

test('a connection that has gone silent is replaced', async (t) => {
  const { session: direct } = await pair(t, { onStream: (stream) => answer(stream) });
  const links = [];
  const relay = createServer((near) => {
    const far = connect(direct.baseUrl.port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from.on('error', () => {}).pipe(to);
    links.push(far);
  });
  const session = openSession(t, { baseUrl: `https://127.0.0.1:${await listen(t, relay)}`, http2: true, tls: { ca } });
  await text(session.get('/'));
  const closed = once(links[0].unpipe().resume(), 'close');
  await assert.rejects(session.get('/', { timeout: { sockReadMs: 10 } }), SocketTimeoutError);
  await closed;
  assert.equal(await text(session.get('/')), 'ok');
});

const [DATA, HEADERS, RST_STREAM, SETTINGS] = [0, 1, 3, 4];
const [ACK, END_STREAM, END_HEADERS] = [1, 1, 4];
/** In HPACK: `:status: 200`, `content-length: 4`, and a trailer `a: b`. */
const [STATUS_200, LENGTH_4, TRAILER] = ['\x88', '\x0f\x0d\x014', '\x00\x01a\x01b'];

function frame(type, flags, payload = '', stream = 1) {
  const head = Buffer.alloc(9);
  head.writeUIntBE(payload.length, 0, 3);
  head.set([type, flags], 3);
  head.writeUInt32BE(stream, 5);
  return Buffer.concat([head, Buffer.from(payload, 'latin1')]);
}

/** Makes a request that `frames` answer, for what node:http2's server cannot be made to send. */
async function askFrames(t, method, frames, options) {
  const server = createTlsServer({ ...serverTls, ALPNProtocols: ['h2'] }, (socket) => {
    socket.on('error', () => {}).write(frame(SETTINGS, 0, '', 0));
    socket.on('data', function answerOnce(data) {
      if (!data.includes(Buffer.from([END_HEADERS | (options?.data ? 0 : END_STREAM), 0, 0, 0, 1]))) return;
      socket.off('data', answerOnce).write(Buffer.concat([frame(SETTINGS, ACK, '', 0), ...frames]));
    });
  });
  const url = `https://127.0.0.1:${await listen(t, server)}`;
  return openSession(t, { http2: true, tls: { ca } }).request(method, url, options);
}

const RESET = frame(RST_STREAM, 0, '\0\0\0\0');

test('a reset without an error code does not end a body, but may follow its end', async (t) => {
  const head = frame(HEADERS, END_HEADERS, STATUS_200);
  for (const cut of [[head], [head, frame(DATA, 0, 'half')]]) {
    await failure(text(askFrames(t, 'GET', [...cut, RESET])), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
  }
  for (const whole of [
    [head, frame(DATA, END_STREAM, 'full')],
    [head, frame(DATA, 0, 'full'), frame(HEADERS, END_HEADERS | END_STREAM, TRAILER)],
    [frame(HEADERS, END_HEADERS, STATUS_200 + LENGTH_4), frame(DATA, 0, 'full')],
  ]) {
    assert.equal(await text(askFrames(t, 'GET', [...whole, RESET])), 'full');
  }
});

test('a reset without an error code or an answer ends an upload that is under way', async (t) => {
  const asking = askFrames(t, 'POST', [RESET], { data: Buffer.alloc(1024 * 1024) });
  await failure(asking, ServerDisconnectedError, 'ERR_SERVER_DISCONNECTED', /without an answer/);
});

test('a connection that node:http2 has given up in silence fails its request, and is replaced', async (t) => {
  const { session, sessions } = await pair(t, {
    server: { maxSendHeaderBlockLength: 1024 * 1024 },
    // nghttp2 takes a field of over 64 KiB for a compression error.
    onStream: (stream, path) => stream.respond(path === '/' ? {} : { big: '~'.repeat(70_000) }, { endStream: true }),
  });
  await assert.rejects(session.post('/big'), ClientConnectionError);
  assert.deepEqual([(await session.post('/')).status, sessions.length], [200, 2]);
});

test('a write to a server that has just gone fails its request', async (t) => {
  const { session, sockets } = await pair(t, { onStream: (stream) => answer(stream) });
  await text(session.put('/', { data: Buffer.alloc(32 * 1024) }));
  await text(session.get('/'));
  sockets[0].resetAndDestroy();
  await assert.rejects(session.post('/', { data: 'x' }), ClientConnectionError);
  assert.equal(await text(session.get('/')), 'ok');
});

test('streams and sessions are ended from an immediate, never while node:http2 is parsing', async (t) => {
  const calls = [];
  const { connect: connectHttp2 } = http2;
  const note = (target, name) => {
    const original = target[name];
    target[name] = (...args) => {
      calls.push(name);
      return original.apply(target, args);
    };
    return target;
  };
  t.mock.method(http2, 'connect', (...args) => {
    const session = note(connectHttp2(...args), 'destroy');
    const { request } = session;
    session.request = (...given) => note(note(request.apply(session, given), 'close'), 'destroy');
    return session;
  });
  const { session } = await pair(t, { onStream: (stream) => stream.respond() });
  const responses = await Promise.all([session.get('/'), session.post('/', { data: new Readable({ read() {} }) })]);
  for (const response of responses) response.release();
  const closing = session.close();
  await new Promise((resolve) => process.nextTick(resolve));
  assert.deepEqual(calls, []);
  await closing;
  await until(() => calls.includes('close') && calls.includes('destroy'));
});

test('a slow answer is waited for, on a connection that stays in use', async (t) => {
  const { session, sessions } = await pair(t, {
    onStream(stream, path) {
      if (path === '/') answer(stream);
      else stream.session.once('remoteSettings', () => setTimeout(answer, 1100, stream));
    },
  });
  await text(session.get('/'));
  assert.deepEqual([await text(session.get('/slow')), await text(session.get('/')), sessions.length], ['ok', 'ok', 1]);
});

test('a request head that node:http2 will not send is an error at once', async (t) => {
  const { session, sessions } = await pair(t, { onStream: (stream) => answer(stream) });
  await assert.rejects(session.get('/', { headers: { big: '~'.repeat(70_000) } }), /request head may have/);
  assert.equal(sessions.length, 1);
  assert.equal(await text(session.get('/')), 'ok');
});

test('an upload that the server has stopped is drawn on no further while the answer lies unread', async (t) => {
  const content = Array.from({ length: 20 }, () => frame(DATA, 0, 'x'.repeat(16_000)));
  const frames = [frame(HEADERS, END_HEADERS, STATUS_200), ...content, frame(DATA, END_STREAM), RESET];
  const received = latch();
  let drawn = 0;
  async function* data() {
    await received;
    while (++drawn < 10_000) yield Buffer.alloc(1000);
  }
  const response = await askFrames(t, 'POST', frames, { data: data() });
  for (let turn = 0; turn < 200; turn++) await setImmediate();
  received.resolve();
  await setImmediate();
  assert.ok(drawn < 10_000);
  assert.equal((await response.read()).length, 320_000);
});

test('the length that HEAD or a 304 announces is not held against maxResponseSize', async (t) => {
  const { session } = await pair(t, {
    maxResponseSize: 10,
    onStream(stream, path) {
      stream.respond({ ':status': Number(path.slice(1)), 'content-length': 1000 });
    },
  });
  assert.equal(await text(session.head('/200')), '');
  assert.equal(await text(session.get('/304')), '');
  const late = await askFrames(t, 'HEAD', [frame(HEADERS, END_HEADERS, STATUS_200 + LENGTH_4)], { maxResponseSize: 1 });
  await assert.rejects(late.read({ signal: AbortSignal.timeout(20) }), { name: 'TimeoutError' });
});

test('against our own server: large bodies both ways, 100 Continue, a refused upload and a failing handler', async (t) => {
  const app = new web.Application();
  app.router.addPost('/echo', (request) => new web.Response({ body: request.content }));
  app.router.addPost('/refuse', () => new web.Response({ status: 403, text: 'no' }));
  app.router.addGet('/fail', async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    await response.write('half');
    throw new Error('on purpose');
  });
  captureLogs(t);
  const server = await serveApp(t, app, { http2: true, tls: serverTls });
  const session = openSession(t, { baseUrl: `https://127.0.0.1:${server.port}`, http2: true, tls: { ca } });
  const data = randomBytes(1_500_000);
  for (const options of [{ data }, { data: Readable.from([data]), expect100: true }, { data, compress: 'gzip' }]) {
    const response = await session.post('/echo', options);
    assert.equal(response.version, HttpVersion20);
    assert.ok(data.equals(await response.read()));
  }
  assert.equal(await text(session.post('/refuse', { data })), 'no');
  await assert.rejects(text(session.get('/fail')), ClientError);
  await until(() => session.connector.stats.active === 0);
  assert.equal(session.connector.stats.idle, 1);
});
