import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { serverTls, tlsPath } from '../support/certificates.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { say, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';
import { launchBrowser } from './support/browser.ts';

async function start(t, options) {
  const left = latch();
  const app = new web.Application();
  app.router.addGet('/', ({ version, cookies }) => say(`${version.major} ${[...cookies.values()]}`.trim())());
  app.router.addPost('/small', async (request) => say(await request.text())());
  app.router.addPost('/echo', (request) => new web.Response({ body: request.content }));
  app.router.addGet('/events', async (request) => {
    const events = new web.EventSourceResponse();
    await events.prepare(request);
    await events.send({ data: `event over ${request.version.major}` });
    await events.wait();
    left.resolve();
    return events;
  });
  app.router.addGet('/socket', async (request) => {
    const socket = new web.WebSocketResponse();
    await socket.prepare(request);
    await socket.sendStr(`socket over ${request.version.major}`);
    return socket;
  });
  const server = await serve(t, app, { http2: true, ...options });
  return { url: (path) => String(server.makeUrl(path)), left };
}

const curl = (...args) =>
  run('curl', ['-sS', '--noproxy', '*', '--cacert', tlsPath('ca.pem'), ...args], { encoding: 'latin1' });

for (const [name, options, flag] of [
  ['in clear text', {}, '--http2-prior-knowledge'],
  ['over TLS', { tls: serverTls }, '--http2'],
]) {
  test(`curl ${name}: both versions, a large echo, and a 413 during an upload`, async (t) => {
    const { url } = await start(t, options);
    assert.deepEqual([await curl(flag, url('/')), await curl('--http1.1', url('/'))], ['2', '1']);
    assert.match(await curl(flag, '--head', url('/')), /^HTTP\/2 200.*content-length: 1\r/s);
    const [file, bytes] = [join(scratchFolder(t), 'upload'), randomBytes(8_000_000)];
    writeFileSync(file, bytes);
    assert.ok((await curl(flag, '--data-binary', `@${file}`, url('/echo'))) === bytes.toString('latin1'));
    assert.match(await curl(flag, '--data-binary', `@${file}`, '-w', ' %{http_code}', url('/small')), /^413.* 413$/s);
  });

  test(`nghttp and h2load ${name}`, async (t) => {
    const { url } = await start(t, options);
    assert.equal(await run('nghttp', ['--continuation', '--padding=100', '--window-bits=1', url('/')]), '2');
    const file = join(scratchFolder(t), 'upload');
    writeFileSync(file, 'hello');
    const verbose = await run('nghttp', ['-v', '--expect-continue', '--trailer', 'a: b', '-d', file, url('/small')]);
    assert.match(verbose, /:status: 100.*:status: 200.*hello/s);
    assert.match(await run('h2load', ['-n4000', '-c4', '-m100', url('/')]), /4000 succeeded, 0 failed.*4000 2xx/s);
    assert.match(await run('h2load', ['-n1000', '-c2', '-m20', '-d', file, url('/small')]), /1000 succeeded, 0 failed/);
  });
}

test('Chromium: pages, cookies, uploads and events over HTTP/2, and a WebSocket beside them', async (t) => {
  const { url, left } = await start(t, { tls: serverTls });
  const page = await (await launchBrowser(t)).newPage({ ignoreHTTPSErrors: true });
  assert.equal(await (await page.goto(url('/'))).text(), '2');
  const results = await page.evaluate(`(async () => {
    document.cookie = 'a=1';
    document.cookie = 'b=2';
    const firstMessage = (source) => new Promise((resolve, reject) => {
      source.onmessage = ({ data }) => { source.close(); resolve(data); };
      source.onerror = reject;
    });
    const many = await Promise.all(Array.from({ length: 150 }, (_, n) => fetch('/?' + n).then((r) => r.text())));
    return [
      [...new Set(many)].join('|'),
      (await fetch('/small', { method: 'POST', body: new Uint8Array(5e6) })).status,
      await firstMessage(new EventSource('/events')),
      await firstMessage(new WebSocket('wss://' + location.host + '/socket')),
    ];
  })()`);
  assert.deepEqual(results, ['2 1,2', 413, 'event over 2', 'socket over 1']);
  await left;
});
