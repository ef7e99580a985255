import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import {
  ArgumentError,
  ClientConnectionError,
  ClientPayloadError,
  ClientSession,
  FilePayload,
  FormData,
  InvalidUrlClientError,
  MultiDict,
  NonHttpUrlClientError,
  request,
  streamer,
  TCPConnector,
} from 'aiowire';
import fc from 'fast-check';
import { ca } from '../../support/certificates.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { latch } from '../../support/wire.ts';
import {
  echo,
  failure,
  json,
  loopbackResolver,
  OK,
  openSession,
  serve,
  serveScript,
  serveTls,
  text,
  until,
} from '../support.ts';

test('each method is sent, on one connection, with the default headers', async (t) => {
  const baseUrl = await serve(t);
  const session = openSession(t, { baseUrl });
  const ports = new Set();
  for (const name of ['get', 'post', 'put', 'patch', 'delete', 'options']) {
    const { method, headers, port } = await json(session[name]('/'));
    assert.equal(method, name.toUpperCase());
    assert.equal(headers['content-length'], ['get', 'options'].includes(name) ? undefined : '0');
    assert.deepEqual([headers.host, headers.accept, headers['user-agent']], [new URL(baseUrl).host, '*/*', 'aiowire']);
    assert.match(headers['accept-encoding'], /^gzip, deflate, br/);
    ports.add(port);
  }
  assert.equal(await text(session.head('/')), '');
  assert.equal((await json(session.request('propfind', '/'))).method, 'PROPFIND');
  assert.equal(ports.size, 1);
});

test('URLs are requoted, unless they are said to be encoded', async (t) => {
  const session = openSession(t, { baseUrl: `${await serve(t)}/api/v1/` });
  for (const [url, sent, options] of [
    ['/путь/%30?a=%31', '/%D0%BF%D1%83%D1%82%D1%8C/0?a=1'],
    ['/a%2fb%3F?x=%26%2b+y&z[]=1', '/a%2Fb%3F?x=%26%2B+y&z[]=1'],
    ['/100% "sure"/😀#part', '/100%25%20%22sure%22/%F0%9F%98%80'],
    ['/a\r\nX: y', '/a%0D%0AX:%20y'],
    ['users', '/api/v1/users'],
    ['../v2/./x/..', '/api/v2/'],
    ['/a/%2e%2e/b', '/b'],
    ['?page=2', '/api/v1/?page=2'],
    ['', '/api/v1/'],
    ["/%7e/../%2f'|?a=%31&%", "/%7e/../%2f'|?a=%31&%", { encoded: true }],
    ['/a b\n/', '/a%20b%0A/', { encoded: true }],
    ['/?a=1', '/?a=1&b=x+y&c=1&c=2&d=true', { params: { b: 'x y', c: [1, 2], d: true, e: undefined } }],
    [
      '/',
      '/?a=1&a=%26',
      {
        params: new MultiDict([
          ['a', '1'],
          ['a', '&'],
        ]),
      },
    ],
    ['/#x', '/?a=%7e&b=c%20d%23', { params: 'a=%7e&b=c d#' }],
  ]) {
    assert.equal((await json(session.get(url, options))).url, sent, url);
  }
  assert.equal((await session.get('/x?y#z')).url.href, `${session.baseUrl.origin}/x?y#z`);
});

test('any text as a path reaches the server as one request that means that text', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  const segment = fc.string({ unit: 'binary' }).filter((value) => !/[?#%/]/.test(value));
  const arrives = async (value) => {
    assert.equal(decodeURIComponent((await json(session.get(`/a${value}z`))).url), `/a${value}z`);
  };
  await fc.assert(fc.asyncProperty(segment, arrives), { seed: 5, numRuns: 100 });
});

test('a host name goes out in ASCII', async (t) => {
  const { port } = new URL(await serve(t));
  const resolver = loopbackResolver();
  const session = openSession(t, { connector: new TCPConnector({ resolver }) });
  const { headers } = await json(session.get(`HTTP://Bücher.Example.test:${port}`));
  assert.equal(headers.host, `xn--bcher-kva.example.test:${port}`);
  assert.deepEqual(resolver.asked, ['xn--bcher-kva.example.test']);
});

test('a URL that cannot be requested is refused without showing its secrets', async (t) => {
  const session = openSession(t);
  await failure(session.get('/users'), InvalidUrlClientError, 'ERR_INVALID_URL', /no baseUrl/);
  await failure(session.get('ftp://127.0.0.1/'), NonHttpUrlClientError, 'ERR_NON_HTTP_URL');
  for (const url of [
    'http://',
    'http:/x',
    'http://u:secret@127.0.0.1:99999/?k=secret',
    'http://127.0.0.1\\@127.0.0.1/',
    'http://[::1/',
    `http://${'a.'.repeat(200)}test/`,
  ]) {
    assert.doesNotMatch(inspect(await failure(session.get(url), InvalidUrlClientError, 'ERR_INVALID_URL')), /secret/);
  }
  await failure(session.get(undefined), ArgumentError, 'ERR_INVALID_ARGUMENT', /string or a URL/);
});

test('options are checked', async (t) => {
  assert.throws(() => new ClientSession({ baseURL: 'x' }), /did you mean baseUrl/);
  assert.throws(() => new ClientSession({ timeout: { total: 5 } }), /did you mean totalMs/);
  assert.throws(() => new ClientSession({ timeout: 5 }), /must be an object/);
  assert.throws(() => new ClientSession({ baseUrl: 'http://127.0.0.1/api' }), /end in a slash/);
  assert.throws(() => new ClientSession({ connector: {} }), /TCPConnector/);
  assert.throws(() => new TCPConnector({ keepaliveTimeout: 1 }), /did you mean keepaliveTimeoutMs/);
  const session = openSession(t, { baseUrl: await serve(t, () => assert.fail('Nothing may be sent')) });
  for (const [options, message] of [
    [{ body: 'x' }, /Unknown option body/],
    [{ data: 'x', json: 1 }, /cannot both/],
    [{ data: 'x', compress: 'lzma' }, /one of gzip/],
    [{ data: 'x', compress: true, headers: { 'Content-Encoding': 'gzip' } }, /cannot go with/],
    [{ data: 'xy', headers: { 'Content-Length': '1' } }, /says 1, but the body has 2/],
    [{ headers: { 'Content-Length': '5' } }, /says 5, but the body has 0/],
    [{ data: 'x', chunked: true, headers: { 'Content-Length': '1' } }, /cannot have a Content-Length/],
    [{ data: 'x', headers: { 'Transfer-Encoding': 'gzip' } }, /only be chunked/],
    [{ headers: { A: 'b\r\nC: d' } }, /CR, LF/],
    [{ cookies: { a: 'b; c=d' } }, /may not hold/],
    [{ auth: { username: 'a:b' } }, /colon/],
    [{ auth: { username: 'a' }, headers: { Authorization: 'x' } }, /only one of/],
    [{ signal: {} }, /AbortSignal/],
    [{ middlewares: [1] }, /only functions/],
  ]) {
    await assert.rejects(
      session.post('/', options),
      (error) => error instanceof TypeError && message.test(error.message),
    );
  }
  await assert.rejects(session.request('GET / HTTP/1.1\r\n', '/'), { code: 'ERR_INVALID_TOKEN' });
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
});

test("a request's headers replace the session's, which replace the automatic ones", async (t) => {
  const session = openSession(t, {
    baseUrl: await serve(t),
    headers: { 'X-A': ['1', '2'], 'X-B': 'é', Accept: 'a/b' },
  });
  const sent = async (options) => (await json(session.post('/', options))).headers;
  assert.equal((await sent())['x-a'], '1, 2');
  const headers = await sent({
    headers: { 'x-a': '3', Host: 'other.test' },
    data: 'x',
    skipAutoHeaders: ['user-agent', 'Content-Type'],
  });
  assert.deepEqual(
    [headers['x-a'], headers['x-b'], headers.accept, headers.host],
    ['3', '\xc3\xa9', 'a/b', 'other.test'],
  );
  assert.deepEqual([headers['user-agent'], headers['content-type']], [undefined, undefined]);
  session.headers.set('X-A', 'later');
  assert.equal((await sent())['x-a'], 'later');
  assert.equal((await sent({ headers: { Range: 'bytes=1-' } }))['accept-encoding'], 'identity');
});

test('Basic credentials come from the session, the request or the URL, and stay with the base URL', async (t) => {
  const [baseUrl, other] = [await serve(t), await serve(t)];
  const session = openSession(t, { baseUrl, auth: { username: 'ann', password: 'pä:ss' } });
  const user = async (url, options) => {
    const { authorization } = (await json(session.get(url, options))).headers;
    return authorization && Buffer.from(authorization.slice(6), 'base64').toString();
  };
  assert.equal(await user('/'), 'ann:pä:ss');
  assert.equal(await user('/', { auth: { username: 'bob' } }), 'bob:');
  assert.equal(await user('/', { auth: null }), undefined);
  assert.equal(await user(baseUrl.replace('//', '//c%40t:p%2F@')), 'c@t:p/');
  assert.equal(await user(other), undefined);
  assert.equal(await user(other.slice('http:'.length)), undefined);
  assert.equal(await user(other, { auth: { username: 'bob' } }), 'bob:');
});

test('every kind of body is sent with its type, and its length where that is known', async (t) => {
  const path = join(scratchFolder(t), 'notes.txt');
  writeFileSync(path, 'file');
  const session = openSession(t, { baseUrl: await serve(t) });
  const chunks = async function* () {
    yield* ['a', '', Buffer.from('b')];
  };
  const handle = await open(path);
  const [bytes, form] = ['application/octet-stream', 'application/x-www-form-urlencoded'];
  for (const [options, body, type, isChunked] of [
    [{ json: { a: 'é' } }, '{"a":"\xc3\xa9"}', 'application/json'],
    [{ json: null }, 'null', 'application/json'],
    [{ data: 'text' }, 'text', 'text/plain; charset=utf-8'],
    [{ data: '<a/>', headers: { 'content-type': 'text/xml' } }, '<a/>', 'text/xml'],
    [{ data: Uint8Array.of(0, 255) }, '\0\xff', bytes],
    [{ data: { a: 'x y', b: [1, 2], charset: 'z' } }, 'a=x+y&b=1&b=2&charset=z', form],
    [{ data: [['a', '1']] }, 'a=1', form],
    [{ data: new URLSearchParams('a=1') }, 'a=1', form],
    [{ data: new Blob(['blob'], { type: 'a/b' }) }, 'blob', 'a/b'],
    [{ data: new FilePayload(path) }, 'file', 'text/plain'],
    [{ data: handle }, 'file', bytes],
    [{ data: chunks() }, 'ab', bytes, true],
    [{ data: chunks(), headers: { 'Content-Length': '2' } }, 'ab', bytes],
    [{ data: Readable.from(['a', 'b']) }, 'ab', bytes, true],
    [{ data: new Blob(['web']).stream() }, 'web', bytes, true],
    [{ data: Buffer.from('known'), chunked: true }, 'known', bytes, true],
  ]) {
    const got = await json(session.post('/', options));
    assert.deepEqual(
      [got.body, got.headers['content-type'], got.headers['content-length']],
      [body, type, isChunked ? undefined : String(body.length)],
    );
  }
  await until(() => handle.fd === -1);
  const data = new FormData();
  data.addField('f', new FilePayload(path));
  assert.match((await json(session.post('/', { data }))).body, /name="f"; filename="notes.txt".*\r\n\r\nfile\r\n/s);
  const custom = openSession(t, { jsonSerialize: (value) => Buffer.from(`[${value}]`) });
  assert.equal((await json(custom.post(session.baseUrl, { json: 7n }))).body, '[7]');
});

test("a response's content can be the body of another request", async (t) => {
  const content = 'x'.repeat(1_000_000);
  const session = openSession(t);
  const source = await session.get(await serve(t, (_, response) => response.end(content)));
  assert.equal((await json(session.put(await serve(t), { data: source.content }))).body, content);
});

test('a body can be compressed', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  for (const [compress, coding, undo] of [
    [true, 'deflate', inflateSync],
    ['gzip', 'gzip', gunzipSync],
    ['br', 'br', brotliDecompressSync],
  ]) {
    const { body, headers } = await json(session.post('/', { json: { a: 1 }, compress }));
    assert.deepEqual([headers['content-encoding'], headers['content-type']], [coding, 'application/json']);
    assert.equal(undo(Buffer.from(body, 'latin1')).toString(), '{"a":1}');
  }
});

test('a body that fails or has the wrong size fails the request, and the server never sees its end', async (t) => {
  let completed = 0;
  const session = openSession(t, {
    baseUrl: await serve(t, (request) => request.resume().on('end', () => completed++)),
  });
  const cause = new Error('disk on fire');
  const broken = streamer(async function* () {
    yield 'a';
    throw cause;
  });
  const error = await failure(
    session.post('/', { data: broken }),
    ClientPayloadError,
    'ERR_REQUEST_BODY',
    /disk on fire/,
  );
  assert.equal(error.cause, cause);
  for (const size of ['2', '4']) {
    const options = { data: Readable.from(['abc']), headers: { 'Content-Length': size } };
    await failure(session.post('/', options), ClientPayloadError, 'ERR_REQUEST_BODY', /should have \d bytes/);
  }
  assert.equal(completed, 0);
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
});

test('a stream is closed even if it is never sent', async (t) => {
  const session = openSession(t);
  for (const [url, options] of [['nonsense'], [await serve(t), { signal: AbortSignal.abort() }]]) {
    const data = new Readable({ read() {} });
    await assert.rejects(session.post(url, { data, ...options }));
    assert.ok(data.destroyed);
  }
});

test('an upload draws on its source only as fast as the server reads', async (t) => {
  const arrived = latch();
  const session = openSession(t, { baseUrl: await serve(t, (...both) => arrived.resolve(both)) });
  const piece = Buffer.alloc(2 ** 20);
  let drawn = 0;
  const data = streamer(async function* () {
    for (; drawn < 64; drawn++) yield piece;
  });
  const pending = session.post('/', { data });
  const [incoming, response] = await arrived;
  await text(session.get(await serve(t)));
  assert.ok(drawn < 32, `${drawn} pieces were drawn`);
  await once(incoming.resume(), 'end');
  response.end('done');
  assert.equal(await text(pending), 'done');
});

test('expect100 holds the body until the server agrees, refuses or stays silent', async (t) => {
  const refusedBytes = latch();
  const baseUrl = await serveScript(t, async (wire) => {
    const { line, headers } = await wire.head();
    assert.equal(headers.expect, '100-continue');
    if (line.includes('refuse')) return refusedBytes.resolve(wire.send(OK.replace('200', '413')).rest());
    if (line.includes('agree')) wire.send('HTTP/1.1 100 Continue\r\n\r\n');
    wire.send(`HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 4\r\n\r\n${await wire.take(4)}`);
  });
  const session = openSession(t, { baseUrl });
  const options = { data: 'body', expect100: true };
  assert.equal(await text(session.post('/agree', options)), 'body');
  assert.equal((await session.post('/refuse', options)).status, 413);
  assert.equal(await refusedBytes, '');
  assert.equal(await text(session.post('/silent', options)), 'body');
});

test('a 401 and a close in the middle of a large upload give the 401', async (t) => {
  const refuse = ({ socket }) => socket.write(OK.replace('200', '401'), () => socket.destroy());
  const session = openSession(t, { tls: { ca } });
  const piece = Buffer.alloc(20_000);
  const endless = streamer(async function* () {
    for (;;) yield piece;
  });
  for (const url of [await serve(t, refuse), await serveTls(t, refuse)]) {
    for (let round = 0; round < 10; round++) {
      const response = await session.post(url, { data: round % 2 ? endless : Buffer.alloc(8_000_000) });
      assert.deepEqual([response.status, await response.text()], [401, 'ok']);
    }
  }
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
});

test('an answer is read even when a write fails before it has been seen', async (t) => {
  const connected = latch();
  const baseUrl = await serveScript(t, async (wire) => connected.resolve(await wire.until('first').then(() => wire)));
  const data = (async function* () {
    yield 'first';
    // Both happen before the client's next poll, so its next write comes ahead of its next read.
    (await connected).send(OK.replace('200', '401')).socket.resetAndDestroy();
    for (;;) yield Buffer.alloc(100_000);
  })();
  assert.equal((await openSession(t, { baseUrl }).post('/', { data })).status, 401);
});

test('progress is reported in both directions, and a callback that throws fails the request', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  const [up, down] = [[], []];
  const data = 'x'.repeat(300_000);
  const response = await session.post('/', {
    data,
    onUploadProgress: (step) => up.push(step),
    onDownloadProgress: (step) => down.push(step),
  });
  const { length } = await response.read();
  assert.deepEqual(
    [up.at(-1), down.at(-1)],
    [
      { loaded: 300_000, total: 300_000 },
      { loaded: length, total: length },
    ],
  );
  for (const steps of [up, down]) {
    assert.ok(steps.length > 1 && steps.every((step, index) => index === 0 || step.loaded > steps[index - 1].loaded));
  }
  for (const name of ['onUploadProgress', 'onDownloadProgress']) {
    await assert.rejects(
      text(session.post('/', { data, [name]: () => assert.fail('enough') })),
      /^AssertionError.*enough/,
    );
  }
  assert.equal(session.connector.stats.active, 0);
});

test('a one-shot request leaves no connection behind', async (t) => {
  const closed = latch();
  const url = await serve(t, (incoming, response) => {
    incoming.socket.on('close', closed.resolve);
    echo(incoming, response);
  });
  assert.equal((await json(request('POST', url, { json: 1 }))).body, '1');
  await closed;
  const connector = new TCPConnector();
  t.after(() => connector.close());
  await text(request('GET', url, { connector }));
  assert.equal(connector.stats.idle, 1);
});

test('closing a session fails its requests, and spares a connector that it does not own', async (t) => {
  const url = await serve(t, (incoming, response) => (incoming.url === '/' ? response.end('ok') : response.write('a')));
  const connector = new TCPConnector({ limit: 1 });
  const [first, second] = [openSession(t, { connector, connectorOwner: false }), openSession(t, { connector })];
  const requests = [(await first.get(`${url}/endless`)).read(), first.get(url)];
  const survivor = second.get(url);
  await first[Symbol.asyncDispose]();
  requests.push(first.get(url));
  await Promise.all(requests.map((each) => failure(each, ClientConnectionError, 'ERR_CLIENT_CLOSED', /session/)));
  assert.equal(await text(survivor), 'ok');
  assert.deepEqual([first.closed, second.closed], [true, false]);

  const orphans = [(await second.get(`${url}/endless`)).read(), second.get(url)];
  connector.close();
  orphans.push(second.get(url));
  await Promise.all(orphans.map((each) => failure(each, ClientConnectionError, 'ERR_CLIENT_CLOSED', /connector/)));
  assert.ok(second.closed);
});

test('an upgraded connection is handed over paused, outside the pool and the total timeout', async (t) => {
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send('HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\nConnection: Upgrade\r\n\r\nearly');
    wire.send(await wire.take(4));
  });
  const session = openSession(t, { timeout: { totalMs: 700 } });
  const response = await session.requestUpgrade(origin.replace('http', 'ws'), {
    headers: { Connection: 'Upgrade', Upgrade: 'x' },
  });
  const { socket, head } = response.takeConnection();
  assert.deepEqual([response.status, head.toString(), socket.isPaused()], [101, 'early', true]);
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
  await assert.rejects(session.get(await serve(t, () => {})), { code: 'ERR_TOTAL_TIMEOUT' });
  socket.resume().write('ping');
  assert.equal(String(await once(socket, 'data')), 'ping');
  await session.close();
  assert.ok(socket.destroyed);
});
