// Time that is faked, and time that passes while the event loop stands still.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { TotalTimeoutError } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { failure, OK, openSession, serveScript, text } from '../client/support.ts';
import { PROTOCOLS, sessionFor } from '../faults/support.ts';
import { mixedApp } from '../soak/app.ts';
import { EXCHANGES } from '../soak/exchanges.ts';
import { serverTls } from '../support/certificates.ts';
import { scratchFolder } from '../support/scratch.ts';
import { say, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';

const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

for (const protocol of PROTOCOLS) {
  test(`${protocol}: requests are answered under fake timers, and after them`, async (t) => {
    const roundTrip = async () => {
      const tls = protocol === 'HTTP/1.1' ? undefined : serverTls;
      const server = await TestServer.start(mixedApp(scratchFolder(t)).app, { tls, http2: protocol === 'HTTP/2' });
      const session = sessionFor(protocol, server.port);
      for (const kind of ['json', 'compressed', 'form', 'redirect', 'websocket'])
        await EXCHANGES[kind](session, 50_000);
      await session.close();
      await server.close();
      assert.equal(server.runner.server.connectionCount, 0);
    };
    t.mock.timers.enable();
    await roundTrip();
    t.mock.timers.reset();
    await roundTrip();
  });
}

test('timeouts keep real time under fake timers, and sleep follows them', async (t) => {
  const url = await serveScript(t, () => {});
  t.mock.timers.enable();
  await failure(openSession(t).get(url, { timeout: { totalMs: 20 } }), TotalTimeoutError, 'ERR_TOTAL_TIMEOUT');
  const hour = web.sleep(3_600_000);
  t.mock.timers.tick(3_600_000);
  await hour;
});

test('an answer that came during a stall is no timeout', async (t) => {
  const url = await serveScript(t, async (wire) => {
    await wire.head();
    await setImmediate();
    wire.send(OK);
    stall(600);
  });
  assert.equal(await text(openSession(t).get(url, { timeout: { sockReadMs: 500 } })), 'ok');
});

test('a body or a next request that came during a stall is served', async (t) => {
  const started = latch();
  const handler = async (request) => {
    started.resolve();
    return say(await request.text())();
  };
  const wire = await (await serve(t, handler, { bodyTimeoutMs: 500, keepaliveTimeoutMs: 500 })).dial();
  const head = 'POST / HTTP/1.1\r\nHost: test\r\nContent-Length: 2\r\n\r\n';
  wire.send(head);
  await started;
  for (const [bytes, body] of [
    ['ab', 'ab'],
    [`${head}cd`, 'cd'],
  ]) {
    await setImmediate();
    wire.send(bytes);
    stall(600);
    assert.equal((await wire.message()).body, body);
  }
});

test('a POST does not go to a connection that was closed during a stall', async (t) => {
  const closed = new Int32Array(new SharedArrayBuffer(8));
  const program = `
    const { parentPort, workerData: closed } = require('node:worker_threads');
    const server = require('node:http').createServer((_, response) => response.end('ok'));
    server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
    parentPort.on('message', () => {
      server.closeAllConnections();
      setTimeout(() => Atomics.store(closed, 0, 1) && Atomics.notify(closed, 0), 50);
    });`;
  const worker = new Worker(program, { eval: true, workerData: closed, execArgv: [] });
  t.after(() => worker.terminate());
  const url = `http://127.0.0.1:${await once(worker, 'message')}`;
  const session = openSession(t);
  await text(session.get(url));
  worker.postMessage('close');
  Atomics.wait(closed, 0, 0, 20_000);
  assert.equal(await text(session.post(url, { data: 'x' })), 'ok');
});

test('a reader that is slow but steady is not taken for stalled', async (t) => {
  const [path, size] = [join(scratchFolder(t), 'socket'), 1_200_000];
  const runner = new web.ServerRunner(new web.Server(say('x'.repeat(size)), { sendTimeoutMs: 1500 }));
  await runner.setup();
  t.after(() => runner.cleanup());
  // Unlike TCP's, this kind of socket holds little.
  await new web.UnixSite(runner, { path }).start();
  const socket = connect(path);
  socket.write('GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n');
  let received = 0;
  for await (const chunk of socket) {
    received += chunk.length;
    await setTimeout(chunk.length / 400);
  }
  assert.ok(received > size, `${received} bytes`);
});
