import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { FilePayload } from 'aiowire';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const sent = async (t, handler, line = 'GET /', headers = {}) => (await serve(t, appWith(handler))).ask(line, headers);

for (const [options, type, body] of [
  [undefined, undefined, ''],
  [{ text: 'é' }, 'text/plain; charset=utf-8', '\xc3\xa9'],
  [{ body: 'é', contentType: 'text/html' }, 'text/html; charset=utf-8', '\xc3\xa9'],
  [{ text: 'é€', charset: 'windows-1252' }, 'text/plain; charset=windows-1252', '\xe9\x80'],
  [{ text: 'é', headers: { 'Content-Type': 'text/csv; charset=latin1' } }, 'text/csv; charset=latin1', '\xe9'],
  [{ body: new Uint8Array([0, 255, 1]).subarray(1) }, 'application/octet-stream', '\xff\x01'],
  [{ body: new Blob(['ab'], { type: 'image/png' }) }, 'image/png', 'ab'],
  [
    { text: 'abc', headers: { 'Content-Length': '1', 'Transfer-Encoding': 'chunked' } },
    'text/plain; charset=utf-8',
    'abc',
  ],
]) {
  test(`new Response(${JSON.stringify(options)})`, async (t) => {
    const response = await sent(t, () => new web.Response(options));
    assert.deepEqual(
      [response.headers['content-type'], response.headers['content-length'], response.body],
      [type, `${body.length}`, body],
    );
    assert.ok(Math.abs(Date.parse(response.headers.date) - Date.now()) < 60_000);
  });
}

test('jsonResponse', async (t) => {
  const plain = await sent(t, () => web.jsonResponse({ a: 'é' }));
  assert.deepEqual(
    [plain.headers['content-type'], plain.body],
    ['application/json; charset=utf-8', '{"a":"\xc3\xa9"}'],
  );
  const options = {
    status: 201,
    reason: 'Made',
    contentType: 'application/problem+json',
    dumps: (data) => Buffer.from(`<${data}>`),
  };
  const custom = await sent(t, () => web.jsonResponse(1n, options));
  assert.deepEqual(
    [custom.line, custom.headers['content-type'], custom.body],
    ['HTTP/1.1 201 Made', 'application/problem+json; charset=utf-8', '<1>'],
  );
  assert.throws(() => web.jsonResponse(undefined), /Serialising undefined/);
  assert.throws(() => web.jsonResponse(Promise.resolve(1)), /await it/);
});

test('bad options throw where they are given', () => {
  assert.throws(() => new web.Response('hello'), /must be an object/);
  assert.throws(() => new web.Response({ txt: '' }), /did you mean text/);
  assert.throws(() => new web.Response({ text: '', body: '' }), /not both/);
  assert.throws(() => new web.Response({ contentType: 'a/b', headers: { 'content-type': 'c/d' } }), /not both/);
  for (const status of [99, 1000, 200.5]) assert.throws(() => new web.StreamResponse({ status }), /three digits/);
});

test('CR, LF or NUL never reaches a head', () => {
  for (const bad of ['a\r\nX: 1', 'a\nb', 'a\rb', 'a\0b']) {
    const response = new web.Response();
    for (const attempt of [
      () => new web.Response({ headers: { X: bad } }),
      () => new web.Response({ reason: bad }),
      () => new web.Response({ contentType: bad }),
      () => new web.Response({ text: '', charset: bad }),
      () => new web.HTTPFound(bad),
      ...['add', 'set', 'setDefault'].flatMap((how) => [
        () => response.headers[how]('X', bad),
        () => response.headers[how](bad, 'x'),
      ]),
      () => response.headers.update({ X: bad }),
      () => response.setCookie(bad, 'x'),
      () => response.setCookie('x', bad),
      () => response.setCookie('x', 'y', { path: bad }),
      () => response.setCookie('x', 'y', { domain: bad }),
      () => Object.assign(response, { etag: bad }),
      () => Object.assign(response, { contentType: bad }),
    ]) {
      assert.throws(attempt, TypeError, String(attempt));
    }
    assert.equal(response.headers.size, 0);
  }
});

test('cookies are set, replaced and deleted', () => {
  const response = new web.Response();
  response.setCookie('a', 'old');
  response.setCookie('a', '1', { maxAgeMs: 1500, httpOnly: true, sameSite: 'lax' });
  response.setCookie('a', '2', { path: '/x', domain: 'example.test', expires: new Date(1000), secure: true });
  response.delCookie('__Host-b');
  assert.deepEqual(response.headers.getAll('Set-Cookie'), [
    'a=1; Path=/; Max-Age=2; HttpOnly; SameSite=Lax',
    'a=2; Domain=example.test; Path=/x; Expires=Thu, 01 Jan 1970 00:00:01 GMT; Secure',
    '__Host-b=; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT; Max-Age=0; Secure',
  ]);
  assert.throws(() => response.setCookie('a', '1', { path: '/; Domain=x' }), /semicolon/);
  assert.throws(() => response.setCookie('a', '1', { maxAge: 1 }), /did you mean maxAgeMs/);
});

test('any text survives a trip through a cookie, and adds no attribute', async (t) => {
  const value = 'a b; Domain=x, "é" \\101 😀';
  const server = await serve(t, ({ cookies }) => {
    const response = web.jsonResponse(cookies.get('a') === value);
    response.setCookie('a', value);
    return response;
  });
  const [pair, ...attributes] = (await server.ask('GET /')).headers['set-cookie'].split('; ');
  assert.deepEqual([attributes, (await server.ask('GET /', { Cookie: pair })).body], [['Path=/'], 'true']);
});

test('a middleware can rewrite status, validators, text and body', async (t) => {
  const rewrite = async (request, handler) => {
    const response = await handler(request);
    response.text = `${response.text} ${response.body.length} ${response.contentLength}`;
    Object.assign(response, { status: 202, etag: 'v1', lastModified: new Date(0), contentType: 'text/html' });
    assert.deepEqual([response.etag, response.lastModified], [{ value: 'v1', isWeak: false }, new Date(0)]);
    return response;
  };
  const { line, headers, body } = await (await serve(t, appWith(say('ab'), { middlewares: [rewrite] }))).ask('GET /');
  assert.deepEqual(
    [line, headers.etag, headers['content-type'], body],
    ['HTTP/1.1 202 Accepted', '"v1"', 'text/html; charset=utf-8', 'ab 2 2'],
  );
});

test('a handler may prepare and end a Response itself, or answer HEAD with a length', async (t) => {
  const early = await sent(t, async (request) => {
    const response = new web.Response({ text: 'early' });
    await response.prepare(request);
    await response.writeEof();
    assert.throws(() => response.setStatus(500), /prepared/);
    return response;
  });
  assert.equal(early.body, 'early');
  const head = await sent(t, () => new web.Response({ headers: { 'Content-Length': 42 } }), 'HEAD /');
  assert.equal(head.headers['content-length'], '42');
});

test('a stream is chunked unless its length is set, and empty writes do not end it', async (t) => {
  const stream = (length) => async (request) => {
    const response = new web.StreamResponse();
    response.contentLength = length;
    await assert.rejects(response.write('x'), /prepare/);
    await response.prepare(request);
    await assert.rejects(response.write(7), /not number/);
    for (const chunk of ['é', '', Buffer.from('b')]) await response.write(chunk);
    await response.writeEof('c');
    await assert.rejects(response.write('x'), /ended/);
    return response;
  };
  const { records } = captureLogs(t);
  const [chunked, sized] = [await sent(t, stream(undefined)), await sent(t, stream(4))];
  assert.deepEqual([chunked.headers['transfer-encoding'], chunked.body], ['chunked', '\xc3\xa9bc']);
  assert.deepEqual([sized.headers['content-length'], sized.body, records], ['4', '\xc3\xa9bc', []]);
});

test('there is an exception for each status, which carries headers and cookies', async (t) => {
  const classes = Object.values(web).filter(
    (value) => value.prototype instanceof web.HTTPException && value.statusCode,
  );
  assert.equal(new Set(classes.map(({ statusCode }) => statusCode)).size, classes.length);
  const bases = { 2: web.HTTPSuccessful, 3: web.HTTPRedirection, 4: web.HTTPClientError, 5: web.HTTPServerError };
  for (const each of classes) assert.ok(each.prototype instanceof bases[Math.floor(each.statusCode / 100)], each.name);

  const found = new web.HTTPFound('/é x?a=%7E', { headers: { 'X-A': '1' } });
  found.setCookie('s', '1');
  const server = await serve(t, () => Promise.reject(found));
  for (const { line, headers, body } of [await server.ask('GET /'), await server.ask('GET /')]) {
    assert.deepEqual(
      [line, headers.location, headers['x-a'], headers['set-cookie'], body],
      ['HTTP/1.1 302 Found', '/%C3%A9%20x?a=%7E', '1', 's=1; Path=/', '302: Found'],
    );
  }
  const missing = new web.HTTPNotFound({ text: 'no user', cause: 7 });
  assert.deepEqual(
    [missing.name, missing.code, missing.message, missing.cause],
    ['HTTPNotFound', 'ERR_HTTP_404', 'no user', 7],
  );
  assert.equal(new web.HTTPNoContent().text, undefined);
});

const unreadable = new Proxy({}, { get: () => assert.fail('a hostile object') });
const shared = new web.Response();

for (const [name, handler, logged] of [
  ['throws', () => assert.fail('secret'), /route \* \/\{tail\}/],
  ['rejects with nothing', () => Promise.reject(), /Error handling GET \/x/],
  ['throws a symbol', () => Promise.reject(Symbol('secret')), /Error handling/],
  ['returns nothing', async () => {}, /route \* \/\{tail\}.*returned undefined/],
  ['returns a record', () => ({ secret: 1 }), /returned Object/],
  ['returns an object that throws', () => unreadable, /Error handling/],
  ["returns fetch's Response", () => new Response(''), /global Response/],
  ['returns an exception', () => new web.HTTPNotFound(), /throw it instead/],
  ['answers 100', () => new web.Response({ status: 100 }), /100 is not/],
  ['sends a missing file', () => new web.Response({ body: new FilePayload('/no/such/secret') }), /Error handling/],
]) {
  test(`a handler that ${name} is a logged 500 without internals, and the connection lives`, async (t) => {
    const { records } = captureLogs(t);
    const wire = await (await serve(t, appWith(handler))).dial();
    for (const count of [1, 2]) {
      const { status, body } = await wire.send('GET /x?token=secret HTTP/1.1\r\nHost: a\r\n\r\n').message();
      assert.deepEqual([status, body, records.length], [500, '500: Internal Server Error', count]);
    }
    assert.match(records[0].message, logged);
    assert.doesNotMatch(records[0].message, /token/);
  });
}

test('a response serves one request', async (t) => {
  const { logged } = captureLogs(t);
  const server = await serve(t, () => shared);
  assert.deepEqual([(await server.ask('GET /')).status, (await server.ask('GET /')).status], [200, 500]);
  await logged(/another request/);
});

test('debug puts the traceback in the 500', async (t) => {
  captureLogs(t);
  const server = await serve(
    t,
    appWith(() => assert.fail('the cause'), { debug: true }),
  );
  assert.match((await server.ask('GET /')).body, /the cause\n\s+at /);
});

for (const [name, length, finish, logged] of [
  ['throws', undefined, () => assert.fail('late'), /Error handling/],
  ['throws an exception', undefined, () => Promise.reject(new web.HTTPNotFound()), /Error handling/],
  ['returns another response', undefined, say('other'), /has a response already/],
  ['writes too little', 9, (response) => response, /declared 9 bytes, but its body has 4/],
  ['writes too much', 6, (response) => response.write('more'), /declared 6 bytes, but its body has 8/],
]) {
  test(`a handler that ${name} after output began drops the connection`, async (t) => {
    const logs = captureLogs(t);
    const server = await serve(t, async (request) => {
      const response = Object.assign(new web.StreamResponse(), { contentLength: length });
      await response.prepare(request);
      await response.write('some');
      return finish(response);
    });
    await assert.rejects(fetch(server.makeUrl('/')).then((response) => response.text()));
    await logs.logged(logged);
  });
}

test('a failed HTTP/1.0 stream ends in a reset, not in a clean close', async (t) => {
  captureLogs(t);
  const server = await serve(t, async (request) => {
    await new web.StreamResponse().prepare(request);
    await request.content.readAny();
    throw new Error('late');
  });
  const wire = (await server.dial()).send('POST / HTTP/1.0\r\nContent-Length: 1\r\n\r\n');
  await wire.head();
  await wire.send('x').rest();
  assert.equal(wire.socket.errored?.code, 'ECONNRESET');
});

for (const [name, stream] of [
  [
    'writes without end',
    async (response) => {
      for (;;) await response.write('x');
    },
  ],
  ['waits for the peer to leave', (_response, signal) => web.sleep(60_000, { signal })],
]) {
  test(`HEAD completes at once for a handler that ${name}, and the handler is stopped`, async (t) => {
    const stopped = latch();
    const server = await serve(t, async (request) => {
      const response = new web.StreamResponse();
      await response.prepare(request);
      if (request.method === 'HEAD') await stream(response, request.signal).catch(stopped.resolve);
      return response;
    });
    const wire = (await server.dial()).send('HEAD / HTTP/1.1\r\nHost: a\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n');
    assert.deepEqual([(await wire.head()).status, (await wire.message()).status], [200, 200]);
    assert.equal((await stopped).code, 'ERR_NO_BODY');
  });
}

test('a quiet stream is closed when the peer leaves, and one that was replaced too', async (t) => {
  const [quiet, replaced] = [new PassThrough(), new PassThrough()];
  const cancelled = latch();
  const bodies = {
    '/node': quiet,
    '/web': new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('x')), cancel: cancelled.resolve }),
  };
  quiet.write('x');
  const server = await serve(t, ({ path }) =>
    Object.assign(new web.Response({ body: replaced }), { body: bodies[path] }),
  );
  const closed = [quiet, replaced].map((stream) => new Promise((resolve) => stream.on('close', resolve)));
  for (const path of Object.keys(bodies)) {
    const wire = (await server.dial()).send(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await wire.until('x\r\n');
    wire.socket.resetAndDestroy();
  }
  await Promise.all([cancelled, ...closed]);
  assert.deepEqual([quiet.destroyed, replaced.destroyed], [true, true]);
});
