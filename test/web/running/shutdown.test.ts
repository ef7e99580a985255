import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { ClientConnectionError, ClientSession } from 'aiowire';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { start, startNode } from '../../support/processes.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const PATIENT = { shutdownTimeoutMs: 60_000 };
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;

test('listening stops and idle connections close; uploads, shielded work and jobs finish before cleanup', async (t) => {
  const events = [];
  const [announced, release] = [latch(), latch()];
  const app = new web.Application();
  app.router.addGet('/', say('idle'));
  app.router.addPost('/', async (request) => {
    const text = await request.text();
    web.shield(async () => {
      await release;
      await web.sleep(20);
      events.push('shielded');
      web.spawn(request, () => web.sleep(20).then(() => events.push('job')));
    });
    return say(text)();
  });
  app.onShutdown.add(() => announced.resolve(events.push('onShutdown')));
  app.onCleanup.add(() => events.push('onCleanup'));
  const server = await serve(t, app, PATIENT);
  const [idle, silent, uploading] = [
    await server.dial({ allowHalfOpen: true }),
    await server.dial(),
    await server.dial(),
  ];
  await idle.send(get('/')).message();
  await uploading.send('POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n').head();

  const closing = server.close();
  await announced;
  await assert.rejects(server.dial(), { code: 'ECONNREFUSED' });
  assert.deepEqual([await idle.rest(), await silent.rest()], ['', '']);
  const { body, headers } = await uploading.send('late').message();
  assert.deepEqual([body, headers.connection, events], ['late', 'close', ['onShutdown']]);
  release.resolve();
  await closing;
  assert.deepEqual(events, ['onShutdown', 'shielded', 'job', 'onCleanup']);
});

test('a large response that is still going out is not cut', async (t) => {
  const server = await serve(t, () => new web.Response({ body: Buffer.alloc(2 ** 25) }), PATIENT);
  const response = await fetch(server.makeUrl('/'));
  const closing = server.close();
  assert.equal((await response.arrayBuffer()).byteLength, 2 ** 25);
  await closing;
});

test('past the timeout, handlers and jobs are aborted, and one that ignores it is left behind', async (t) => {
  const { records } = captureLogs(t);
  const [events, started] = [[], latch()];
  const app = appWith(async (request) => {
    web.spawn(request, (signal) => once(signal, 'abort').then(() => events.push(`job ${signal.reason.code}`)));
    started.resolve();
    await once(request.signal, 'abort');
    events.push(`handler ${request.signal.reason.code}`);
    return latch();
  });
  app.onShutdown.add(() => latch());
  app.onCleanup.add(() => events.push('onCleanup'));
  const server = await serve(t, app, { shutdownTimeoutMs: 20 });
  const wire = (await server.dial()).send(get('/'));
  await started;
  await server.close();
  assert.deepEqual([events, await wire.rest()], [['handler ERR_SHUTDOWN', 'job ERR_SHUTDOWN', 'onCleanup'], '']);
  assert.match(records[0].message, /shutdownTimeoutMs.*1 connections and 1 jobs/);
});

async function startJournal(t) {
  const child = startNode(t, fileURLToPath(new URL('fixtures/journal-app.ts', import.meta.url)));
  const [, baseUrl] = await child.printed(/Listening on (\S+)\n/);
  const session = new ClientSession({ baseUrl });
  t.after(() => session.close());
  return { child, session };
}

test('SIGTERM under load loses no request that reached a handler and no job, and exits 0', async (t) => {
  const { child, session } = await startJournal(t);
  const answered = [];
  let next = 0;
  const load = Array.from({ length: 32 }, async () => {
    try {
      while (next < 20_000) answered.push(await (await session.get(`/${next++}`)).text());
    } catch (error) {
      assert.ok(error instanceof ClientConnectionError, error);
    }
  });
  await child.printed(/handler 200\n/);
  child.kill('SIGTERM');
  await Promise.all(load);
  assert.equal(await child.exited, 0);
  const idsOf = (kind) => child.output.match(new RegExp(`(?<=^${kind} )\\d+`, 'gm')).sort();
  assert.deepEqual(answered.sort(), idsOf('handler'));
  assert.deepEqual(idsOf('job'), idsOf('handler'));
  assert.match(child.output, /shutting down\n.*job \d+\ncleaned up\n$/s);
});

test('a second signal skips the wait, but not the cleanup', async (t) => {
  const { child, session } = await startJournal(t);
  const stuck = assert.rejects(session.get('/stuck'), ClientConnectionError);
  await child.printed(/stuck/);
  child.kill('SIGINT');
  await child.printed(/shutting down/);
  // One that comes too soon is taken for an echo of the first. So are those that follow the second.
  const repeating = setInterval(() => child.kill('SIGINT'), 100);
  await child.printed(/stopped waiting/).finally(() => clearInterval(repeating));
  assert.equal(await child.exited, 0);
  assert.match(child.output, /cleaned up/);
  await stuck;
});

const startProgram = (t, text) =>
  start(t, process.execPath, ['--input-type=module', '-e', `import * as web from 'aiowire/web'; ${text}`]);

test('a third signal ends a process whose cleanup is stuck', async (t) => {
  const child = startProgram(
    t,
    `const app = new web.Application();
     app.onCleanup.add(() => web.sleep(600_000));
     await web.runApp(app, { port: 0 });`,
  );
  await child.printed(/Listening/);
  const repeating = setInterval(() => child.kill('SIGINT'), 100);
  assert.equal(await child.exited.finally(() => clearInterval(repeating)), 'SIGINT');
});

test("a signal counts once when the program's own listener aborts on it, and its echo spares what follows", async (t) => {
  const child = startProgram(
    t,
    `const controller = new AbortController();
     process.once('SIGTERM', () => controller.abort());
     const app = new web.Application();
     app.onShutdown.add(() => web.sleep(20).then(() => console.log('waited')));
     await web.runApp(app, { port: 0, signal: controller.signal, print: () => process.kill(process.pid) });
     process.kill(process.pid);
     await web.sleep(20);
     console.log('went on');`,
  );
  assert.deepEqual([await child.exited, child.output], [0, 'waited\nwent on\n']);
});
