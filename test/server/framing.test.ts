import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../support/logs.ts';
import { say, serve } from '../support/serve.ts';

const echo = async (request) => new web.Response({ body: await request.read() });
const POST = 'POST / HTTP/1.1\r\nHost: a\r\n';
const CHUNKED = `${POST}Transfer-Encoding: chunked\r\n\r\n`;

describe('bad input gets its status and a reason, and the connection closes', () => {
  for (const [input, status, reason] of [
    [`${POST}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`, 400, /both/],
    [`${POST}Content-Length: 1\r\nContent-Length: 1\r\n\r\na`, 400, /more than one Content-Length/],
    ...['+5', '-1', '0x5', '5, 5', '1 1', '', '1e3', '9'.repeat(20)].map((length) => [
      `${POST}Content-Length: ${length}\r\n\r\n`,
      400,
      /not a number/,
    ]),
    ...['identity', 'chunked, gzip', 'chunked, chunked', 'xchunked', '', 'chunked\xa0'].map((coding) => [
      `${POST}Transfer-Encoding: ${coding}\r\n\r\n0\r\n\r\n`,
      400,
      /exactly "chunked"/,
    ]),
    [`${POST}Transfer-Encoding: gzip, chunked\r\n\r\n`, 501, /only transfer coding/],
    ['POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n', 400, /HTTP\/1.0/],
    ['GET / HTTP/1.1\nHost: a\n\n', 400, /bare LF/],
    ['GET / HTTP/1.1\r\nHost: a\nX: b\r\n\r\n', 400, /bare LF/],
    ['GET / HTTP/1.1\r\nHost: a\r\n\n', 400, /bare LF/],
    [`${POST}X: a\r\n b\r\n\r\n`, 400, /folded/],
    [`${POST}X : a\r\n\r\n`, 400, /before its colon/],
    [`${POST}X\r\n\r\n`, 400, /no colon/],
    [`${POST}: a\r\n\r\n`, 400, /not a token/],
    ...['\0', '\r', '\x7f'].map((byte) => [`${POST}X: a${byte}b\r\n\r\n`, 400, /control character/]),
    ['GET / HTTP/1.1\r\n\r\n', 400, /Host header is missing/],
    [`${POST}Host: a\r\n\r\n`, 400, /more than one Host/],
    ...['a/b', 'u@a', 'a b', 'a:b'].map((host) => [`GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`, 400, /not a host/]),
    ...['GET  / HTTP/1.1', 'GET /a b HTTP/1.1', 'GET /#a HTTP/1.1', 'GET /', 'GET / http/1.1', '(ET / HTTP/1.1'].map(
      (line) => [`${line}\r\nHost: a\r\n\r\n`, 400, /request line is malformed/],
    ),
    ...['GET *', 'GET a', 'GET ftp://a/', 'GET http://u:p@a/', 'CONNECT /', 'CONNECT a'].map((start) => [
      `${start} HTTP/1.1\r\nHost: a\r\n\r\n`,
      400,
      /target/,
    ]),
    ['GET / HTTP/2.0\r\nHost: a\r\n\r\n', 505, /HTTP\/2.0/],
    ['\x16\x03\x01\x02\x00', 400, /TLS handshake/],
    ['\r\n'.repeat(20), 400, /request line/],
    ...['aXX0\r\n\r\n', 'a\n0\r\n\r\n', 'a\rX'].map((rest) => [`${CHUNKED}1\r\n${rest}`, 400, /not followed by CRLF/]),
    ...['1\n', ' 1\r\n', '1 \r\n', '0x1\r\n', '-1\r\n', '\r\n', '1;a\nb\r\n', '1;a="b\r\n'].map((line) => [
      CHUNKED + line,
      400,
      /size line is malformed/,
    ]),
    [`${CHUNKED}${'f'.repeat(17)}\r\n`, 400, /too large/],
    [`${CHUNKED}1;${'a'.repeat(5000)}`, 400, /longer than 4096/],
    [`${CHUNKED}0\r\nContent-Length: 5\r\n\r\n`, 400, /trailer/],
    [`${CHUNKED}0\r\nX: a\n\n`, 400, /bare LF/],
  ]) {
    test(JSON.stringify(input.slice(0, 110)), async (t) => {
      let calls = 0;
      const wire = await (await serve(t, () => say(`${calls++}`)())).dial();
      const response = await wire.send(`${input}`).message();
      assert.equal(response.status, status);
      assert.match(response.body, reason);
      assert.equal(response.headers['content-type'], 'text/plain; charset=utf-8');
      assert.equal(response.headers.connection, 'close');
      assert.deepEqual([await wire.rest(), calls], ['', 0]);
    });
  }
});

test('a body that goes bad after the handler began is a 400, and fails the read', async (t) => {
  const { records } = captureLogs(t);
  const failures = [];
  const server = await serve(t, async (request) => {
    await request.read().catch((error) => failures.push(error.status, request.signal.aborted));
    return new web.Response({ text: 'too late' });
  });
  const wire = await server.dial();
  await wire.send(`${POST}Expect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n`).head();
  assert.equal((await wire.send('1\r\naXX').message()).status, 400);
  assert.equal(await wire.rest(), '');
  assert.deepEqual([failures, records], [[400, true], []]);
});

test('a body cut short by a half-close is a 400, never short data', async (t) => {
  const server = await serve(t, echo);
  for (const input of [`${POST}Content-Length: 5\r\n\r\nabc`, `${CHUNKED}3\r\nabc\r\n`, 'GET / HT']) {
    const wire = await server.dial();
    wire.socket.end(input);
    assert.match(await wire.rest(), /^HTTP\/1.1 400 .*connection closed/s);
  }
});

test('good requests before a bad one are answered first', async (t) => {
  const wire = await (await serve(t, echo)).dial();
  wire.send(`${POST}Content-Length: 2\r\n\r\nokBAD\r\n\r\n`);
  assert.deepEqual([(await wire.message()).body, (await wire.message()).status], ['ok', 400]);
});

test('chunk extensions are dropped and trailers kept apart', async (t) => {
  const server = await serve(t, async (request) =>
    web.jsonResponse([await request.text(), request.trailers.get('x-sum'), request.headers.has('x-sum')]),
  );
  const wire = (await server.dial()).send(
    `${CHUNKED}2;a=b;c="d;\\"e"\r\nab\r\n00A\r\n0123456789\r\n0;z\r\nX-Sum: 7\r\n\r\n`,
  );
  assert.equal((await wire.message()).body, '["ab0123456789","7",false]');
});

test('an offer of h2c is ignored and the body read', async (t) => {
  const wire = await (await serve(t, echo)).dial();
  const request = `${POST}Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n`;
  wire.send(`${request}Content-Length: 2\r\n\r\nab${request}Content-Length: 2\r\n\r\ncd`);
  assert.deepEqual([(await wire.message()).body, (await wire.message()).body], ['ab', 'cd']);
});

test('a 20 KB header, a blank line first and an unknown method are served', async (t) => {
  const server = await serve(t, (request) => say(`${request.method} ${request.headers.get('authorization').length}`)());
  const wire = (await server.dial()).send(
    `\r\nPURGE / HTTP/1.1\r\nHost: a\r\nAuthorization: ${'x'.repeat(20_000)}\r\n\r\n`,
  );
  assert.equal((await wire.message()).body, 'PURGE 20000');
});

test('every form of target', async (t) => {
  const server = await serve(t, ({ host, path, rawPath }) => web.jsonResponse([host, path, rawPath]));
  for (const [line, expected] of [
    ['GET /a%20b?c', ['test', '/a b', '/a%20b?c']],
    ['GET //a/../b', ['test', '//a/../b', '//a/../b']],
    ['GET /\xc3\xa9', ['test', '/\xc3\xa9', '/%C3%A9']],
    ['GET HTTP://other:81/p?q', ['other:81', '/p', '/p?q']],
    ['GET http://[::1]?q', ['[::1]', '/', '/?q']],
    ['OPTIONS *', ['test', '*', '*']],
  ]) {
    assert.deepEqual(JSON.parse((await server.ask(line)).body), expected);
  }
  const tunnel = (await server.dial()).send('CONNECT other:443 HTTP/1.1\r\nHost: other:443\r\n\r\n');
  assert.equal((await tunnel.head()).headers['content-length'], undefined);
  assert.equal(await tunnel.rest(), '["other:443","",""]');
});

test('HEAD, 204 and 304 have no body, streamed or not', async (t) => {
  const server = await serve(
    t,
    async ({ query }) => new web.Response({ status: Number(query.get('s')), text: 'body' }),
  );
  const streaming = await serve(t, async (request) => {
    const response = new web.StreamResponse({ status: Number(request.query.get('s')) });
    await response.prepare(request);
    await response.write('body');
    return response;
  });
  for (const each of [server, streaming]) {
    const wire = await each.dial();
    for (const line of ['HEAD /?s=200', 'GET /?s=204', 'GET /?s=304']) {
      const { headers, status } = await wire.send(`${line} HTTP/1.1\r\nHost: a\r\n\r\n`).head();
      const length = status === 200 && each === server ? '4' : undefined;
      assert.deepEqual(
        [status, headers['content-length'], headers['transfer-encoding']],
        [Number(line.slice(-3)), length, undefined],
      );
    }
    assert.equal((await wire.send('GET /?s=200 HTTP/1.1\r\nHost: a\r\n\r\n').message()).body, 'body');
  }
});

test('HTTP/1.0 closes unless asked not to, and a stream ends by closing', async (t) => {
  const server = await serve(t, async (request) => {
    if (request.path === '/') return new web.Response({ text: 'whole' });
    const response = new web.StreamResponse();
    await response.prepare(request);
    await response.write('streamed');
    return response;
  });
  assert.match(await (await server.dial()).send('GET / HTTP/1.0\r\n\r\n').rest(), /Connection: close\r\n\r\nwhole$/);
  const wire = await server.dial();
  assert.equal(
    (await wire.send('GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n').message()).headers.connection,
    'keep-alive',
  );
  const { headers } = await wire.send('GET /stream HTTP/1.0\r\nConnection: keep-alive\r\n\r\n').head();
  assert.deepEqual(
    [headers['transfer-encoding'], headers.connection, await wire.rest()],
    [undefined, 'close', 'streamed'],
  );
});

test('head limits: just under is served, just over is refused by name', async (t) => {
  const server = await serve(t, say('ok'));
  const headOf = (size) => `GET / HTTP/1.1\r\nHost: a\r\nX: ${'x'.repeat(size - 32)}\r\n\r\n`;
  const targetOf = (size) => `GET /${'x'.repeat(size - 1)} HTTP/1.1\r\nHost: a\r\n\r\n`;
  const fieldsOf = (count) => `GET / HTTP/1.1\r\nHost: a\r\n${'X: x\r\n'.repeat(count - 1)}\r\n`;
  const unlimited = await serve(t, say('ok'), { maxHeadSize: 0, maxTargetSize: 0, maxHeaders: 0 });
  for (const [make, limit, status, option] of [
    [headOf, 65_536, 431, 'maxHeadSize'],
    [targetOf, 16_384, 414, 'maxTargetSize'],
    [fieldsOf, 256, 431, 'maxHeaders'],
  ]) {
    assert.equal((await (await server.dial()).send(make(limit)).message()).body, 'ok');
    const over = await (await server.dial()).send(make(limit + 1)).message();
    assert.deepEqual([over.status, over.body.includes(option)], [status, true]);
    assert.equal((await (await unlimited.dial()).send(make(limit * 10)).message()).body, 'ok');
  }
  assert.equal((await (await server.dial()).send(targetOf(500_000)).message()).status, 414);
});
