import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

function appOf(middleware, handlers) {
  const app = new web.Application({ middlewares: [middleware] });
  for (const [path, handler] of Object.entries(handlers)) app.router.addGet(path, handler);
  return app;
}

async function streamed(request, ...pieces) {
  const response = new web.StreamResponse({ headers: { 'Content-Type': 'text/plain' } });
  await response.prepare(request);
  for (const piece of pieces) await response.write(await piece);
  return response;
}

test('path normalising redirects to a route that exists, with the query', async (t) => {
  const routes = { '/a/b/': say(''), '/c': say('') };
  for (const [options, cases] of [
    [undefined, { '/a/b?x=%20': '/a/b/?x=%20', '/a//b': '/a/b/', '//c': '/c', '/c/': 404, '/c': 200, '/z': 404 }],
    [{ removeSlash: true }, { '/c/': '/c', '//c//': '/c', '/a/b': 404 }],
    [{ mergeSlashes: false }, { '/a//b/': 404 }],
  ]) {
    const server = await serve(t, appOf(web.normalizePathMiddleware(options), routes));
    for (const [path, expected] of Object.entries(cases)) {
      const { status, headers } = await server.ask(`GET ${path}`);
      assert.equal(status === 308 ? headers.location : status, expected, path);
    }
  }
  assert.throws(() => web.normalizePathMiddleware({ appendSlash: true, removeSlash: true }), /not both/);
});

test('path normalising never redirects off the site', async (t) => {
  for (const [options, pattern] of [
    [{ removeSlash: true, mergeSlashes: false }, '/{all:.*[^/]}'],
    [{ removeSlash: true }, '/{all:.*[^/]}'],
    [{ mergeSlashes: false }, '/{all:.*}/'],
  ]) {
    const server = await serve(t, appOf(web.normalizePathMiddleware(options), { [pattern]: say('') }));
    for (const start of ['//', '///', '/\\', '/\\/', '/%2F', '/%5C', '/%09/']) {
      const { headers } = await server.ask(`GET ${start}other.example/x${options.removeSlash ? '/' : ''}`);
      assert.equal(new URL(headers.location ?? assert.fail(start), 'http://test').host, 'test', start);
    }
  }
});

const Origin = 'https://app.example.test';
const corsOf = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /^access-|^vary/.test(name)));

test('CORS marks plain responses, streams and errors, for allowed origins only', async (t) => {
  captureLogs(t);
  const cors = web.corsMiddleware({ origins: [`${Origin}:443/`], credentials: true, exposeHeaders: ['X-Id'] });
  const server = await serve(t, appOf(cors, { '/': say(''), '/stream': streamed, '/boom': () => assert.fail() }));
  for (const path of ['/', '/stream', '/boom', '/missing']) {
    assert.deepEqual(corsOf(await server.ask(`GET ${path}`, { Origin })), {
      vary: 'Origin',
      'access-control-allow-origin': Origin,
      'access-control-allow-credentials': 'true',
      'access-control-expose-headers': 'X-Id',
    });
  }
  for (const headers of [{}, { Origin: `${Origin}.evil.test` }, { Origin: 'null' }]) {
    assert.deepEqual(corsOf(await server.ask('GET /', headers)), { vary: 'Origin' });
  }
});

test('CORS answers preflights', async (t) => {
  captureLogs(t);
  const asking = { Origin, 'Access-Control-Request-Method': 'PUT', 'Access-Control-Request-Headers': 'x-a,x-b' };
  const preflight = async (options, headers = asking) =>
    (await serve(t, appOf(web.corsMiddleware(options), { '/': say('') }))).ask('OPTIONS /', headers);
  const summary = ({ status, headers }) => [
    status,
    ...['allow-origin', 'allow-methods', 'allow-headers', 'max-age'].map((name) => headers[`access-control-${name}`]),
  ];
  assert.deepEqual(summary(await preflight({ origins: '*' })), [204, '*', 'PUT', 'x-a, x-b', undefined]);
  const narrow = { origins: (origin) => origin === Origin, methods: ['get'], allowHeaders: ['X-A'], maxAgeMs: 60_000 };
  assert.deepEqual(summary(await preflight(narrow)), [204, Origin, 'GET', 'X-A', '60']);
  assert.equal((await preflight({ origins: async () => false })).status, 403);
  assert.equal((await preflight({ origins: '*' }, { Origin })).status, 405);
  assert.throws(() => web.corsMiddleware({ origins: '*', credentials: true }), /list the origins/);
  assert.throws(() => web.corsMiddleware({ origins: ['*.example.test'] }), /not an origin/);
  assert.throws(() => web.corsMiddleware({}), /origins must be/);
});

const TEXT = 'words '.repeat(100_000);
const DECODERS = { br: brotliDecompressSync, gzip: gunzipSync, deflate: inflateSync };
const decoded = ({ headers, body }) =>
  String((DECODERS[headers['content-encoding']] ?? String)(Buffer.from(body, 'latin1')));

test('compression follows q-values, for whole bodies and streams', async (t) => {
  const server = await serve(
    t,
    appOf(web.compressionMiddleware(), { '/': say(TEXT), '/stream': (request) => streamed(request, TEXT) }),
  );
  for (const [accept, coding] of [
    ['gzip, deflate, br', 'br'],
    ['br;q=0.2, GZIP ; q=0.8', 'gzip'],
    ['deflate', 'deflate'],
    ['*', 'br'],
    ['gzip;q=0', undefined],
    ['gzip;q=0.5, identity', undefined],
    ['', undefined],
  ]) {
    for (const path of ['/', '/stream']) {
      const response = await server.ask(`GET ${path}`, { 'Accept-Encoding': accept });
      assert.deepEqual(
        [response.headers['content-encoding'], response.headers.vary],
        [coding, 'Accept-Encoding'],
        accept,
      );
      assert.ok(decoded(response) === TEXT);
    }
  }
});

test('compression leaves alone what it would not help or would break', async (t) => {
  const file = fileURLToPath(new URL('../../../package-lock.json', import.meta.url));
  const server = await serve(
    t,
    appOf(web.compressionMiddleware(), {
      '/small': say('small'),
      '/image': () => new web.Response({ body: TEXT, contentType: 'image/png' }),
      '/raw': () => new web.Response({ text: TEXT, headers: { 'Cache-Control': 'public, no-transform' } }),
      '/file': () => new web.FileResponse(file, { chunkSize: 1000 }),
    }),
  );
  const gzip = { 'Accept-Encoding': 'gzip' };
  for (const path of ['/small', '/image', '/raw'])
    assert.equal((await server.ask(`GET ${path}`, gzip)).headers['content-encoding'], undefined);
  const partial = await server.ask('GET /file', { ...gzip, Range: 'bytes=0-1999' });
  assert.deepEqual([partial.headers['content-encoding'], partial.body.length], [undefined, 2000]);
  const whole = await server.ask('GET /file', gzip);
  assert.deepEqual(
    [JSON.parse(decoded(whole)).name, whole.headers.etag[0], whole.headers['accept-ranges']],
    ['aiowire', 'W', undefined],
  );
  assert.equal((await server.ask('GET /file', { ...gzip, 'If-None-Match': whole.headers.etag })).status, 304);
  assert.equal((await server.ask('HEAD /file', gzip)).headers['content-encoding'], 'gzip');
});

test('a compressed payload does not keep its uncompressed length', async (t) => {
  const handler = () => new web.Response({ body: new Blob([TEXT], { type: 'text/plain' }) });
  const server = await serve(t, appOf(web.compressionMiddleware(), { '/': handler }));
  const response = await server.ask('GET /', { 'Accept-Encoding': 'gzip' });
  assert.deepEqual([response.headers['content-length'], decoded(response) === TEXT], [undefined, true]);
});

test('each write of a compressed stream arrives at once', async (t) => {
  const second = latch();
  const server = await serve(
    t,
    appOf(web.compressionMiddleware(), { '/': (request) => streamed(request, 'first', second) }),
  );
  const response = await fetch(server.makeUrl('/'), { headers: { 'Accept-Encoding': 'gzip' } });
  assert.equal(response.headers.get('content-encoding'), 'gzip');
  assert.equal(String(Buffer.from((await response.body.getReader().read()).value)), 'first');
  second.resolve('second');
});

test('enableCompression works alone, and can be forced', async (t) => {
  const server = await serve(t, ({ query }) => {
    const response = new web.Response({ text: 'tiny' });
    response.enableCompression({ force: query.get('force') });
    return response;
  });
  for (const response of [
    await server.ask('GET /', { 'Accept-Encoding': 'gzip' }),
    await server.ask('GET /?force=gzip'),
  ]) {
    assert.deepEqual([response.headers['content-encoding'], decoded(response)], ['gzip', 'tiny']);
  }
  assert.throws(() => new web.Response().enableCompression({ force: 'lzma' }), /cannot compress with lzma/);
});

test('only trusted proxies are believed, and only back to the first stranger', async (t) => {
  const trusted = { trustedProxies: ['127.0.0.1', '10.0.0.0/8', 'fd00::/8'] };
  const legacy = {
    'X-Forwarded-For': '192.0.2.9, 192.0.2.1, 10.1.1.1',
    'X-Forwarded-Proto': 'https',
    'X-Forwarded-Host': 'shop.test',
  };
  const Forwarded = 'for=192.0.2.9;host=evil.test, for="[2001:db8::1]:80";proto=https;host=shop.test, for="[fd00::1]"';
  for (const [options, headers, expected] of [
    [trusted, {}, '127.0.0.1 http://test/'],
    [trusted, legacy, '192.0.2.1 https://shop.test/'],
    [trusted, { Forwarded }, '2001:db8::1 https://shop.test/'],
    [trusted, { Forwarded: 'for=192.0.2.9;x=", for=192.0.2.1' }, '192.0.2.1 http://test/'],
    [trusted, { 'X-Forwarded-For': '10.0.0.2, 10.0.0.1' }, '10.0.0.2 http://test/'],
    [
      trusted,
      { 'X-Forwarded-For': '192.0.2.9, junk', 'X-Forwarded-Proto': 'x', 'X-Forwarded-Host': 'a/b' },
      '127.0.0.1 http://test/',
    ],
    [trusted, { ...legacy, Forwarded }, '400: The Forwarded and X-Forwarded-* headers disagree'],
    [
      trusted,
      { 'X-Forwarded-For': '192.0.2.1', Forwarded: 'host=evil.test' },
      '400: The Forwarded and X-Forwarded-* headers disagree',
    ],
    [trusted, { 'X-Forwarded-For': '192.0.2.1', Forwarded: 'for=192.0.2.1' }, '192.0.2.1 http://test/'],
    [{ ...trusted, header: 'x-forwarded' }, { ...legacy, Forwarded }, '192.0.2.1 https://shop.test/'],
    [{ ...trusted, header: 'forwarded' }, legacy, '127.0.0.1 http://test/'],
    [{ trustedProxies: ['10.0.0.0/8', 'unix'] }, { ...legacy, Forwarded }, '127.0.0.1 http://test/'],
  ]) {
    const app = appWith(({ remote, url }) => say(`${remote} ${url}`)(), {
      middlewares: [web.forwardedMiddleware(options)],
    });
    assert.equal((await (await serve(t, app)).ask('GET /', headers)).body, expected, JSON.stringify(headers));
  }
  for (const bad of [undefined, [], ['proxy.test'], ['10.0.0.0/33']]) {
    assert.throws(() => web.forwardedMiddleware({ trustedProxies: bad }), /trustedProxies/);
  }
});

test('prepare hooks see the forwarded request, with its state', async (t) => {
  const ID = new web.RequestKey('id');
  const handler = (request) => request.state.set(ID, '7') && new web.Response();
  const app = appWith(handler, { middlewares: [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] })] });
  app.onResponsePrepare.add(({ scheme, state }, response) =>
    response.headers.set('X-Seen', `${scheme} ${state.get(ID)}`),
  );
  assert.equal(
    (await (await serve(t, app)).ask('GET /', { 'X-Forwarded-Proto': 'https' })).headers['x-seen'],
    'https 7',
  );
});

test('a compressed stream is still held to its declared length', async (t) => {
  const { logged } = captureLogs(t);
  const short = async (request) => {
    const response = new web.StreamResponse({ headers: { 'Content-Type': 'text/plain', 'Content-Length': 5000 } });
    await response.prepare(request);
    await response.write('abc');
    return response;
  };
  const server = await serve(t, appOf(web.compressionMiddleware(), { '/': short }));
  await assert.rejects(server.ask('GET /', { 'Accept-Encoding': 'gzip' }), /Closed before/);
  await logged(/declared 5000 bytes, but its body has 3/);
});

test('CORS spells a star out where credentials would make it a name', async (t) => {
  const all = ['*'];
  const options = { origins: [Origin], credentials: true, methods: all, allowHeaders: all, exposeHeaders: all };
  const cors = web.corsMiddleware({ ...options, maxAgeMs: Infinity });
  const server = await serve(t, appOf(cors, { '/': () => new web.Response({ headers: { 'X-Id': '1' } }) }));
  const asking = { Origin, 'Access-Control-Request-Method': 'PUT', 'Access-Control-Request-Headers': 'x-a' };
  const { headers } = await server.ask('OPTIONS /', asking);
  assert.deepEqual(
    ['allow-methods', 'allow-headers', 'max-age'].map((name) => headers[`access-control-${name}`]),
    ['PUT', 'x-a', '2147483647'],
  );
  assert.match((await server.ask('GET /', { Origin })).headers['access-control-expose-headers'], /X-Id/);
  const { records } = captureLogs(t);
  web.corsMiddleware({ origins: async () => true });
  assert.match(records[0].message, /async origins/);
});

test('path normalising works beside static files at the root', async (t) => {
  const app = appOf(web.normalizePathMiddleware(), { '/about/': say('') });
  app.router.addStatic('/', new URL('.', import.meta.url));
  const server = await serve(t, app);
  assert.equal((await server.ask('GET /about')).headers.location, '/about/');
  assert.equal((await server.ask('GET /missing')).status, 404);
  assert.equal((await server.ask('GET /middlewares.test.ts')).status, 200);
});
