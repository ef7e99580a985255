import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { ClientSession, UnixConnector } from 'aiowire';
import * as web from 'aiowire/web';
import { ca, clientTls, serverTls } from '../../support/certificates.ts';
import { start } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { appWith, say } from '../../support/serve.ts';
import { latch, listen } from '../../support/wire.ts';

const describePeer = ({ scheme, remote, transport }) =>
  say(`${scheme} ${remote} ${transport.getPeerCertificate?.().subject?.CN}`)();

async function textAt(url, options) {
  await using session = new ClientSession(options);
  return await (await session.get(url)).text();
}

const overUnix = (path) => textAt('http://localhost/', { connector: new UnixConnector({ path }) });

test('one runner serves TCP, TLS, a Unix socket and a bound socket', async (t) => {
  const path = join(scratchFolder(t), 'app.sock');
  const bound = createServer();
  await once(bound.listen(0, '127.0.0.1'), 'listening');
  const runner = new web.AppRunner(appWith(describePeer));
  const [tcp, tls, unix, sock] = [
    new web.TCPSite(runner, { port: 0 }),
    new web.TCPSite(runner, { port: 0, tls: { ...serverTls, ca, requestCert: true } }),
    new web.UnixSite(runner, path),
    new web.SockSite(runner, bound),
  ];
  await assert.rejects(tcp.start(), /runner\.setup\(\)/);
  await runner.setup();
  for (const site of [tcp, tls, unix, sock]) await site.start();
  await assert.rejects(tcp.start(), /started already/);
  assert.deepEqual(
    runner.addresses.slice(0, 3).map((each) => each.port ?? each),
    [tcp.port, tls.port, path],
  );
  assert.equal(await textAt(tcp.name), 'http 127.0.0.1 undefined');
  assert.equal(await textAt(tls.name, { tls: { ca, ...clientTls } }), 'https 127.0.0.1 test client');
  assert.equal(await overUnix(path), 'http undefined undefined');
  assert.equal(await textAt(sock.name), 'http 127.0.0.1 undefined');
  const stoppedName = tcp.name;
  await tcp.stop();
  await assert.rejects(textAt(stoppedName), { name: 'ClientConnectorError' });
  await runner.cleanup();
  assert.deepEqual([runner.addresses, existsSync(path)], [[], false]);
  await assert.rejects(tcp.start(), /cleaned up/);
});

test("a dead server's socket file is replaced, but not a live one or another file", async (t) => {
  const folder = scratchFolder(t);
  const [path, file] = [join(folder, 'app.sock'), join(folder, 'notes')];
  const script = `require('node:net').createServer().listen(process.argv[1], () => console.log('up'))`;
  const other = start(t, process.execPath, ['-e', script, path]);
  await other.printed(/up/);
  writeFileSync(file, 'mine');
  await using runner = new web.ServerRunner(new web.Server(say('ours')));
  await runner.setup();
  for (const taken of [path, file])
    await assert.rejects(new web.UnixSite(runner, { path: taken }).start(), { code: 'EADDRINUSE' });
  other.kill('SIGKILL');
  await other.exited;
  await new web.UnixSite(runner, path).start();
  assert.deepEqual([await overUnix(path), readFileSync(file, 'utf8')], ['ours', 'mine']);
});

test('runApp takes a factory, says where it listens, and resolves after the shutdown', async (t) => {
  const path = join(scratchFolder(t), 'app.sock');
  const [printed, controller] = [latch(), new AbortController()];
  const listenersBefore = process.listenerCount('SIGTERM');
  const running = web.runApp(async () => appWith(say('up')), {
    port: 0,
    path,
    signal: controller.signal,
    print: printed.resolve,
  });
  const [, url, unix] = /^Listening on (http:\/\/127\.0\.0\.1:\d+), unix:(.*)$/.exec(await printed);
  assert.deepEqual([await textAt(url), await overUnix(unix)], ['up', 'up']);
  controller.abort();
  await running;
  assert.equal(process.listenerCount('SIGTERM'), listenersBefore);
});

test('a port in use or a bad certificate is named, and the application is cleaned up', async (t) => {
  const port = await listen(t, createServer());
  for (const [options, message] of [
    [{ port }, new RegExp(`127.0.0.1:${port}.*in use`)],
    [{ port: 0, tls: { cert: 'junk', key: 'junk' } }, /certificate/],
    [{ port: 0, tls: {} }, /cert and key/],
  ]) {
    const app = new web.Application();
    const cleanup = t.mock.fn();
    app.onCleanup.add(cleanup);
    await assert.rejects(web.runApp(app, options), { name: 'ListenError', message });
    assert.equal(cleanup.mock.callCount(), 1);
  }
});

test('a socket path is served up to the last byte that fits, and refused beyond', async (t) => {
  const folder = scratchFolder(t);
  await using runner = new web.AppRunner(appWith(say('up')));
  await runner.setup();
  const longest = join(folder, 'x').padEnd(108, 'x');
  const tooLong = new web.UnixSite(runner, `${longest.slice(0, -1)}é`);
  await assert.rejects(tooLong.start(), { name: 'ListenError', code: 'EINVAL', message: /109 bytes/ });
  assert.deepEqual(readdirSync(folder), []);
  await new web.UnixSite(runner, longest).start();
  assert.deepEqual([existsSync(longest), await overUnix(longest)], [true, 'up']);
});

test('a port that this process holds is not blamed on another', async () => {
  await using runner = new web.AppRunner(new web.Application());
  await runner.setup();
  const first = new web.TCPSite(runner, { port: 0 });
  await first.start();
  const message = new RegExp(`this process itself listens on 127.0.0.1:${first.port}$`);
  await assert.rejects(new web.TCPSite(runner, { port: first.port }).start(), { code: 'EADDRINUSE', message });
});
