// A request waits only for what it needs, and is sent again while that is safe and makes progress.
import assert from 'node:assert/strict';
import { createSecureServer } from 'node:http2';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { TCPConnector } from 'aiowire';
import { ca, serverTls } from '../../support/certificates.ts';
import { listen } from '../../support/wire.ts';
import { OK, openSession, serve, serveScript, serveTls, text, until } from '../support.ts';

const sayOk = (_request, response) => response.end('ok');

/** Its resolver never answers the first question. */
async function withLostLookup(t) {
  const url = (await serve(t, sayOk)).replace('127.0.0.1', 'name.test');
  const signals = [];
  const resolve = async (_host, { signal }) => (signals.push(signal) === 1 ? new Promise(() => {}) : ['127.0.0.1']);
  const session = openSession(t, { connector: new TCPConnector({ resolver: { resolve } }) });
  return { signals, get: (options) => text(session.get(url, options)) };
}

test('a look-up that its asker gave up is asked again, and the answer serves those who still wait', async (t) => {
  const { signals, get } = await withLostLookup(t);
  const controller = new AbortController();
  const [first, second] = [get({ signal: controller.signal }), get()];
  await until(() => signals.length === 1);
  controller.abort();
  await assert.rejects(first, { name: 'AbortError' });
  await setTimeout(0);
  assert.deepEqual(await Promise.all([second, get()]), ['ok', 'ok']);
  assert.deepEqual([signals.length, signals[0].aborted], [2, true]);
});

test('a look-up that has been silent for a second is asked again', async (t) => {
  const { signals, get } = await withLostLookup(t);
  const first = get();
  await until(() => signals.length === 1);
  await setTimeout(1050);
  assert.deepEqual(await Promise.all([first, get(), get()]), ['ok', 'ok', 'ok']);
  assert.equal(signals.length, 2);
});

test('requests that wait on a silent proxy do not hold up those that go directly', async (t) => {
  const [url, proxy] = [await serveTls(t, sayOk), await serveScript(t, () => {})];
  const session = openSession(t, { http2: true, tls: { ca }, timeout: { sockConnectMs: 0 } });
  const stuck = Promise.allSettled([1, 2, 3].map(() => session.get(url, { proxy })));
  await until(() => session.connector.stats.waiting === 2);
  assert.deepEqual(await Promise.all([1, 2].map(() => text(session.get(url)))), ['ok', 'ok']);
  await session.close();
  assert.deepEqual(new Set((await stuck).map(({ status }) => status)), new Set(['rejected']));
  assert.equal(session.connector.stats.waiting, 0);
});

test('a burst outlasts any number of HTTP/2 connections that each take a few requests', async (t) => {
  const answered = [];
  const server = createSecureServer(serverTls).on('stream', (stream, headers) => {
    stream.on('error', () => {});
    if (stream.id > 1) return;
    stream.session.goaway(0, 1);
    answered.push(headers[':path']);
    stream.respond();
    stream.end('ok');
  });
  const baseUrl = `https://127.0.0.1:${await listen(t, server)}`;
  const session = openSession(t, { baseUrl, http2: true, tls: { ca } });
  const paths = Array.from({ length: 10 }, (_, index) => `/${index}`);
  await Promise.all(paths.map((path) => text(session.post(path))));
  assert.deepEqual(answered.sort(), paths);
});

test('the 408 that ends an idle connection sends a GET again, and is the answer to a POST', async (t) => {
  const url = await serveScript(t, async (wire) => {
    await wire.head();
    await wire.send(OK).head();
    wire.send('HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\nidle').socket.end();
  });
  const session = openSession(t);
  const bodies = [];
  for (const method of ['GET', 'GET', 'POST']) bodies.push(await text(session.request(method, url)));
  assert.deepEqual(bodies, ['ok', 'ok', 'idle']);
});
