import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { configureLogging } from 'aiowire';
import * as web from 'aiowire/web';
import pino from 'pino';
import { captureLogs } from '../../support/logs.ts';
import { start } from '../../support/processes.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

test('the default access line, with the bytes that were really sent', async (t) => {
  const { logged } = captureLogs(t, 'info');
  const { text, body } = await (await serve(t, say('é'))).ask('GET /a?b=1', { 'User-Agent': 'agent' });
  const { message, logger, level } = await logged(/GET/);
  const time = /\[\d\d\/\w{3}\/\d{4}:\d\d:\d\d:\d\d \+0000\]/;
  assert.equal(
    message.replace(time, 'TIME'),
    `127.0.0.1 TIME "GET /a?b=1 HTTP/1.1" 200 ${text.length + body.length} "-" "agent"`,
  );
  assert.deepEqual([logger, level], ['aiowire.access', 'info']);
});

test('every directive, with values that stay on one line', async (t) => {
  const { logger, logged } = captureLogs(t, 'silent');
  const accessLogFormat = '%% %P %T %Tf %D %{x-in}i %{Content-Length}o %{content-type}o %{X-None}o';
  const server = await serve(t, say('abc'), { accessLog: logger, accessLogFormat });
  await server.ask('GET /', { 'X-In': 'a"b\\\t\xc2\x85\xe2\x80\xa8' });
  const [, seconds, micros, rest] = new RegExp(`^% ${process.pid} \\d (\\d\\.\\d{6}) (\\d+) (.*)`).exec(
    (await logged(/%/)).message,
  );
  assert.ok(Math.abs(seconds * 1e6 - micros) <= 1);
  assert.equal(rest, 'a\\"b\\\\\\x09\\x85\\u2028 3 text/plain; charset=utf-8 -');
});

test('an unknown directive throws where the runner is made', () => {
  for (const accessLogFormat of ['%z', '%{X}z', '%{X', '100%']) {
    assert.throws(
      () => new web.AppRunner(new web.Application(), { accessLogFormat }),
      /Unknown directive .* use %a %t/,
    );
  }
});

test('a custom access logger sees errors, forwarded peers and peers that left', async (t) => {
  const seen = [];
  const [started, all] = [latch(), latch()];
  class Custom extends web.AbstractAccessLogger {
    log(request, response, durationMs) {
      if (seen.push([request.remote, response.status, durationMs > 0]) === 2) all.resolve();
    }
  }
  const handler = async ({ path, signal }) => {
    if (path === '/wait') await Promise.all([once(signal, 'abort'), started.resolve()]);
    throw new web.HTTPGone();
  };
  const app = appWith(handler, { middlewares: [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] })] });
  const server = await serve(t, app, { accessLogClass: Custom });
  await server.ask('GET /', { 'X-Forwarded-For': '192.0.2.1' });
  const wire = (await server.dial()).send('GET /wait HTTP/1.1\r\nHost: a\r\n\r\n');
  await started;
  wire.socket.destroy();
  await all;
  assert.deepEqual(seen, [
    ['192.0.2.1', 410, true],
    ['127.0.0.1', 499, true],
  ]);
});

test('an access logger that throws is logged and harms nothing', async (t) => {
  const { logged } = captureLogs(t);
  class Broken extends web.AbstractAccessLogger {
    log = async () => assert.fail('broken');
  }
  assert.equal((await (await serve(t, say('ok'), { accessLogClass: Broken })).ask('GET /')).body, 'ok');
  assert.equal((await logged(/after the end/)).err.message, 'broken');
});

test('pino fits as it is, and its level is obeyed', async (t) => {
  const lines = [];
  const logger = pino({ level: 'warn' }, { write: (line) => lines.push(JSON.parse(line)) });
  configureLogging({ logger });
  t.after(() => configureLogging());
  const server = await serve(t, () => Promise.reject(new RangeError('boom %s')));
  await server.ask('GET /one');
  logger.level = 'info';
  await server.ask('GET /two%s');
  assert.deepEqual(
    lines.map(({ level, logger: name }) => `${level} ${name}`),
    ['50 aiowire.server', '50 aiowire.server', '30 aiowire.access'],
  );
  assert.deepEqual(
    [lines[0].err.type, lines[0].err.message, lines[2].status, lines[2].requestLine],
    ['RangeError', 'boom %s', 500, 'GET /two%s HTTP/1.1'],
  );
});

test('levels are set for each logger, and a runner can have its own', async (t) => {
  const shared = captureLogs(t);
  configureLogging({ level: 'silent', levels: { 'aiowire.access': 'info' }, logger: shared.logger });
  await (await serve(t, () => assert.fail())).ask('GET /');
  assert.deepEqual(
    shared.records.splice(0).map(({ logger }) => logger),
    ['aiowire.access'],
  );
  await (await serve(t, () => assert.fail(), { logger: shared.logger, accessLog: false })).ask('GET /');
  assert.deepEqual(
    shared.records.map(({ logger }) => logger),
    ['aiowire.server'],
  );
  assert.throws(() => configureLogging({ level: 'loud' }), /use debug, info/);
  assert.throws(() => configureLogging({ levels: { 'aiowire.acess': 'info' } }), /did you mean aiowire.access/);
  assert.throws(() => configureLogging({ logger: {} }), /no debug method/);
});

for (const [level, expected] of [
  ['', ['ERROR aiowire.server']],
  ['INFO', ['ERROR aiowire.server', 'INFO aiowire.access']],
]) {
  test(`stderr with AIOWIRE_LOG=${level}, where an error's text cannot forge a record`, async (t) => {
    const script = `
      import { TestServer } from 'aiowire/testing';
      const server = await TestServer.start((request) => { throw new Error(request.path); });
      await fetch(server.makeUrl('/%0A2026 ERROR forged%1B'));
      await server.close();`;
    const child = start(t, process.execPath, ['--input-type=module', '-e', script], {
      env: { ...process.env, AIOWIRE_LOG: level },
    });
    assert.equal(await child.exited, 0);
    assert.deepEqual(child.output.match(/(?<=^\S+ )\S+ \S+/gm), expected);
    assert.match(child.output, /forged\\x1b\n\s+at /);
  });
}

test('records for a stderr that nobody reads are dropped and counted, not piled up', async (t) => {
  const program = `import { once } from 'node:events';
    import * as web from 'aiowire/web';
    const { log } = new web.Server(() => {});
    for (let count = 0; count < 200; count++) log.warn({}, 'x'.repeat(100_000));
    console.log('held', process.stderr.writableLength);
    await once(process.stderr, 'drain');
    log.warn({}, 'last');`;
  const child = start(t, process.execPath, ['--input-type=module', '-e', program]);
  child.stderr.pause();
  assert.ok((await child.printed(/held (\d+)/))[1] < 5_000_000);
  child.stderr.resume();
  assert.equal(await child.exited, 0);
  const [, dropped] = /(\d+) log records were dropped.*\n.* last\n$/.exec(child.output.slice(-500));
  assert.equal(child.output.match(/aiowire.server x/g).length + Number(dropped), 200);
});
