import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import {
  ClientConnectorDNSError,
  ClientConnectorError,
  ServerDisconnectedError,
  TCPConnector,
  UnixClientConnectorError,
  UnixConnector,
} from 'aiowire';
import { freePort, start } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { dial, latch } from '../../support/wire.ts';
import { echo, failure, json, loopbackResolver, OK, openSession, serve, serveScript, text, until } from '../support.ts';

const sessionWith = (t, options) => openSession(t, { connector: new TCPConnector(options) });

test('the total limit holds, each host is served in order, and hosts take turns', async (t) => {
  const order = [];
  const note = ({ url }, response) => response.end(String(order.push(url.slice(1))));
  const origins = { a: await serve(t, note), b: await serve(t, note) };
  const session = sessionWith(t, { limit: 1 });
  const all = ['a1', 'a2', 'a3', 'a4', 'b1', 'b2'].map((name) => text(session.get(`${origins[name[0]]}/${name}`)));
  assert.deepEqual(session.connector.stats, { active: 1, idle: 0, waiting: 5 });
  await Promise.all(all);
  assert.deepEqual(order, ['a1', 'a2', 'b1', 'a3', 'b2', 'a4']);
  assert.deepEqual(session.connector.stats, { active: 0, idle: 2, waiting: 0 });
});

test('a host at its own limit holds up no other', async (t) => {
  const gate = latch();
  const slow = await serve(t, (request, response) => gate.then(() => echo(request, response)));
  const session = sessionWith(t, { limit: 3, limitPerHost: 2 });
  const held = Array.from({ length: 8 }, () => json(session.get(slow)));
  const quick = await serve(t);
  await Promise.all([json(session.get(quick)), json(session.get(quick))]);
  assert.deepEqual(session.connector.stats, { active: 2, idle: 1, waiting: 6 });
  gate.resolve();
  assert.equal(new Set((await Promise.all(held)).map(({ port }) => port)).size, 2);
});

test('idle connections close after keepaliveTimeoutMs, or at once with forceClose', async (t) => {
  for (const [options, header] of [[{ keepaliveTimeoutMs: 20 }], [{ forceClose: true }, 'close']]) {
    const closed = latch();
    const origin = await serveScript(t, async (wire) => {
      const { headers } = await wire.head();
      await wire.send(OK).rest();
      closed.resolve(headers.connection);
    });
    const session = sessionWith(t, options);
    await text(session.get(origin));
    assert.equal(await closed, header);
    assert.equal(session.connector.stats.idle, 0);
  }
});

test("an idle connection is closed ahead of the server's Keep-Alive timeout", async (t) => {
  const closed = latch();
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    await wire.send(OK.replace('OK', 'OK\r\nKeep-Alive: timeout=1, max=5')).rest();
    closed.resolve();
  });
  const session = sessionWith(t, { keepaliveTimeoutMs: 0 });
  await text(session.get(origin));
  assert.equal(session.connector.stats.idle, 1);
  await closed;
});

test('a connection is reused only if it is clean', async (t) => {
  const stalled = () => new Readable({ read() {} });
  for (const [answer, idle, options] of [
    [OK, 1],
    [OK, 1, { data: 'body' }],
    [OK.replace('1.1', '1.0').replace('OK', 'OK\r\nConnection: keep-alive'), 1],
    [OK.replace('1.1', '1.0'), 0],
    [OK.replace('OK', 'OK\r\nConnection: close'), 0],
    [OK, 0, { headers: { Connection: 'close' } }],
    [`${OK}extra`, 0],
    [OK + OK, 0],
    [OK, 0, { data: stalled() }],
  ]) {
    const origin = await serveScript(t, (wire) => wire.head().then(() => wire.send(answer)));
    const session = openSession(t);
    assert.equal(await text(session.post(origin, options)), 'ok');
    assert.deepEqual(session.connector.stats, { active: 0, idle, waiting: 0 }, answer);
  }
});

test('an idle connection that speaks or closes leaves the pool', async (t) => {
  for (const act of [
    (wire) => wire.send(OK.replace('200', '408')),
    (wire) => wire.socket.end(),
    (wire) => wire.socket.resetAndDestroy(),
  ]) {
    const answered = latch();
    const origin = await serveScript(t, async (wire) => answered.resolve(await wire.head().then(() => wire.send(OK))));
    const session = openSession(t);
    await text(session.get(origin));
    act(await answered);
    await until(() => session.connector.stats.idle === 0);
    assert.equal((await session.get(origin)).status, 200);
  }
});

test('a request that finds its reused connection closed is sent again, once, if that is safe', async (t) => {
  let requests = 0;
  const origin = await serveScript(t, async (wire) => {
    const { line } = await wire.message();
    requests++;
    if (!line.includes('never'))
      await wire
        .send(OK)
        .message()
        .then(() => requests++);
    wire.socket.end();
  });
  for (const [method, path, options, isAnswered, sent] of [
    ['GET', '/', {}, true, 2],
    ['PUT', '/', { data: 'again' }, true, 2],
    ['GET', '/never', {}, false, 2],
    ['POST', '/', {}, false, 1],
    ['PUT', '/', { data: Readable.from(['once']) }, false, 1],
    ['GET', '/', { retryConnection: false }, false, 1],
  ]) {
    const session = openSession(t, { baseUrl: origin });
    await Promise.all([text(session.get('/')), text(session.get('/'))]);
    requests = 0;
    const pending = text(session.request(method, path, options));
    if (isAnswered) assert.equal(await pending, 'ok');
    else await failure(pending, ServerDisconnectedError, 'ERR_SERVER_DISCONNECTED');
    assert.equal(requests, sent);
  }
  requests = 0;
  await assert.rejects(openSession(t).get(`${origin}/never`), ServerDisconnectedError);
  assert.equal(requests, 1);
});

test('look-ups are shared and cached, and failures are not', async (t) => {
  const url = (await serve(t)).replace('127.0.0.1', 'a.test');
  const resolver = loopbackResolver();
  const session = sessionWith(t, { resolver, forceClose: true });
  await Promise.all([1, 2, 3].map(() => text(session.get(url))));
  await text(session.get(url));
  assert.equal(resolver.asked.length, 1);
  session.connector.clearDnsCache('A.test');
  const cause = Object.assign(new Error('no such name'), { code: 'ENOTFOUND' });
  t.mock.method(resolver, 'resolve', () => Promise.reject(cause), { times: 1 });
  const error = await failure(session.get(url), ClientConnectorDNSError, 'ERR_DNS', /a\.test.*no such name/);
  assert.deepEqual([error.host, error.systemCode, error.cause], ['a.test', 'ENOTFOUND', cause]);
  await text(session.get(url));
  assert.equal(resolver.asked.length, 2);

  for (const ttlDnsCacheMs of [0, 0.001]) {
    const counted = loopbackResolver();
    const uncached = sessionWith(t, { resolver: counted, forceClose: true, ttlDnsCacheMs });
    for (const _ of [1, 2]) await text(uncached.get(url));
    assert.equal(counted.asked.length, 2);
  }
  await failure(
    sessionWith(t, { resolver: loopbackResolver(['localhost']) }).get(url),
    ClientConnectorDNSError,
    'ERR_DNS',
    /IP addresses/,
  );
  await failure(
    sessionWith(t, { resolver, family: 6 }).get(url),
    ClientConnectorDNSError,
    'ERR_DNS',
    /no IPv6 address/,
  );
  assert.equal((await sessionWith(t, { family: 4 }).get(url.replace('a.test', 'localhost'))).status, 200);
});

test('a look-up goes on for as long as anyone waits for it', async (t) => {
  const url = (await serve(t)).replace('127.0.0.1', 'a.test');
  const answer = latch();
  const signals = [];
  const resolve = (_, { signal }) => signals.push(signal) && answer;
  const session = sessionWith(t, { resolver: { resolve } });
  const abandon = async () => {
    const controller = new AbortController();
    const pending = session.get(url, { signal: controller.signal });
    controller.abort();
    await assert.rejects(pending, { name: 'AbortError' });
  };
  await abandon();
  await until(() => signals[0].aborted);
  const patient = session.get(url);
  await abandon();
  answer.resolve(['127.0.0.1']);
  assert.equal((await patient).status, 200);
  assert.deepEqual(
    signals.map(({ aborted }) => aborted),
    [true, false],
  );
});

test('each address is tried, and the error names them all', async (t) => {
  const url = (await serve(t)).replace('127.0.0.1', 'a.test');
  for (const happyEyeballsDelayMs of [0, 60_000]) {
    const resolver = loopbackResolver(['127.0.0.2', '::1', '127.0.0.1']);
    assert.equal((await sessionWith(t, { resolver, happyEyeballsDelayMs }).get(url)).status, 200);
  }
  const port = await freePort();
  const session = sessionWith(t, { resolver: loopbackResolver(['127.0.0.1', '127.0.0.2']) });
  const error = await failure(
    session.get(`http://a.test:${port}`),
    ClientConnectorError,
    'ERR_CONNECT',
    /127\.0\.0\.1.*127\.0\.0\.2/,
  );
  assert.deepEqual([error.host, error.port, error.systemCode], ['a.test', port, 'ECONNREFUSED']);
  assert.equal(session.connector.stats.active, 0);
});

/** A server on 127.0.0.1 that is stopped with a full backlog, so that connecting to it hangs until `wake()`. */
async function sleepingServer(t) {
  const script = `const server = require('node:http').createServer((_, response) => response.end('slow'));
    server.listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
      require('node:fs').writeSync(1, server.address().port + '\\n');
      require('node:fs').readSync(0, Buffer.alloc(1));
    });`;
  const child = start(t, process.execPath, ['-e', script]);
  const port = Number((await child.printed(/(\d+)\n/))[1]);
  await Promise.all([dial(t, port), dial(t, port)]);
  return { port, wake: () => child.stdin.write('x') };
}

test('a slow address is not given up when the next one fails, and loses to one that works', async (t) => {
  const { port, wake } = await sleepingServer(t);
  const url = `http://a.test:${port}`;
  const racing = (second) =>
    sessionWith(t, { resolver: loopbackResolver(['127.0.0.1', second]), happyEyeballsDelayMs: 10 });
  const patient = text(racing('127.0.0.2').get(url));
  const quick = createServer((_, response) => response.end('quick'));
  t.after(() => quick.close());
  await once(quick.listen(port, '127.0.0.3'), 'listening');
  assert.equal(await text(racing('127.0.0.3').get(url)), 'quick');
  await assert.rejects(racing('127.0.0.2').get(url, { timeout: { sockConnectMs: 50 } }), {
    code: 'ERR_SOCK_CONNECT_TIMEOUT',
  });
  wake();
  assert.equal(await patient, 'slow');
});

test('localAddr sets the source address', async (t) => {
  const origin = await serve(t, ({ socket }, response) => response.end(socket.remoteAddress));
  for (const localAddr of ['127.0.0.7', { host: '127.0.0.7', port: 0 }]) {
    assert.equal(await text(sessionWith(t, { localAddr }).get(origin)), '127.0.0.7');
  }
  assert.throws(() => new TCPConnector({ localAddr: 'localhost' }), /must be an IP address/);
});

test('a UnixConnector sends everything to its socket', async (t) => {
  const path = join(scratchFolder(t), 'app.sock');
  const session = openSession(t, { connector: new UnixConnector({ path }) });
  const error = await failure(
    session.get('http://app.test/'),
    UnixClientConnectorError,
    'ERR_UNIX_CONNECT',
    /app\.sock/,
  );
  assert.equal(error.systemCode, 'ENOENT');
  const server = createServer(echo);
  t.after(() => server.close());
  await once(server.listen(path), 'listening');
  assert.equal((await json(session.get('http://app.test/'))).headers.host, 'app.test');
  await assert.rejects(session.get('http://app.test/', { proxy: 'http://127.0.0.1:1' }), /needs a TCPConnector/);
});
