import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import * as web from 'aiowire/web';
import { CARRIERS } from '../../support/carriers.ts';
import { captureLogs } from '../../support/logs.ts';
import { appWith, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const timed = (handler, ...outer) => appWith(handler, { middlewares: [...outer, web.timeoutMiddleware(20)] });

for (const [name, open] of Object.entries(CARRIERS)) {
  for (const handlerCancellation of [false, true]) {
    test(`${name}, handlerCancellation ${handlerCancellation}: both signals abort, and the answer is 503`, async (t) => {
      const { records } = captureLogs(t);
      const stopped = latch();
      const handler = (request) =>
        web.sleep(60_000).catch((error) => {
          stopped.resolve([error.code, request.signal.reason === error]);
          throw error;
        });
      const { send, close } = await open(t, timed(handler), { handlerCancellation });
      assert.equal((await send('GET', '/slow')).status, 503);
      assert.deepEqual(await stopped, ['ERR_HANDLER_TIMEOUT', true]);
      await close();
      assert.deepEqual(
        records.map(({ message }) => message),
        ['GET /slow: The handler did not answer within 20 ms (timeoutMiddleware)'],
      );
    });
  }
}

test('a late handler cannot answer ahead of the 503, nor spoil the next request', async (t) => {
  captureLogs(t);
  const refused = latch();
  const slowToAnswer = (request, handler) =>
    handler(request).catch(async (error) => {
      await refused;
      return web.jsonResponse({ code: error.code }, { status: error.status });
    });
  const handler = async (request) => {
    if (request.path === '/next') return new web.Response({ text: 'next' });
    await once(request.signal, 'abort');
    const response = new web.StreamResponse();
    await response.prepare(request).then(() => refused.resolve('prepared'), refused.resolve);
    return response;
  };
  const wire = await (await serve(t, timed(handler, slowToAnswer))).dial();
  wire.send('GET / HTTP/1.1\r\nHost: a\r\n\r\nGET /next HTTP/1.1\r\nHost: a\r\n\r\n');
  const { status, body } = await wire.message();
  assert.deepEqual([status, body], [503, '{"code":"ERR_HANDLER_TIMEOUT"}']);
  assert.equal((await refused).code, 'ERR_HANDLER_TIMEOUT');
  assert.equal((await wire.message()).body, 'next');
});

test("a shutdown waits for a late handler, and the handler's own error is logged", async (t) => {
  const { records } = captureLogs(t, 'error');
  const release = latch();
  const server = await serve(
    t,
    timed(() => release.then(() => Promise.reject(new Error('late')))),
  );
  assert.equal((await server.ask('GET /')).status, 503);
  const closed = server.close().then(() => records.map(({ err }) => err.message));
  while (server.runner.server.connectionCount > 0) await setImmediate();
  await setImmediate();
  release.resolve();
  assert.deepEqual(await closed, ['late']);
});

test('a read of a body that has stalled ends, and shielded work goes on', async (t) => {
  captureLogs(t);
  const seen = latch();
  const handler = (request) =>
    web.shield(async () => {
      const error = await request.read().catch((thrown) => thrown);
      seen.resolve([error.code, web.currentSignal()]);
      throw error;
    });
  const server = await serve(t, timed(handler));
  assert.equal((await server.ask('POST /', { 'Content-Length': 10 })).status, 503);
  assert.deepEqual(await seen, ['ERR_HANDLER_TIMEOUT', undefined]);
});

test('a stream that has begun outlasts the limit, and 0 is no limit', async (t) => {
  const handler = async (request) => {
    const response = new web.StreamResponse();
    if (request.path === '/begun') await response.prepare(request);
    await web.sleep(80);
    await response.prepare(request);
    await response.write(`aborted: ${request.signal.aborted}`);
    return response;
  };
  assert.equal((await (await serve(t, timed(handler))).ask('GET /begun')).body, 'aborted: false');
  const unlimited = await serve(t, appWith(handler, { middlewares: [web.timeoutMiddleware(0)] }));
  assert.equal((await unlimited.ask('GET /')).body, 'aborted: false');
});

test('of two limits the shorter counts', async (t) => {
  captureLogs(t);
  const stopped = latch();
  const server = await serve(
    t,
    timed(() => web.sleep(60_000).finally(stopped.resolve), web.timeoutMiddleware(60_000)),
  );
  assert.equal((await server.ask('GET /')).status, 503);
  await stopped;
});
