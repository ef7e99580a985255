import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import zlib from 'node:zlib';
import {
  ArgumentError,
  ClientConnectionResetError,
  ClientError,
  ClientPayloadError,
  ClientResponseError,
  ContentTypeError,
  HttpVersion10,
  MultipartReader,
  ServerDisconnectedError,
  UsageError,
} from 'aiowire';
import fc from 'fast-check';
import { z } from 'zod';
import { latch } from '../../support/wire.ts';
import { failure, json, OK, openSession, serve, serveBytes, serveScript, text, until } from '../support.ts';

function message(fields, body = '', status = 200) {
  const bytes = Buffer.from(body).toString('latin1');
  return `HTTP/1.1 ${status} X\r\n${fields}\r\nContent-Length: ${bytes.length}\r\n\r\n${bytes}`;
}

const fetchBytes = async (t, bytes, options) => openSession(t).get(await serveBytes(t, bytes), options);

test('a response describes itself', async (t) => {
  const response = await fetchBytes(
    t,
    [
      'HTTP/1.0 201 Made it',
      'Content-Type: Text/Plain; Charset="ISO-8859-1"',
      'X-Two: 1',
      'x-two: \xc3\xa9',
      'Link: </p?a=1,2>; rel="next last"; title="a, <b>", junk, <http://[>; rel=bad, <x>',
      `Link: <//${'h'.repeat(3000)}/>; rel=overlong`,
      "Content-Disposition: attachment; filename*=UTF-8''..%2Fr%C3%A9.txt",
      'Set-Cookie: id=7; Max-Age=60; HttpOnly; SameSite=lax',
      '',
      'caf\xe9',
    ].join('\r\n'),
    { auth: { username: 'secret' }, params: { key: 'secret' } },
  );
  const { status, reason, ok, version, method, contentType, charset, contentLength, links, url } = response;
  assert.deepEqual(
    [status, reason, ok, version, method, contentType, charset, contentLength],
    [201, 'Made it', true, HttpVersion10, 'GET', 'text/plain', 'iso-8859-1', undefined],
  );
  assert.deepEqual(response.headers.getAll('X-TWO'), ['1', 'é']);
  assert.deepEqual(response.rawHeaders[2], [Buffer.from('x-two'), Buffer.from('é')]);
  assert.deepEqual([...links.keys()], ['next', 'last', 'x']);
  assert.deepEqual(
    [links.get('next').url.href, links.get('last').parameters.get('title')],
    [`${url.origin}/p?a=1,2`, 'a, <b>'],
  );
  assert.equal(response.contentDisposition.filename, 'ré.txt');
  assert.deepEqual(response.cookies.get('id'), { name: 'id', value: '7', maxAge: 60, httpOnly: true, sameSite: 'Lax' });
  assert.equal(response.requestInfo.headers.get('host'), url.host);
  assert.equal(inspect(response), `ClientResponse { GET ${url.origin}/: 201 Created }`);
  assert.deepEqual(await Promise.all([response.text(), response.text({ encoding: 'koi8-r' })]), ['café', 'cafИ']);
  await failure(response.text({ encoding: 'nonsense' }), ArgumentError, 'ERR_INVALID_ARGUMENT');
});

test('sloppy responses are understood', async (t) => {
  for (const [bytes, headers = {}] of [
    ['HTTP/1.1 200 OK\r\nUpgrade: h2,h2c\r\nConnection: Upgrade\r\nContent-Length: 2\r\n\r\nok'],
    [`HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${OK}`, { link: undefined }],
    ['HTTP/1.1 200\nA: 1\r\nB: 2\n\tmore\nno colon\nC: \x01\n\nok', { a: '1', b: '2 more', c: '\x01' }],
    ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1;x\r\no\r\n1\nk\n0\r\n\r\n'],
    [message('Content-Type: text/plain; charset=utf-8,charset=utf-8', 'ok')],
    [message('Content-Encoding: UTF-8', 'ok')],
  ]) {
    const response = await fetchBytes(t, bytes);
    assert.deepEqual([response.status, await response.text()], [200, 'ok']);
    for (const [name, value] of Object.entries(headers)) assert.equal(response.headers.get(name), value);
  }
  for (const charset of ['utf-8,charset=utf-8', 'no-such']) {
    assert.equal(await text(fetchBytes(t, message(`Content-Type: text/plain; charset=${charset}`, 'é'))), 'é');
  }
});

test('a response reads the same however it is split, and one that is cut is an error', async (t) => {
  const body = zlib.gzipSync('{"a":"é"}').toString('latin1');
  const head =
    'HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked';
  const whole = `HTTP/1.1 103 Hint\r\n\r\n${head}\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\nSum: 1\r\n\r\n`;
  let pieces;
  const baseUrl = await serveScript(t, async (wire) => {
    await wire.head();
    for (const piece of pieces) await setImmediate(wire.send(piece)).then(() => setImmediate());
    wire.socket.end();
  });
  const session = openSession(t, { baseUrl, headers: { Connection: 'close' } });
  const cuts = fc.array(fc.nat(whole.length - 1), { maxLength: 6 }).map((list) => [0, ...list.sort((a, b) => a - b)]);
  const check = async (places) => {
    pieces = places.map((start, index) => whole.slice(start, places[index + 1]));
    const response = await session.get('/');
    assert.deepEqual([await response.json(), response.trailers.get('sum')], [{ a: 'é' }, '1']);
    pieces = pieces.slice(0, -1);
    await assert.rejects(json(session.get('/')), ClientError);
  };
  await fc.assert(fc.asyncProperty(cuts, check), { seed: 5, numRuns: 50 });
});

test('content codings are undone', async (t) => {
  const { gzipSync, deflateSync, deflateRawSync, brotliCompressSync, zstdCompressSync } = zlib;
  for (const [coding, body] of [
    ['gzip', gzipSync('hello')],
    ['deflate', deflateSync('hello')],
    ['deflate', deflateRawSync('hello')],
    ['BR', brotliCompressSync('hello')],
    ['gzip, gzip', gzipSync(gzipSync('hello'))],
    ['gzip\r\nContent-Encoding: br', brotliCompressSync(gzipSync('hello'))],
    ['gzip', Buffer.concat([gzipSync('hel'), gzipSync('lo')])],
    ['gzip', Buffer.concat([gzipSync('hello'), Buffer.of(1, 2, 0xff)])],
    ['deflate', Buffer.concat([deflateRawSync('hello'), Buffer.from('\n<!-- 12 ms -->')])],
    ...(zstdCompressSync ? [['zstd', zstdCompressSync('hello')]] : []),
  ]) {
    const bytes = message(`Content-Encoding: ${coding}`, body);
    assert.equal(await text(fetchBytes(t, bytes)), 'hello', coding);
    assert.deepEqual(await (await fetchBytes(t, bytes, { autoDecompress: false })).read(), body);
  }
  for (const status of [200, 204, 304])
    assert.equal(await text(fetchBytes(t, message('Content-Encoding: gzip', '', status))), '');
  const headOnly = await serveBytes(t, 'HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 999\r\n\r\n');
  assert.equal(await text(openSession(t, { maxResponseSize: 5 }).head(headOnly)), '');
  const stacked = await serveBytes(t, message('Content-Encoding: gzip, gzip', gzipSync(gzipSync('x'))));
  await failure(
    text(openSession(t, { maxContentCodings: 1 }).get(stacked)),
    ClientPayloadError,
    'ERR_UNSUPPORTED_CODING',
    /maxContentCodings/,
  );
});

test('a short or corrupt body is a ClientPayloadError, however it is read', async (t) => {
  const packed = zlib.gzipSync(randomBytes(100));
  for (const bytes of [
    'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n9\r\nshort',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n',
    message('Content-Encoding: gzip', packed.subarray(0, 60)),
    message('Content-Encoding: gzip', 'not gzip at all'),
  ]) {
    await assert.rejects(text(fetchBytes(t, bytes)), ClientPayloadError);
    await assert.rejects((await fetchBytes(t, bytes)).content.toReadable().toArray(), ClientPayloadError);
  }
  const connected = latch();
  const origin = await serveScript(t, async (wire) =>
    connected.resolve(await wire.head().then(() => wire.send('HTTP/1.1 200 OK\r\n\r\nhalf'))),
  );
  const response = await openSession(t).get(origin);
  (await connected).socket.resetAndDestroy();
  const error = await failure(response.read(), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
  assert.ok(error.cause instanceof ClientConnectionResetError);
});

test('a bad head is a ClientResponseError, and none is a ServerDisconnectedError', async (t) => {
  for (const [bytes, code, words] of [
    ['SSH-2.0-OpenSSH\r\n', 'ERR_MALFORMED_MESSAGE', /status line/],
    ['HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n', 'ERR_MALFORMED_MESSAGE', /disagree/],
    ['HTTP/1.1 101 Switching\r\n\r\n', 'ERR_MALFORMED_MESSAGE', /not asked for/],
    ['HTTP/1.1 102 Busy\r\n\r\n'.repeat(101) + OK, 'ERR_MALFORMED_MESSAGE', /interim/],
    ['HTTP/1.1 200 OK\r\nA: b', 'ERR_TRUNCATED_MESSAGE', /middle of a head/],
    [message(`A: ${'a'.repeat(128 * 1024)}`), 'ERR_HEAD_TOO_LARGE', /maxHeadSize/],
    [message(`${'A: b\r\n'.repeat(511)}A: b`), 'ERR_HEAD_TOO_LARGE', /maxHeaders/],
  ]) {
    assert.equal((await failure(fetchBytes(t, bytes), ClientResponseError, code, words)).status, 0);
  }
  assert.equal((await fetchBytes(t, message(`${'A: b\r\n'.repeat(510)}A: ${'a'.repeat(120_000)}`))).headers.size, 512);
  await failure(
    openSession(t, { maxHeaders: 1 }).get(await serveBytes(t, message('A: b'))),
    ClientResponseError,
    'ERR_HEAD_TOO_LARGE',
  );
  await failure(fetchBytes(t, ''), ServerDisconnectedError, 'ERR_SERVER_DISCONNECTED');
});

test('json() checks the media type, parses, and validates', async (t) => {
  const get = (type, body) => fetchBytes(t, message(`Content-Type: ${type}`, body));
  assert.deepEqual(await json(get('application/problem+json; charset=utf-8', '\ufeff[1]')), [1]);
  assert.equal(await json(get('text/html', ' \n')), undefined);
  await failure(json(get('application/json', '{')), ClientPayloadError, 'ERR_INVALID_JSON');

  const response = await get('text/plain', '{"id":"7"}');
  const error = await failure(response.json(), ContentTypeError, 'ERR_CONTENT_TYPE', /text\/plain.*contentType: null/);
  assert.deepEqual([error.status, error.headers.get('content-type')], [200, 'text/plain']);
  assert.deepEqual(await response.json({ contentType: 'Text/Plain' }), { id: '7' });
  assert.equal(await response.json({ contentType: null, loads: (source) => source.length }), 10);
  assert.deepEqual(await response.json({ contentType: null, schema: z.object({ id: z.coerce.number() }) }), { id: 7 });
  const strict = response.json({ contentType: null, schema: z.object({ id: z.number() }) });
  assert.deepEqual((await failure(strict, ClientPayloadError, 'ERR_SCHEMA_MISMATCH')).cause.issues[0].path, ['id']);
});

test('maxResponseSize bounds what is gathered, after decoding, but not what is streamed', async (t) => {
  const options = { maxResponseSize: 1000 };
  assert.equal((await text(fetchBytes(t, message('A: b', 'x'.repeat(1000)), options))).length, 1000);
  const over = [message('A: b', 'x'.repeat(1001)), message('Content-Encoding: gzip', zlib.gzipSync('x'.repeat(1001)))];
  for (const bytes of over) {
    await failure(text(fetchBytes(t, bytes, options)), ClientPayloadError, 'ERR_BODY_TOO_LARGE', /maxResponseSize/);
    const chunks = await (await fetchBytes(t, bytes, options)).content.toReadable().toArray();
    assert.equal(Buffer.concat(chunks).length, 1001);
  }
  const session = openSession(t);
  const promised = await serve(t, (_, response) =>
    response.writeHead(200, { 'Content-Length': 2 ** 28 + 1 }).write('x'),
  );
  await failure(text(session.get(promised)), ClientPayloadError, 'ERR_BODY_TOO_LARGE');
  assert.equal(session.connector.stats.active, 0);
});

test('an unread body holds the server back, compressed or not', async (t) => {
  const piece = randomBytes(2 ** 20);
  const member = zlib.gzipSync(piece, { level: 1 });
  for (const coding of ['identity', 'gzip']) {
    let written = 0;
    const origin = await serve(t, async (_, response) => {
      response.setHeader('Content-Encoding', coding);
      for (; written < 48; written++)
        if (!response.write(coding === 'gzip' ? member : piece)) await once(response, 'drain');
      response.end();
    });
    const { content } = await openSession(t).get(origin);
    assert.deepEqual(await content.readExactly(piece.length), piece);
    for (let turn = 0; turn < 1000; turn++) await setImmediate();
    assert.ok(written < 30, `${written} pieces were written`);
    let size = piece.length;
    for await (const chunk of content) size += chunk.length;
    assert.equal(size, 48 * piece.length);
  }
});

test('the body can be had once as a stream, or repeatedly whole, and not after release', async (t) => {
  const streamed = await fetchBytes(t, OK);
  await streamed.content.read(1);
  await failure(streamed.read(), UsageError, 'ERR_BODY_CONSUMED');
  const kept = await fetchBytes(t, OK);
  await kept.read();
  kept[Symbol.dispose]();
  assert.equal(await kept.text(), 'ok');
  const released = await fetchBytes(t, OK);
  await released[Symbol.asyncDispose]();
  await failure(released.read(), UsageError, 'ERR_RESPONSE_RELEASED');
});

test('a read that is aborted can be taken up again', async (t) => {
  const started = latch();
  const response = await openSession(t).get(
    await serve(t, (_, outgoing) => outgoing.write('a', () => started.resolve(outgoing))),
  );
  await assert.rejects(response.text({ signal: AbortSignal.abort() }), { name: 'AbortError' });
  (await started).end('b');
  assert.equal(await response.text(), 'ab');
});

test('a small unread body frees its connection, and release() frees that of a large one', async (t) => {
  const session = openSession(t, {
    baseUrl: await serve(t, ({ url }, response) => response.end(Buffer.alloc(Number(url.slice(1))))),
  });
  const small = await session.get('/100000');
  await until(() => session.connector.stats.idle === 1);
  const large = await session.get('/20000000');
  assert.deepEqual(session.connector.stats, { active: 1, idle: 0, waiting: 0 });
  large.release();
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
  assert.equal((await small.read()).length, 100_000);
});

test('raiseForStatus rejects from 400 up, and its error shows no secret', async (t) => {
  const baseUrl = await serve(t, ({ url }, response) =>
    response.writeHead(Number(url.slice(1, 4)), { 'Set-Cookie': 'a=secret' }).end('why'),
  );
  const session = openSession(t, { baseUrl, raiseForStatus: true, headers: { Authorization: 'secret' } });
  assert.ok((await session.get('/399')).ok);
  const error = await failure(
    session.get('/404?key=secret'),
    ClientResponseError,
    'ERR_RESPONSE_STATUS',
    /GET .*\/404 .* 404 Not Found$/,
  );
  assert.deepEqual([error.status, error.requestInfo.url.search, error.history], [404, '?key=secret', []]);
  assert.doesNotMatch(inspect(error) + JSON.stringify(error), /secret/);
  const response = await session.get('/400', { raiseForStatus: false });
  assert.throws(() => response.raiseForStatus(), ClientResponseError);
  const raiseForStatus = async (each) => assert.fail(await each.text());
  await assert.rejects(session.get('/200', { raiseForStatus }), { message: 'why' });
});

test('a compressed body that is corrupt, too large, released or aborted frees its connection', async (t) => {
  const bomb = zlib.gzipSync(Buffer.alloc(5_000_000));
  const baseUrl = await serve(t, ({ url }, response) => {
    response.writeHead(200, { 'Content-Encoding': 'gzip' }).write(url === '/corrupt' ? 'not gzip at all' : bomb);
  });
  const session = openSession(t, { baseUrl });
  await assert.rejects(text(session.get('/corrupt')), ClientPayloadError);
  await failure(text(session.get('/', { maxResponseSize: 1000 })), ClientPayloadError, 'ERR_BODY_TOO_LARGE');
  const controller = new AbortController();
  const [released, aborted] = [await session.get('/'), await session.get('/', { signal: controller.signal })];
  for (const { content } of [released, aborted]) await content.readAny();
  released.release();
  controller.abort();
  await assert.rejects(aborted.content.read(), { name: 'AbortError' });
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
});

test('a multipart response is read part by part', async (t) => {
  const bytes = message('Content-Type: multipart/mixed; boundary=b', '--b\r\n\r\none\r\n--b\r\n\r\ntwo\r\n--b--');
  const texts = [];
  for await (const part of MultipartReader.fromResponse(await fetchBytes(t, bytes))) texts.push(await part.text());
  assert.deepEqual(texts, ['one', 'two']);
});
