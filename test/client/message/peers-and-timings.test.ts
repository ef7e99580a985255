import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { createSecureServer } from 'node:http2';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { ClientPayloadError, Fingerprint, TCPConnector } from 'aiowire';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { ca, serverTls } from '../../support/certificates.ts';
import { say, serve as serveApp } from '../../support/serve.ts';
import { latch, listen } from '../../support/wire.ts';
import { failure, loopbackResolver, openSession, serve, serveScript, serveTls } from '../support.ts';

const { fingerprint256 } = new X509Certificate(serverTls.cert);
const portOf = (origin) => Number(new URL(origin).port);
const factsOf = ({ address, port, certificate }) => [address, port, certificate?.fingerprint256];
const sumOf = ({ queueMs, dnsMs, connectMs, tlsMs, firstByteMs }) => queueMs + dnsMs + connectMs + tlsMs + firstByteMs;
const PAUSE_MS = 30;
/** A timer may fire a little early by the clock that timings use. */
const LEAST_MS = PAUSE_MS - 5;

for (const http2 of [false, true]) {
  test(`timings put each wait in its phase and add up, with http2: ${http2}`, async (t) => {
    let finish;
    const server = createSecureServer({ ...serverTls, allowHTTP1: true }, async (_, response) => {
      await setTimeout(PAUSE_MS);
      finish = () => response.end('b');
      response.write('a');
    });
    const url = `https://a.example.test:${await listen(t, server)}`;
    const resolver = { resolve: () => setTimeout(PAUSE_MS, ['127.0.0.1']) };
    const session = openSession(t, { http2, connector: new TCPConnector({ resolver, tls: { ca } }) });
    for (const isNew of [true, false]) {
      const startedAt = performance.now();
      const response = await session.get(url);
      assert.equal(response.timings.totalMs, undefined);
      assert.ok(sumOf(response.timings) <= performance.now() - startedAt);
      await setTimeout(PAUSE_MS).then(finish);
      await response.read();
      const { queueMs, dnsMs, connectMs, tlsMs, firstByteMs, totalMs } = response.timings;
      if (isNew) assert.ok(dnsMs >= LEAST_MS && connectMs > 0 && tlsMs > 0);
      else assert.deepEqual([dnsMs, connectMs, tlsMs], [0, 0, 0]);
      assert.ok(queueMs >= 0 && firstByteMs >= LEAST_MS);
      assert.ok(totalMs >= sumOf(response.timings) + LEAST_MS && totalMs <= performance.now() - startedAt);
      assert.deepEqual(factsOf(response.peer), ['127.0.0.1', portOf(url), fingerprint256]);
      assert.deepEqual([response.version.major, response.fromCache], [http2 ? 2 : 1, false]);
    }
  });
}

test("the wait for the pool is the queue's, and an IP address takes no DNS", async (t) => {
  const origin = await serve(t, (_, response) => setTimeout(PAUSE_MS).then(() => response.end()));
  const session = openSession(t, { connector: new TCPConnector({ limit: 1 }) });
  const [first, second] = await Promise.all([session.get(origin), session.get(origin)]);
  assert.deepEqual([first.timings.dnsMs, first.timings.tlsMs, second.timings.connectMs], [0, 0, 0]);
  assert.ok(second.timings.queueMs >= LEAST_MS);
});

for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
  test(`the certificate is known after the connection has closed, and when ${maxVersion} resumes`, async (t) => {
    const origin = await serveTls(t, ({ socket }, response) => response.end(`${socket.isSessionReused()}`), {
      maxVersion,
    });
    for (const tls of [{ ca }, { rejectUnauthorized: false }, new Fingerprint(fingerprint256)]) {
      const session = openSession(t, { connector: new TCPConnector({ forceClose: true, tls }) });
      const resumed = [];
      for (let round = 0; round < 3; round++) {
        const response = await session.get(origin);
        resumed.push(await response.text());
        assert.deepEqual(factsOf(response.peer), ['127.0.0.1', portOf(origin), fingerprint256]);
      }
      if (tls.ca) assert.deepEqual(resumed, ['false', 'true', 'true']);
    }
  });
}

test('the peer is the address that answered, a proxy, or in memory none', async (t) => {
  const origin = await serve(t);
  const session = openSession(t, { connector: new TCPConnector({ resolver: loopbackResolver() }), proxyTls: { ca } });
  const { peer } = await session.get(origin.replace('127.0.0.1', 'a.example.test'));
  assert.deepEqual(factsOf(peer), ['127.0.0.1', portOf(origin), undefined]);
  const proxy = await serveTls(t);
  const proxied = await session.get(origin, { proxy, proxyTls: { ca } });
  assert.deepEqual(factsOf(proxied.peer), ['127.0.0.1', portOf(proxy), undefined]);
  const inMemory = await openSession(t, { connector: new AppConnector(say('')) }).get('https://app.test');
  assert.deepEqual(factsOf(inMemory.peer), [undefined, undefined, undefined]);
});

test('a WebSocket has its peer', async (t) => {
  const greet = async (request) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(request);
    return ws;
  };
  const { port } = await serveApp(t, greet, { tls: serverTls });
  const ws = await openSession(t, { tls: { ca } }).wsConnect(`wss://127.0.0.1:${port}`);
  await ws.close();
  assert.deepEqual(factsOf(ws.peer), ['127.0.0.1', port, fingerprint256]);
});

test('reading the peer does not hide a reset that comes with the last bytes', async (t) => {
  const peerWasRead = latch();
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send('HTTP/1.1 200 OK\r\n\r\nfirst');
    await peerWasRead;
    wire.send('second').socket.resetAndDestroy();
  });
  const response = await openSession(t).get(origin);
  assert.equal(response.peer.address, '127.0.0.1');
  peerWasRead.resolve();
  await failure(response.read(), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
});
