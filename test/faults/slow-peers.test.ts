// Peers that trickle, fall silent or never read.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect, createServer } from 'node:net';
import { describe, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { EXCHANGES } from '../soak/exchanges.ts';
import { ca } from '../support/certificates.ts';
import { latch, listen } from '../support/wire.ts';
import { PROTOCOLS, survive } from './support.ts';

/** A relay that passes on `size` bytes each millisecond, and in each direction nothing after `limits` bytes. */
async function throttle(t, port, size, limits = {}) {
  const sockets = [];
  const pump = async (from, to, limit = Number.POSITIVE_INFINITY) => {
    let left = limit;
    for await (const chunk of from) {
      for (let start = 0; start < chunk.length && left > 0; start += size, left -= size) {
        to.write(chunk.subarray(start, start + size));
        await setTimeout(1);
      }
    }
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    sockets.push(near, far);
    for (const [from, to, limit] of [
      [near, far, limits.up],
      [far, near, limits.down],
    ]) {
      from.on('error', () => {});
      pump(from, to, limit)
        .catch(() => {})
        .then(() => to.destroy());
    }
  });
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: await listen(t, server), close };
}

for (const protocol of PROTOCOLS) {
  describe(protocol, () => {
    test('an exchange that trickles both ways is served', (t) =>
      survive(t, protocol, {}, async ({ open, port }) => {
        const relay = await throttle(t, port, protocol === 'HTTP/1.1' ? 3 : 17);
        await EXCHANGES.form(open({}, relay.port), 101);
        relay.close();
      }));

    test('trickling does not outlast the time for a head, nor the total timeout', (t) =>
      survive(t, protocol, { headTimeoutMs: 300 }, async ({ open, port }) => {
        const slow = await throttle(t, port, 1);
        const outcome = await open({}, slow.port)
          .get('/', { headers: { Padding: 'x'.repeat(15_000) } })
          .catch((error) => error);
        assert.match(String(outcome.status ?? outcome.name), /^(408|Client\w+Error|ServerDisconnectedError)$/);
        slow.close();
        const faster = await throttle(t, port, 200);
        const download = EXCHANGES.file(open({ timeout: { totalMs: 150, sockReadMs: 5000 } }, faster.port));
        await assert.rejects(download, { name: 'TotalTimeoutError' });
        faster.close();
      }));

    test('an upload that falls silent while it spools gets 408', (t) =>
      survive(t, protocol, { bodyTimeoutMs: 150 }, async ({ open, port }) => {
        const relay = await throttle(t, port, 16_384, { up: 100_000 });
        const data = { file: Buffer.alloc(500_000) };
        assert.equal((await open({}, relay.port).post('/form', { data })).status, 408);
        relay.close();
      }));

    test('a download that falls silent times out', (t) =>
      survive(t, protocol, {}, async ({ open, port }) => {
        const relay = await throttle(t, port, 16_384, { down: 100_000 });
        const session = open({ timeout: { sockReadMs: 150 } }, relay.port);
        await assert.rejects(EXCHANGES.file(session), { name: 'SocketTimeoutError' });
        relay.close();
      }));

    test('a peer that asks for many files and never reads is held up, then cut off', (t) => {
      const stalled = latch();
      let started = 0;
      const setUp = (app) =>
        app.middlewares.add((request, handler) => {
          started++;
          request.signal.addEventListener('abort', () => stalled.resolve(request.signal.reason));
          return handler(request);
        });
      return survive(t, protocol, { setUp, sendTimeoutMs: 150 }, async ({ port }) => {
        const peer = await (protocol === 'HTTP/2' ? multiplexUnread(port) : pipelineUnread(port, protocol === 'TLS'));
        t.after(() => peer.destroy());
        assert.equal((await stalled).code, 'ERR_SEND_TIMEOUT');
        assert.ok(started > 1 && started < 200, `${started} requests were started`);
        peer.destroy();
      });
    });
  });
}

async function pipelineUnread(port, isSecure) {
  const socket = (isSecure ? connectTls : connect)({ host: '127.0.0.1', port, ca }).on('error', () => {});
  await once(socket, isSecure ? 'secureConnect' : 'connect');
  socket.pause().write('GET /static/file.txt HTTP/1.1\r\nHost: test\r\n\r\n'.repeat(20_000));
  return socket;
}

function multiplexUnread(port) {
  const session = connectHttp2(`https://127.0.0.1:${port}`, { ca }).on('error', () => {});
  for (let count = 0; count < 30; count++) session.request({ ':path': '/static/file.txt' }).on('error', () => {});
  return session;
}
