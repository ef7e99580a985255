import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { SocketWriteTimeoutError } from 'aiowire';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { listen } from '../../support/wire.ts';
import { echo, failure, json, openSession, text } from '../support.ts';

const LARGE = Buffer.alloc(32 * 2 ** 20);

for (const [name, create, http2] of [
  ['HTTP/1.1', createServer, false],
  ['HTTP/2', createHttp2Server, 'prior-knowledge'],
]) {
  const open = async (t, handler) =>
    openSession(t, {
      baseUrl: `http://127.0.0.1:${await listen(t, create(handler))}`,
      http2,
      timeout: { sockWriteMs: 100 },
    });

  test(`sockWriteMs ends an upload that the server does not read, on ${name}`, async (t) => {
    const session = await open(t, () => {});
    await failure(session.post('/', { data: LARGE }), SocketWriteTimeoutError, 'ERR_SOCK_WRITE_TIMEOUT', /sockWriteMs/);
  });

  test(`a slow source, a slow answer and a long refusal are no stall, on ${name}`, async (t) => {
    const session = await open(t, async (request, response) => {
      if (request.url === '/refuse') response.writeHead(413).write('too ');
      await setTimeout(request.url === '/refuse' ? 300 : 600);
      if (request.url === '/refuse') response.end('large');
      else await echo(request, response);
    });
    async function* slowly() {
      yield 'a'.repeat(20_000);
      yield await setTimeout(300, 'b');
    }
    assert.equal((await json(session.post('/', { data: slowly() }))).body.length, 20_001);
    assert.equal(await text(session.post('/refuse', { data: LARGE })), 'too large');
  });
}

test('one large buffer that keeps moving may take longer than sockWriteMs', async (t) => {
  const readSlowly = async ({ content }) => {
    let size = 0;
    for await (const chunk of content) size += await setTimeout(25, chunk.length);
    return web.jsonResponse(size);
  };
  const session = openSession(t, { connector: new AppConnector(readSlowly), timeout: { sockWriteMs: 500 } });
  assert.equal(await json(session.post('http://app.test', { data: LARGE.subarray(0, 2 ** 22) })), 2 ** 22);
});
