import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { ClientPayloadError, cacheMiddleware, DummyCookieJar, TotalTimeoutError } from 'aiowire';
import * as web from 'aiowire/web';
import { ca, clientTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { serve as serveApp } from '../../support/serve.ts';
import { failure, openSession, serve, serveBytes, serveTls, text, until } from '../support.ts';

const FRESH = { 'Cache-Control': 'max-age=100' };
const cached = (t, options, others) => openSession(t, { middlewares: [cacheMiddleware(options)], ...others });

async function outcome(pending) {
  const response = await pending;
  return [await response.text(), response.fromCache];
}

/** An origin whose answers the test writes: `await next()` is the response to its next request. */
async function manualOrigin(t) {
  const responses = [];
  let taken = 0;
  const url = await serve(t, (_request, response) => responses.push(response));
  const next = async () => {
    await until(() => responses.length > taken);
    return responses[taken++];
  };
  return { url, responses, next };
}

/** Answers the nth request with `bodyOf(request, n)`, in chunks. */
function counting(t, bodyOf = (_request, count) => String(count), headers = FRESH, start = serve) {
  let count = 0;
  return start(t, (request, response) => response.writeHead(200, headers).end(bodyOf(request, ++count)));
}

test('a hit is a whole response, and its bytes are its own', async (t) => {
  const url = await counting(t);
  const session = cached(t);
  const first = await session.get(url);
  assert.equal(first.fromCache, false);
  assert.equal(first.peer.address, '127.0.0.1');
  (await first.read()).fill(0);
  (await (await session.get(url)).read()).fill(0);
  const hit = await session.get(`${url}/#part`);
  assert.deepEqual(
    [hit.fromCache, hit.status, hit.reason, hit.version, hit.method, hit.url.href, hit.peer, await hit.text()],
    [true, 200, 'OK', first.version, 'GET', `${url}/#part`, undefined, '1'],
  );
  assert.deepEqual([...hit.requestInfo.headers], [...first.requestInfo.headers]);
});

test('bodies are stored in their coding, for autoDecompress on and off and for fetch', async (t) => {
  const packed = gzipSync('hello');
  for (const [control, isHit] of [
    ['max-age=100', true],
    ['no-store', false],
  ]) {
    const url = await counting(t, () => packed, { 'Cache-Control': control, 'Content-Encoding': 'gzip' });
    const session = cached(t);
    assert.equal(await (await session.fetch(url)).text(), 'hello');
    assert.deepEqual(await outcome(session.get(url)), ['hello', isHit]);
    const raw = await session.get(url, { autoDecompress: false });
    assert.deepEqual([await raw.read(), raw.fromCache], [packed, isHit]);
    const fetched = await session.fetch(url);
    assert.deepEqual([await fetched.text(), fetched.headers.has('age')], ['hello', isHit]);
    assert.equal((await session.get(url, { headers: { 'Accept-Encoding': 'br' } })).fromCache, false);
  }
});

test('a redirect is stored though nobody reads it', async (t) => {
  const url = await serve(t, ({ url }, response) =>
    response.writeHead(url === '/' ? 301 : 200, { ...FRESH, Location: '/new' }).end(url),
  );
  const session = cached(t);
  await text(session.get(url));
  const response = await session.get(url);
  assert.deepEqual([response.history[0].fromCache, response.fromCache, await response.text()], [true, true, '/new']);
});

test("the jar's cookies keep callers apart, a hit sets none, and no credential is stored", async (t) => {
  const headers = { ...FRESH, Vary: 'Cookie', 'Set-Cookie': 'seen=hush' };
  const url = (await counting(t, ({ headers }) => `${headers.cookie.length}`, headers)).replace(
    '127.0.0.1',
    'localhost',
  );
  const store = new Map();
  const middlewares = [cacheMiddleware({ store })];
  const [ann, bertha] = ['hush', 'hushed'].map((id) => {
    const session = openSession(t, { middlewares, auth: { username: 'hush' } });
    session.cookieJar.updateCookies({ id, seen: 'hush' }, url);
    return session;
  });
  assert.deepEqual(await outcome(ann.get(url)), ['18', false]);
  assert.deepEqual(await outcome(bertha.get(url)), ['20', false]);
  assert.deepEqual(await outcome(bertha.get(url)), ['20', true]);
  const hit = await ann.get(url);
  assert.deepEqual([await hit.text(), hit.fromCache, hit.cookies.size], ['18', true, 0]);
  assert.doesNotMatch([...store].join(), /hush|aHVzaD/);
});

test('a client certificate is a credential', async (t) => {
  const url = await counting(t, undefined, FRESH, serveTls);
  const session = cached(t, {}, { tls: { ca } });
  assert.deepEqual(await outcome(session.get(url, { tls: { ca, ...clientTls } })), ['1', false]);
  assert.deepEqual(await outcome(session.get(url)), ['2', false]);
  assert.deepEqual(await outcome(session.get(url, { tls: { ca, ...clientTls } })), ['1', true]);
});

test('what a middleware further in has authorized, readdressed or read is passed on and not stored', async (t) => {
  for (const inner of [
    (request, handler) => {
      request.headers.set('Authorization', 'Bearer a');
      return handler(request);
    },
    (request, handler) => handler(Object.assign(request, { url: '/other' })),
    async (request, handler) => {
      const response = await handler(request);
      await response.read();
      return response;
    },
  ]) {
    const url = await counting(t);
    const session = openSession(t, { middlewares: [cacheMiddleware(), inner] });
    assert.deepEqual(await outcome(session.get(url)), ['1', false]);
    assert.deepEqual(await outcome(session.get(url)), ['2', false]);
  }
});

test('a cut body is never stored, nor one whose cut would not show', async (t) => {
  const head = 'HTTP/1.1 200 OK\r\nCache-Control: max-age=100\r\n';
  const store = new Map();
  const session = cached(t, { store });
  for (const rest of ['Content-Length: 5\r\n\r\nhe', 'Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n']) {
    await failure(text(session.get(await serveBytes(t, head + rest))), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
  }
  assert.equal(await text(session.get(await serveBytes(t, `${head}\r\nhe`))), 'he');
  assert.equal(store.size, 0);
});

test('misses share a request, and all read its body as it comes', async (t) => {
  const { url, next, responses } = await manualOrigin(t);
  const session = cached(t, {}, { cookieJar: new DummyCookieJar() });
  const early = [session.get(url), session.get(url)];
  const answer = await next();
  answer.writeHead(200, { ...FRESH, 'Set-Cookie': 'a=1' }).write('he');
  const all = [...(await Promise.all(early)), await session.get(url)];
  for (const { content } of all) assert.equal(String(await content.readExactly(2)), 'he');
  answer.end('llo');
  for (const { content } of all) assert.equal(String(await content.read()), 'llo');
  assert.deepEqual(
    all.map(({ fromCache, cookies }) => [fromCache, cookies.size]),
    [
      [false, 1],
      [true, 0],
      [true, 0],
    ],
  );
  assert.deepEqual(await outcome(session.get(url)), ['hello', true]);
  assert.equal(responses.length, 1);
});

for (const moment of ['head', 'end']) {
  for (const leaver of [0, 1]) {
    test(`caller ${leaver}'s abort before the ${moment} does not fail the other`, async (t) => {
      const { url, next, responses } = await manualOrigin(t);
      const session = cached(t);
      const controller = new AbortController();
      const heads = [0, 1].map((index) => session.get(url, index === leaver ? { signal: controller.signal } : {}));
      const bodies = heads.map(text);
      const answer = await next();
      answer.writeHead(200, FRESH);
      if (moment === 'end') await Promise.all([answer.write('he'), ...heads]);
      controller.abort(new RangeError('Enough'));
      await assert.rejects(bodies[leaver], RangeError);
      answer.end(moment === 'end' ? 'llo' : 'hello');
      assert.equal(await bodies[1 - leaver], 'hello');
      assert.equal(responses.length, 1);
    });
  }
}

test("the first caller's total timeout is its own, and the last to leave ends the request", async (t) => {
  const { url, next } = await manualOrigin(t);
  const session = cached(t);
  const [hasty, patient] = [session.get(url, { timeout: { totalMs: 20 } }), session.get(url)];
  await assert.rejects(hasty, TotalTimeoutError);
  const answer = await next();
  answer.writeHead(200, FRESH).write('he');
  (await patient).release();
  await once(answer, 'close');
  const again = outcome(session.get(url));
  (await next()).end('new');
  assert.deepEqual(await again, ['new', false]);
});

test('an answer that is not for sharing is not shared, and later callers do not wait for one', async (t) => {
  const { url, next } = await manualOrigin(t);
  const session = cached(t);
  const first = [text(session.get(url)), text(session.get(url))];
  (await next()).end('a');
  (await next()).end('b');
  assert.deepEqual(await Promise.all(first), ['a', 'b']);
  const second = [text(session.get(url)), text(session.get(url))];
  for (const answer of [await next(), await next()]) answer.end('c');
  assert.deepEqual(await Promise.all(second), ['c', 'c']);
});

test('callers at the same moment get their own variant, and their own credentials', async (t) => {
  const url = await counting(t, ({ headers }) => headers['x-a'] ?? headers.authorization, { ...FRESH, Vary: 'X-A' });
  const session = cached(t);
  const all = ['X-A', 'Authorization'].flatMap((name) => ['1', '2'].map((value) => ({ headers: { [name]: value } })));
  assert.deepEqual(await Promise.all(all.map((options) => text(session.get(url, options)))), ['1', '2', '1', '2']);
});

test('an answer that a write has overtaken is neither stored nor shared', async (t) => {
  const { url, next } = await manualOrigin(t);
  const session = cached(t);
  const before = text(session.get(url));
  const old = await next();
  const write = session.put(url);
  (await next()).end();
  await write;
  const after = text(session.get(url));
  (await next()).writeHead(200, FRESH).end('new');
  assert.equal(await after, 'new');
  old.writeHead(200, FRESH).end('old');
  assert.equal(await before, 'old');
  assert.deepEqual(await outcome(session.get(url)), ['new', true]);
});

test('a 304 for another version is not believed, and the cookie of a good one is seen once', async (t) => {
  const { url, next } = await manualOrigin(t);
  const session = cached(t);
  const ask = async (...answers) => {
    const pending = session.get(url);
    for (const [status, headers, body] of answers) (await next()).writeHead(status, headers).end(body);
    const response = await pending;
    return [await response.text(), response.fromCache, response.cookies.size];
  };
  await ask([200, { ETag: '"a"' }, 'a']);
  assert.deepEqual(await ask([304, { ETag: '"b"' }], [200, { ETag: '"b"' }, 'b']), ['b', false, 0]);
  assert.deepEqual(await ask([304, { ETag: 'W/"b"', 'Set-Cookie': 'a=1', ...FRESH }]), ['b', true, 1]);
  assert.deepEqual(await ask(), ['b', true, 0]);
});

test('stale callers start one revalidation in the background, and closing the session ends it', async (t) => {
  const { url, next, responses } = await manualOrigin(t);
  const session = cached(t);
  const first = text(session.get(url));
  (await next()).writeHead(200, { 'Cache-Control': 'max-age=0, stale-while-revalidate=100' }).end('old');
  await first;
  const controller = new AbortController();
  assert.deepEqual(await outcome(session.get(url, { signal: controller.signal })), ['old', true]);
  controller.abort();
  const refresh = await next();
  assert.deepEqual(await outcome(session.get(url)), ['old', true]);
  await Promise.all([once(refresh, 'close'), session.close()]);
  assert.equal(responses.length, 2);
});

test('the store stays within maxSize, and drops what was used longest ago', async (t) => {
  const url = await counting(t, () => 'x'.repeat(4000));
  const session = cached(t, { maxSize: 10_000 });
  const hits = [];
  for (const path of 'abacab') hits.push((await outcome(session.get(`${url}/${path}`)))[1]);
  assert.deepEqual(hits, [false, false, true, false, true, false]);
});

test('no store is given more than maxSize, or more than 16 answers, for one URL', async (t) => {
  const url = await counting(t, () => 'x'.repeat(1000), { ...FRESH, Vary: 'X-A' });
  for (const [maxSize, count] of [
    [3000, 2],
    [0, 16],
  ]) {
    const store = new Map();
    const session = cached(t, { store, maxSize });
    for (let index = 0; index < 20; index++) await text(session.get(url, { headers: { 'X-A': String(index) } }));
    const [value] = store.values();
    assert.equal(String(value).match(/x{1000}/g).length, count);
    assert.ok(value.length <= (maxSize || Number.POSITIVE_INFINITY));
  }
});

for (const isSized of [true, false]) {
  test(`a body beyond maxSize streams to each caller in turn, ${isSized ? 'with' : 'without'} a length`, async (t) => {
    const large = randomBytes(3_000_000);
    const headers = isSized ? { ...FRESH, 'Content-Length': large.length } : FRESH;
    const url = await counting(t, (request) => (request.url === '/small' ? 'x' : large), headers);
    const store = new Map();
    const session = cached(t, { store, maxSize: 1_000_000 });
    for (const response of await Promise.all([session.get(url), session.get(url), session.get(url)])) {
      assert.ok(large.equals(await response.read()));
    }
    assert.equal(store.size, 0);
  });
}

test('a caller left behind by a body that outgrew the cache never gets a mixture', async (t) => {
  const url = await counting(t, ({ url }) => randomBytes(url === '/' ? 3_000_000 : 900_000));
  const session = cached(t, { maxSize: 1_000_000 });
  const [first, second] = await Promise.all([session.get(url), session.get(url)]);
  assert.equal((await first.read()).length, 3_000_000);
  await failure(second.read(), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE', /maxSize/);
  // All the room has come back.
  const fitting = await (await session.get(`${url}/fits`)).read();
  const hit = await session.get(`${url}/fits`);
  assert.ok(hit.fromCache && fitting.equals(await hit.read()));
});

test('a large hit obeys its signal and maxResponseSize, and a miss reports its progress', async (t) => {
  const url = await counting(t, () => Buffer.alloc(1_000_000));
  const session = cached(t);
  let loaded = 0;
  await text(session.get(url, { onDownloadProgress: (progress) => (loaded = progress.loaded) }));
  assert.equal(loaded, 1_000_000);
  const controller = new AbortController();
  const hit = await session.get(url, { signal: controller.signal });
  controller.abort(new RangeError('Enough'));
  await assert.rejects(hit.read(), RangeError);
  await assert.rejects(text(session.get(url, { maxResponseSize: 10 })), /maxResponseSize/);
});

test('a store may be slow, and one that fails or is damaged costs only the hit', async (t) => {
  const { records } = captureLogs(t);
  const url = await counting(t);
  const values = new Map();
  const later = (name) => (key, value) =>
    setImmediate().then(() => values[name](key, value && new Uint8Array(value)) ?? null);
  const store = { get: later('get'), set: later('set'), delete: later('delete') };
  const session = cached(t, { store });
  assert.deepEqual(await outcome(session.get(url)), ['1', false]);
  assert.deepEqual(await outcome(session.get(url)), ['1', true]);
  for (const [key, value] of values) values.set(key, value.subarray(0, -1));
  assert.deepEqual(await outcome(session.get(url)), ['2', false]);
  assert.deepEqual(await outcome(session.get(url)), ['2', true]);
  store.get = store.set = store.delete = () => Promise.reject(new Error('Down'));
  assert.deepEqual(await outcome(session.get(url)), ['3', false]);
  assert.deepEqual(await outcome(session.post(url)), ['4', false]);
  assert.deepEqual(new Set(records.map(({ message }) => message.split(' ').at(-1))), new Set(['read', 'written']));
});

test('format 1 keeps opening', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: Date.UTC(2030, 0, 1, 0, 0, 30) });
  const value = readFileSync(new URL('../fixtures/cache-v1.bin', import.meta.url));
  const session = cached(t, { store: new Map([['private http://127.0.0.1:1/a?b', value]]) });
  for (const [language, body] of [
    ['de', 'Hallo'],
    ['en', 'Hello'],
  ]) {
    const headers = { 'Accept-Language': language, 'Cache-Control': 'only-if-cached', Authorization: 'Bearer a' };
    const response = await session.get('http://127.0.0.1:1/a?b', { headers });
    assert.deepEqual([response.status, response.headers.get('age'), await response.text()], [200, '30', body]);
  }
});

test('a shared cache under proxyHandler', async (t) => {
  let count = 0;
  const upstream = await serve(t, ({ url, headers }, response) => {
    const control = url === '/public' ? 'public, max-age=100' : 'max-age=100';
    response.writeHead(200, { 'Cache-Control': control, 'Content-Encoding': 'gzip', ETag: '"a"' });
    response.end(gzipSync(`${headers.cookie} ${++count}`));
  });
  const session = cached(t, { shared: true }, { cookieJar: new DummyCookieJar() });
  const proxy = await serveApp(t, web.proxyHandler(upstream, { session }));
  const browser = openSession(t, { baseUrl: `http://127.0.0.1:${proxy.port}` });
  const bodies = [];
  for (const path of ['/public', '/own']) {
    for (const Cookie of ['id=a', 'id=b', 'id=a']) bodies.push(await text(browser.get(path, { headers: { Cookie } })));
  }
  assert.deepEqual(bodies, ['id=a 1', 'id=a 1', 'id=a 1', 'id=a 2', 'id=b 3', 'id=a 2']);
  assert.equal((await browser.get('/public', { headers: { 'If-None-Match': '"a"' } })).status, 304);
  assert.equal(await text(browser.get('/public', { headers: { Host: 'other.test', Cookie: 'id=c' } })), 'id=c 4');
});

test('bad options are refused', () => {
  assert.throws(() => cacheMiddleware({ size: 1 }), { code: 'ERR_UNKNOWN_OPTION' });
  assert.throws(() => cacheMiddleware({ maxSize: -1 }), TypeError);
  assert.throws(() => cacheMiddleware({ store: { get() {} } }), /get, set and delete/);
});
