import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { HttpVersion10, HttpVersion11 } from 'aiowire';
import * as web from 'aiowire/web';
import { appWith, say, serve } from '../../support/serve.ts';

/** Sends one request over a socket, and returns the `Request` that the handler got. */
async function received(t, line, headers, body) {
  let seen;
  const app = appWith((request) => {
    seen = request;
    return new web.Response();
  });
  await (await serve(t, app)).ask(line, headers, body);
  return seen;
}

test('the request line and the peer', async (t) => {
  const request = await received(t, 'GET /caf%C3%A9/a%2Fb%zz?x=%20', { Host: 'Example.test:81' });
  const { method, version, scheme, secure, host, remote, path, rawPath, queryString, keepAlive, canReadBody } = request;
  assert.deepEqual(
    { method, version, scheme, secure, host, remote, path, rawPath, queryString, keepAlive, canReadBody },
    {
      method: 'GET',
      version: HttpVersion11,
      scheme: 'http',
      secure: false,
      host: 'Example.test:81',
      remote: '127.0.0.1',
      path: '/café/a/b%zz',
      rawPath: '/caf%C3%A9/a%2Fb%zz?x=%20',
      queryString: 'x=%20',
      keepAlive: true,
      canReadBody: false,
    },
  );
  assert.equal(request.url.href, 'http://example.test:81/caf%C3%A9/a%2Fb%zz?x=%20');
  assert.throws(() => Object.assign(request, { method: 'POST' }), TypeError);
});

test('the URL stays on our host, and is a 400 where there is none', async (t) => {
  const server = await serve(t, ({ url, version }) => say(`${url.host} ${version === HttpVersion10}`)());
  assert.equal((await server.ask('GET //other.example/x')).body, 'test false');
  assert.equal((await server.ask('GET /', { Host: 'a:99999' })).status, 400);
  assert.equal(
    (await (await server.dial()).send('GET / HTTP/1.0\r\n\r\n').message()).body,
    `127.0.0.1:${server.port} true`,
  );
});

test('a query never fails to parse', async (t) => {
  const { query } = await received(t, 'GET /?a=100%&b=%zz&c&d=1+2&&a=%2B%3D=&%C3%A9=%FF&__proto__=x');
  assert.deepEqual([...query].flat(), [
    'a',
    '100%',
    'b',
    '%zz',
    'c',
    '',
    'd',
    '1 2',
    'a',
    '+==',
    'é',
    '\ufffd',
    '__proto__',
    'x',
  ]);
});

test('one odd cookie does not hide the others', async (t) => {
  const { cookies } = await received(t, 'GET /', {
    Cookie: 's={"a":1,"b":"x y"}; id=7;;flag; q="open; id=8; t=a=b',
    cookie: 'w="a b"',
  });
  assert.deepEqual([...cookies].flat(), [
    's',
    '{"a":1,"b":"x y"}',
    'id',
    '7',
    'q',
    '"open',
    'id',
    '8',
    't',
    'a=b',
    'w',
    'a b',
  ]);
});

test('headers are read as UTF-8 or else Latin-1, and rawHeaders keeps the bytes', async (t) => {
  const { headers, rawHeaders } = await received(t, 'GET /', { 'X-A': ' \xc3\xa9\t', 'x-a': '\xe9\xa0' });
  assert.deepEqual(headers.getAll('X-a'), ['é', 'é\xa0']);
  assert.deepEqual(rawHeaders[2], [Buffer.from('x-a'), Buffer.from([0xe9, 0xa0])]);
});

test('content type, ranges, conditions and Forwarded', async (t) => {
  const request = await received(
    t,
    'PUT /',
    {
      'Content-Type': 'Text/HTML ; x="a;b"; Charset="UTF-8"',
      Range: 'bytes=2-5',
      'If-Match': '"a,b", W/"c"',
      'If-None-Match': '*',
      'If-Modified-Since': 'Sunday, 06-Nov-94 08:49:37 GMT',
      'If-Unmodified-Since': 'Sun Nov  6 08:49:37 1994',
      'If-Range': 'Sun, 06 Nov 1994 08:49:37 GMT',
      Forwarded: 'For="[::1]:80";proto=https, for=b',
    },
    'ab',
  );
  assert.deepEqual([request.contentType, request.charset, request.contentLength], ['text/html', 'UTF-8', 2]);
  assert.deepEqual(request.httpRange, { start: 2, stop: 6 });
  assert.deepEqual(request.ifMatch.concat(request.ifNoneMatch).flatMap(Object.values), [
    'a,b',
    false,
    'c',
    true,
    '*',
    false,
  ]);
  for (const date of [request.ifModifiedSince, request.ifUnmodifiedSince, request.ifRange]) {
    assert.equal(date.toISOString(), '1994-11-06T08:49:37.000Z');
  }
  assert.deepEqual(request.forwarded, [{ for: '[::1]:80', proto: 'https' }, { for: 'b' }]);

  const bare = await received(t, 'GET /', { Range: 'bytes=5-2', 'If-Modified-Since': 'Mon, 31 Feb 2020 00:00:00 GMT' });
  assert.equal(bare.contentType, 'application/octet-stream');
  for (const name of ['charset', 'contentLength', 'httpRange', 'ifMatch', 'ifModifiedSince', 'ifRange']) {
    assert.equal(bare[name], undefined, name);
  }
});

test('a clone differs where told, shares the body and copies the state', async (t) => {
  const key = new web.RequestKey('user');
  const request = await received(t, 'POST /a?b=1', { 'X-A': '1' }, 'body');
  request.state.set(key, 'ann');
  const clone = request
    .clone({ method: 'put', relUrl: '/é?c=2', scheme: 'https', host: 'h' })
    .clone({ remote: '::1', headers: { 'X-B': 'é' } });
  assert.deepEqual(
    [clone.method, clone.url.href, clone.secure, clone.remote],
    ['PUT', 'https://h/%C3%A9?c=2', true, '::1'],
  );
  assert.deepEqual([...clone.headers], [['X-B', 'é']]);
  assert.deepEqual([clone.state.get(key), await clone.text(), await request.text()], ['ann', 'body', 'body']);
  clone.state.set(key, 'bo');
  assert.deepEqual([request.state.get(key), request.url.href], ['ann', 'http://test/a?b=1']);
  assert.throws(() => request.clone({ host: 'a/b' }), /host/);
  assert.throws(() => request.clone({ methd: 'GET' }), /did you mean method/);
});

test('bodies are parsed on demand, and can be read twice', async (t) => {
  const peek = async (request, handler) => {
    if (request.canReadBody) await request.json();
    return handler(request);
  };
  const app = appWith(async (request) => web.jsonResponse(request.bodyExists ? await request.json() : 'none'), {
    middlewares: [peek],
  });
  const server = await serve(t, app);
  const type = { 'Content-Type': 'application/json; Charset="UTF-8"' };
  assert.equal((await server.ask('DELETE /', type)).body, '"none"');
  assert.equal((await server.ask('POST /', type, '\xef\xbb\xbf{"a":1}')).body, '{"a":1}');
  assert.equal(
    (await server.ask('POST /', { 'Content-Encoding': 'gzip' }, gzipSync('[1]').toString('latin1'))).body,
    '[1]',
  );
  assert.equal((await server.ask('POST /', type, '{')).status, 400);
  assert.equal((await server.ask('POST /', { 'Content-Type': 'text/plain; charset=nope' }, '1')).status, 415);
  assert.equal((await server.ask('POST /', { 'Content-Encoding': 'nope' }, '1')).status, 415);
});

test('read() after reading from content throws', async (t) => {
  const request = await received(t, 'POST /', {}, 'body');
  assert.equal(String(await request.content.read(2)), 'bo');
  await assert.rejects(request.read(), /request\.content/);
});

test('a sub-application inherits clientMaxSize unless it has its own', async (t) => {
  const reader = (options) => appWith((request) => request.read().then(say('ok')), options);
  const app = reader({ clientMaxSize: 4 });
  app.addSubapp('/same', reader());
  app.addSubapp('/more', reader({ clientMaxSize: 0 }));
  const server = await serve(t, app);
  assert.equal((await server.ask('POST /same/', {}, '1234')).status, 200);
  assert.match((await server.ask('POST /same/', {}, '12345')).body, /^413.*clientMaxSize/);
  assert.equal((await server.ask('POST /more/', {}, '12345')).status, 200);
});
