import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { connect } from 'node:tls';
import * as web from 'aiowire/web';
import { dialHttp2 } from '../../support/carriers.ts';
import { ca, serverTls } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { startNode } from '../../support/processes.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { dial, latch, Wire } from '../../support/wire.ts';

const get = (wire, path = '/') => wire.send(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).message();

async function untilOpen(server, count) {
  while (server.runner.server.connectionCount !== count) await setImmediate();
}

test('at maxConnections, each new client takes the place of the longest idle', async (t) => {
  for (const http2 of [false, true]) {
    const server = await serve(t, say('in'), { maxConnections: 3, http2 });
    const [used, silent, trickling] = [await server.dial(), await server.dial(), await server.dial()];
    trickling.send('GET / HT');
    await untilOpen(server, 3);
    // Twice, so that the trickle has been read before the last.
    for (let turn = 0; turn < 2; turn++) await get(used);
    for (const victim of [silent, trickling, used]) {
      assert.equal(victim.ended, false);
      assert.equal((await get(await server.dial())).body, 'in');
      assert.equal(await victim.rest(), '');
      assert.equal(server.runner.server.connectionCount, 3);
    }
  }
});

test('requests, unread answers and WebSockets keep their places, and the newcomer is closed', async (t) => {
  const { records } = captureLogs(t);
  const [begun, sent, release] = [latch(), latch(), latch()];
  const size = 32 * 1024 * 1024;
  const handler = async (request) => {
    if (request.path === '/large') return sent.resolve() ?? new web.Response({ body: Buffer.alloc(size) });
    const ws = new web.WebSocketResponse();
    const response = ws.canPrepare(request).ok ? await ws.prepare(request).then(() => ws) : begun.resolve();
    await release;
    return response ?? new web.Response({ text: 'done' });
  };
  const server = await serve(t, handler, { maxConnections: 3 });
  const [waiting, unread, upgraded] = [await server.dial(), await server.dial(), await server.dial()];
  unread.socket.pause();
  const answers = [get(waiting), get(unread, '/large')];
  const handshake = 'Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ';
  upgraded.send(`GET / HTTP/1.1\r\nHost: a\r\n${handshake}${'A'.repeat(22)}==\r\n\r\n`);
  await Promise.all([begun, sent, upgraded.head()]);
  for (let turn = 0; turn < 2; turn++) assert.equal(await (await server.dial()).rest(), '');
  assert.deepEqual(
    records.map(({ message }) => message),
    ['New connections are being closed, because all 3 are busy (maxConnections)'],
  );
  assert.equal(upgraded.ended, false);
  release.resolve();
  unread.socket.resume();
  assert.deepEqual(
    (await Promise.all(answers)).map(({ body }) => body.length),
    [4, size],
  );
});

test('over TLS, a stalled handshake and an idle HTTP/2 connection give way, and a busy one does not', async (t) => {
  const [begun, release] = [latch(), latch()];
  const handler = async (request) => {
    if (request.path === '/slow') await (begun.resolve() ?? release);
    return new web.Response({ text: 'in' });
  };
  const server = await serve(t, handler, { maxConnections: 3, tls: serverTls, http2: true });
  const slow = dialHttp2(t, server.makeUrl('/')).send('GET', '/slow');
  await begun;
  const stalled = await server.dial();
  const idle = dialHttp2(t, server.makeUrl('/'));
  assert.equal((await idle.send('GET', '/')).status, 200);
  for (const closed of [stalled.rest(), new Promise((resolve) => idle.on('close', resolve))]) {
    const socket = connect({ host: '127.0.0.1', port: server.port, ca });
    t.after(() => socket.destroy());
    assert.equal((await get(new Wire(socket))).body, 'in');
    await closed;
  }
  release.resolve();
  assert.equal((await slow).status, 200);
});

test('a worker keeps to maxConnections', async (t) => {
  const program = startNode(t, 'test/web/running/fixtures/capped.js');
  const port = Number((await program.printed(/:(\d+)\n/))[1]);
  const first = await dial(t, port);
  await get(first);
  assert.equal((await get(await dial(t, port))).status, 404);
  assert.equal(await first.rest(), '');
});

test('with reusePort two servers share a port, or on a Node that lacks it the error says so', async (t) => {
  const runner = new web.AppRunner(appWith(say('site')));
  t.after(() => runner.cleanup());
  await runner.setup();
  const site = new web.TCPSite(runner, { port: 0, reusePort: true });
  const stop = new AbortController();
  const listening = latch();
  const options = { reusePort: true, handleSignals: false, signal: stop.signal, print: listening.resolve };
  await assert.rejects(web.runApp(appWith(say('')), { ...options, path: 'unused' }), /reusePort of runApp is for TCP/);
  if (process.versions.node.startsWith('20.')) {
    const expected = { name: 'ListenError', code: 'ENOTSUP', message: /reusePort needs Node 22\.12/ };
    await assert.rejects(site.start(), expected);
    return assert.rejects(web.runApp(appWith(say('')), { ...options, port: 0 }), expected);
  }
  await site.start();
  const running = web.runApp(appWith(say('runApp')), { ...options, port: site.port });
  await Promise.race([listening, running]);
  const seen = new Set();
  for (let turn = 0; turn < 64 && seen.size < 2; turn++) seen.add((await get(await dial(t, site.port))).body);
  stop.abort();
  await running;
  assert.equal(seen.size, 2);
});
