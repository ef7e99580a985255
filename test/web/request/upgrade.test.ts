import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const ASK = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: other, Echo/1\r\n\r\n';
const echo = (options?) => async (request) => {
  const socket = await request.upgrade(options);
  await pipeline(socket, socket);
  return new web.Response();
};

describe('request.upgrade', () => {
  test('answers 101 through the hooks, and gives early bytes and the end', async (t) => {
    const { records, logged } = captureLogs(t, 'info');
    const app = appWith(echo({ protocol: 'echo/1', headers: { 'X-Own': '1' } }));
    app.onResponsePrepare.add((_request, response) => void response.headers.set('X-Hook', '2'));
    const wire = (await (await serve(t, app)).dial()).send(`${ASK}early`);
    const { status, headers } = await wire.head();
    assert.deepEqual([status, headers.upgrade, headers['x-own'], headers['x-hook']], [101, 'echo/1', '1', '2']);
    wire.socket.end('x'.repeat(1_000_000));
    assert.equal(await wire.rest(), `early${'x'.repeat(1_000_000)}`);
    await logged(/ 101 /);
    assert.deepEqual(
      records.filter(({ level }) => level !== 'info'),
      [],
    );
  });

  test('answers CONNECT with 200, and outlasts a handler that returns', async (t) => {
    const tunnel = async (request) => {
      const socket = await request.upgrade();
      socket.on('data', (chunk) => socket.end(`${request.host} ${chunk}`));
      return new web.Response({ text: 'not sent' });
    };
    const server = await serve(t, new web.Application({ middlewares: [tunnel] }));
    const wire = (await server.dial()).send('CONNECT db:5432 HTTP/1.1\r\nHost: db:5432\r\n\r\n');
    const { status, headers } = await wire.head();
    assert.deepEqual([status, Object.keys(headers)], [200, ['date']]);
    assert.equal(await wire.send('hi').rest(), 'db:5432 hi');
  });

  test('keeps what arrived before both ends closed', async (t) => {
    const read = latch();
    const server = await serve(t, async (request) => {
      const socket = (await request.upgrade()).end();
      await new Promise((resolve) => request.signal.addEventListener('abort', resolve));
      read.resolve(text(socket));
      return new web.Response();
    });
    const wire = (await server.dial({ allowHalfOpen: true })).send(ASK);
    await wire.rest();
    wire.socket.end('kept');
    assert.equal(await read, 'kept');
  });

  test('refuses a request that does not offer the protocol, or any', async (t) => {
    const refusal = await (await serve(t, echo({ protocol: 'echo/2' }))).ask('GET /');
    assert.deepEqual([refusal.status, refusal.headers.upgrade], [426, 'echo/2']);
    assert.equal((await (await serve(t, echo())).ask('GET /', { Upgrade: 'echo' })).status, 400);
  });

  test('closes the connection when the handler throws', async (t) => {
    const { logged } = captureLogs(t);
    const server = await serve(t, (request) => request.upgrade().then(() => Promise.reject(new Error('boom'))));
    assert.match(await (await server.dial()).send(ASK).rest(), /^HTTP\/1.1 101 .*Upgrade: other\r\n/s);
    await logged(/Error handling/);
  });

  for (const code of ['ERR_PEER_GONE', 'ERR_SEND_TIMEOUT', 'ERR_SHUTDOWN']) {
    test(`fails its stream with ${code}, which is not logged`, async (t) => {
      const { records } = captureLogs(t);
      const failed = latch();
      const handler = async (request) => {
        const socket = (await request.upgrade()).on('error', failed.resolve);
        if (code === 'ERR_SEND_TIMEOUT') socket.write(Buffer.alloc(64_000_000));
        return new web.Response({ text: await text(socket) });
      };
      const server = await serve(t, handler, { sendTimeoutMs: 200, shutdownTimeoutMs: 20_000 });
      const wire = (await server.dial()).send(ASK);
      await wire.head();
      if (code === 'ERR_PEER_GONE') wire.socket.resetAndDestroy();
      else if (code === 'ERR_SEND_TIMEOUT') wire.socket.pause();
      else server.close();
      assert.equal((await failed).code, code);
      await server.close();
      assert.deepEqual(records, []);
    });
  }
});

describe('request.rawContent', () => {
  const coded = gzipSync('hello').toString('latin1');
  const ask = async (t, read, headers = { 'Content-Encoding': 'gzip' }) => {
    const handler = async (request) => new web.Response({ body: await read(request).catch((error) => error.message) });
    return (await (await serve(t, handler)).ask('POST /', headers, coded)).body;
  };

  test('leaves codings on, known or not', async (t) => {
    for (const coding of ['gzip', 'unknown']) {
      assert.equal(await ask(t, (request) => request.rawContent.read(), { 'Content-Encoding': coding }), coded);
    }
  });

  test('shares one body with the other ways to read', async (t) => {
    const wholeThenRaw = (request) => request.read().then(() => request.rawContent.read());
    assert.equal(await ask(t, wholeThenRaw, {}), coded);
    assert.match(await ask(t, wholeThenRaw), /after the body has been decoded/);
    assert.match(await ask(t, (request) => request.rawContent.read().then(() => request.read())), /rawContent/);
  });
});
