import assert from 'node:assert/strict';
import { once } from 'node:events';
import { constants } from 'node:http2';
import { connect } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { ClientSession, TCPConnector } from 'aiowire';
import * as web from 'aiowire/web';
import fc from 'fast-check';
import { dialHttp2 } from '../support/carriers.ts';
import { ca, serverTls } from '../support/certificates.ts';
import { captureLogs } from '../support/logs.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, say, serve } from '../support/serve.ts';
import { latch, Wire } from '../support/wire.ts';

const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
const [DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE] = [0, 1, 3, 4, 6, 7, 8];
const [END_STREAM, END_HEADERS] = [1, 4];

function frame(type, flags, streamId, payload = '') {
  const head = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0]);
  head.writeUIntBE(payload.length, 0, 3);
  head.writeUInt32BE(streamId, 5);
  return head.toString('latin1') + payload;
}

/** HPACK's plainest form: each name and value spelt out, under 127 bytes long. */
function headersFrame(streamId, flags, fields = {}) {
  const all = { ':method': 'GET', ':scheme': 'http', ':path': '/', ':authority': 'test', ...fields };
  const literal = (text) => String.fromCharCode(text.length) + text;
  const block = Object.entries(all).map(([name, value]) => `\0${literal(name)}${literal(value)}`);
  return frame(HEADERS, flags | END_HEADERS, streamId, block.join(''));
}

const OPENING = PREFACE + frame(SETTINGS, 0, 0);
const resetFrame = (streamId, code) => frame(RST_STREAM, 0, streamId, `\0\0\0${String.fromCharCode(code)}`);

async function nextPayload(wire, ...types) {
  for (;;) {
    const head = Buffer.from(await wire.take(9), 'latin1');
    const payload = await wire.take(head.readUIntBE(0, 3));
    if (types.includes(head[3])) return payload;
  }
}

async function start(t, handler, options) {
  const server = await serve(t, handler, { http2: true, ...options });
  return Object.assign(server, { session: () => dialHttp2(t, server.makeUrl('/')) });
}

const version = (request) => say(`${request.scheme} ${request.version.major} ${request.remote}`)();
const textOf = async (sending) => (await sending).text();

test('both protocols share a clear-text port, however the first bytes are split', async (t) => {
  const server = await start(t, version);
  const trickle = async (bytes) => {
    const wire = await server.dial();
    for (const byte of bytes) {
      wire.send(byte);
      await setImmediate();
    }
    return wire;
  };
  assert.equal(await nextPayload(await trickle(OPENING + headersFrame(1, END_STREAM)), DATA), 'http 2 127.0.0.1');
  for (const method of ['GET', 'POST', 'PRI']) {
    const wire = await trickle(`${method} / HTTP/1.1\r\nHost: a\r\n\r\n`);
    assert.equal((await wire.message()).body, 'http 1 127.0.0.1');
  }
});

test('a first read that fills the socket buffer loses nothing, in either protocol', async (t) => {
  const server = await start(t, async (request) => say(`${(await request.read()).length}`)());
  const data = frame(DATA, 0, 1, 'x'.repeat(16_000)).repeat(4) + frame(DATA, END_STREAM, 1, 'x');
  const wire = (await server.dial()).send(OPENING + headersFrame(1, 0, { ':method': 'POST' }) + data);
  assert.equal(await nextPayload(wire, DATA), '64001');
  assert.equal(await nextPayload(wire.send(headersFrame(3, END_STREAM)), DATA), '0');
  assert.equal((await server.ask('POST /', {}, 'x'.repeat(300_000))).body, '300000');
});

test('an HTTP/1.1 peer that half-closes is still answered, and an offer of h2c is ignored', async (t) => {
  const server = await start(t, async (request) => say(await request.text())());
  const wire = await server.dial({ allowHalfOpen: true });
  wire.socket.end('POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 2\r\n\r\nhi');
  assert.equal((await wire.message()).body, 'hi');
});

test('under TLS, ALPN chooses, and our own client multiplexes', async (t) => {
  const server = await start(t, version, { tls: serverTls });
  await using session = new ClientSession({ http2: true, connector: new TCPConnector({ tls: { ca } }) });
  const texts = await Promise.all([1, 2, 3].map(() => textOf(session.get(server.makeUrl('/')))));
  assert.deepEqual(texts, Array(3).fill('https 2 127.0.0.1'));
  for (const ALPNProtocols of [['http/1.1'], undefined]) {
    const wire = new Wire(connectTls({ host: '127.0.0.1', port: server.port, ca, ALPNProtocols }));
    wire.send('GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    assert.equal((await wire.message()).body, 'https 1 127.0.0.1');
  }
});

test("HTTP/2 is off unless asked for, and a runner's choice is its sites' default", async (t) => {
  const plain = await serve(t, version);
  assert.equal((await (await plain.dial()).send(OPENING).message()).status, 505);
  const path = join(scratchFolder(t), 'app.sock');
  const runner = new web.AppRunner(appWith(version), { http2: true });
  t.after(() => void runner.cleanup());
  await runner.setup();
  const optedOut = new web.TCPSite(runner, { port: 0, tls: serverTls, http2: false });
  await Promise.all([new web.UnixSite(runner, path).start(), optedOut.start()]);
  const session = dialHttp2(t, 'http://test', { createConnection: () => connect(path) });
  assert.equal(await textOf(session.send('GET', '/')), 'http 2 undefined');
  const socket = connectTls({ host: '127.0.0.1', port: optedOut.port, ca, ALPNProtocols: ['h2', 'http/1.1'] });
  await once(socket, 'secureConnect');
  assert.equal(socket.destroy().alpnProtocol, 'http/1.1');
  assert.throws(() => new web.TCPSite(runner, { http2: 'yes' }), /must be true, false or an object/);
  assert.throws(() => new web.Server(version, { http2: { maxConcurrentStream: 1 } }), /mean maxConcurrentStreams/);
});

test('a head is read as HTTP/1.1 would read it', async (t) => {
  const server = await start(t, (request) => say(`${request.host} ${request.rawPath}`)());
  const ask = async (fields) =>
    nextPayload((await server.dial()).send(OPENING + headersFrame(1, 1, fields)), DATA, RST_STREAM, GOAWAY);
  assert.equal(await ask({ ':path': '/\xc3\xa9', host: 'TEST' }), 'test /%C3%A9');
  assert.equal(await ask({ ':method': 'OPTIONS', ':path': '*' }), 'test *');
  assert.match(await ask({ host: 'other' }), /^400.*more than one host/);
  // Newer versions of nghttp2 catch some of these first, and answer with PROTOCOL_ERROR.
  for (const fields of [{ ':authority': 'user@test' }, { ':path': '/a#b' }, { ':scheme': 'other', ':path': 'a' }]) {
    assert.match(await ask(fields), /^400|\0\0\0\x01$/);
  }
});

test('the default limits give 414 and 431, and the connection goes on', async (t) => {
  const session = (await start(t, (request) => say(`${request.cookies.size}`)())).session();
  const statusOf = async (path, headers) => (await session.send('GET', path, { headers })).status;
  assert.equal(await statusOf('/', { authorization: 'x'.repeat(20_000) }), 200);
  assert.equal(await statusOf(`/${'a'.repeat(16_384)}`), 414);
  assert.equal(await statusOf('/', { big: Array(4).fill('x'.repeat(17_000)) }), 431);
  assert.equal(await statusOf('/', { many: Array(255).fill('x') }), 200);
  assert.equal(await statusOf('/', { many: Array(256).fill('x') }), 431);
  assert.equal(await textOf(session.send('GET', '/', { headers: { cookie: Array(300).fill('a=1') } })), '300');
});

test('what HTTP/2 cannot carry is dropped or is a logged 500', async (t) => {
  const { logged } = captureLogs(t);
  const headers = { Connection: 'Upgrade', Upgrade: 'x', TE: 'gzip', 'HTTP2-Settings': 'x', Big: 'x'.repeat(30_000) };
  const session = (
    await start(t, ({ path }) => new web.Response({ status: +path.slice(1), headers, text: 'x' }))
  ).session();
  const response = await session.send('GET', '/426');
  assert.deepEqual([response.values('upgrade'), response.values('big')[0].length], [[], 30_000]);
  assert.equal(await response.text(), 'x');
  assert.equal(await textOf(session.send('GET', '/205')), '');
  assert.equal((await session.send('GET', '/600')).status, 500);
  await logged(/HTTP\/2 carries no status above 599/);
});

test('100 is sent when the body is read, and trailers arrive', async (t) => {
  const server = await start(t, async (request) => {
    if (request.path === '/no') throw new web.HTTPForbidden();
    return say(`${await request.text()} ${request.trailers.get('X-Sum')}`)();
  });
  const session = server.session();
  const post = (path) =>
    session.request({ ':method': 'POST', ':path': path, expect: '100-continue' }, { waitForTrailers: true });
  const refused = post('/no').on('continue', assert.fail);
  assert.equal((await once(refused, 'response'))[0][':status'], 403);
  const stream = post('/').on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '3' }));
  await once(stream, 'continue');
  assert.equal((await stream.end('abc').toArray()).join(''), 'abc 3');
});

test('a reset with any code, or a lost connection, never passes for the end of a body', async (t) => {
  let entered;
  let outcome;
  const server = await start(t, async (request) => {
    entered.resolve();
    outcome.resolve(await request.text().catch((error) => error.code));
    return say('')();
  });
  const endings = [0, 2, 8].map((code) => (wire) => wire.send(resetFrame(1, code)));
  for (const end of [...endings, (wire) => wire.socket.end(), (wire) => wire.socket.resetAndDestroy()]) {
    [entered, outcome] = [latch(), latch()];
    const wire = await server.dial();
    wire.send(OPENING + headersFrame(1, 0, { ':method': 'POST' }) + frame(DATA, 0, 1, 'half'));
    await entered;
    end(wire);
    assert.equal(await outcome, 'ERR_PEER_GONE');
  }
});

test('a reset without an error code ends a write that waits for the window', async (t) => {
  const outcome = latch();
  const server = await start(t, async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    outcome.resolve(await response.write(Buffer.alloc(100_000)).catch((error) => error.code));
    return response;
  });
  const wire = (await server.dial()).send(OPENING + headersFrame(1, END_STREAM));
  await nextPayload(wire, DATA);
  wire.send(resetFrame(1, 0));
  assert.equal(await outcome, 'ERR_PEER_GONE');
});

test('an unread body holds its sender up, and is cut off after lingeringTimeMs', async (t) => {
  const release = latch();
  const handler = async ({ path }) => (path === '/' ? say('ok')() : release.then(say('unread')));
  const session = (await start(t, handler, { lingeringTimeMs: 30, bodyTimeoutMs: 0 })).session();
  const stream = session.request({ ':method': 'POST', ':path': '/held' });
  let isSent = false;
  stream.write(Buffer.alloc(2_000_000), () => {
    isSent = true;
  });
  for (let trip = 0; trip < 40; trip++) await textOf(session.send('GET', '/'));
  assert.equal(isSent, false);
  release.resolve();
  const [[text]] = await Promise.all([once(stream, 'data'), once(stream, 'aborted')]);
  assert.deepEqual([String(text), stream.rstCode], ['unread', constants.NGHTTP2_NO_ERROR]);
  assert.equal(await textOf(session.send('GET', '/')), 'ok');
});

test('a stalled stream is reset alone, however small its response', async (t) => {
  const server = await start(t, say('ok'), { sendTimeoutMs: 30 });
  const noWindow = frame(SETTINGS, 0, 0, '\0\x04\0\0\0\0');
  const wire = (await server.dial()).send(PREFACE + noWindow + headersFrame(1, END_STREAM));
  assert.equal(await nextPayload(wire, RST_STREAM), '\0\0\0\x02');
  assert.notEqual(await nextPayload(wire.send(headersFrame(3, END_STREAM)), HEADERS), '');
});

test("large responses that wait do not use up the session's memory", async (t) => {
  const body = Buffer.alloc(8_000_000);
  const server = await start(t, () => new web.Response({ body }), { http2: { maxSessionMemory: 2_000_000 } });
  const session = server.session();
  const responses = [];
  for (let count = 0; count < 4; count++) responses.push(await session.send('GET', '/'));
  for (const response of responses) assert.equal((await response.bytes()).length, body.length);
});

test('streams past maxConcurrentStreams are refused', async (t) => {
  const release = latch();
  let started = 0;
  const handler = () => release.then(say(`${++started}`));
  const server = await start(t, handler, { http2: { maxConcurrentStreams: 2 } });
  const wire = (await server.dial()).send(OPENING + [1, 3, 5].map((id) => headersFrame(id, END_STREAM)).join(''));
  assert.equal(await nextPayload(wire, RST_STREAM), '\0\0\0\x07');
  release.resolve();
  await nextPayload(wire, DATA);
  assert.equal(started, 2);
});

test('handlers left running by resets are bounded, and those that end are not counted', async (t) => {
  const release = latch();
  t.after(release.resolve);
  let entered;
  const handler = async (request) => {
    const aborted = once(request.signal, 'abort');
    const response = new web.StreamResponse();
    if (request.path === '/streams') await response.prepare(request);
    entered.resolve();
    await (request.path === '/stays' ? release : aborted);
    if (request.path === '/throws') throw request.signal.reason;
    return response;
  };
  const server = await start(t, handler, { http2: { maxConcurrentStreams: 3 } });
  const wire = (await server.dial()).send(OPENING);
  let id = 1;
  for (const path of ['/returns', '/throws', '/streams', '/stays'].flatMap((each) => [each, each, each])) {
    entered = latch();
    wire.send(headersFrame(id, END_STREAM, { ':path': path }));
    await entered;
    await nextPayload(wire.send(resetFrame(id, 8) + frame(PING, 0, 0, '12345678')), PING);
    id += 2;
  }
  entered = { resolve: assert.fail };
  const goAway = await nextPayload(wire.send(headersFrame(id, END_STREAM)), GOAWAY);
  assert.equal(goAway.charCodeAt(3), id - 2);
  await wire.rest();
});

test('silent, unfinished and idle connections are closed', async (t) => {
  const server = await start(t, say('ok'), { headTimeoutMs: 150, keepaliveTimeoutMs: 40 });
  const unfinishedHead = OPENING + headersFrame(1, END_STREAM).slice(0, 15);
  const wires = await Promise.all(
    ['', 'PRI', OPENING, unfinishedHead].map(async (bytes) => (await server.dial()).send(bytes)),
  );
  const served = (await server.dial()).send(OPENING + headersFrame(1, END_STREAM));
  assert.equal(await nextPayload(served, GOAWAY), '\0\0\0\x01\0\0\0\0');
  await Promise.all([...wires, served].map((wire) => wire.rest()));
});

test('broken framing ends that connection alone', async (t) => {
  const server = await start(t, say('ok'), { headTimeoutMs: 200 });
  const session = server.session();
  await textOf(session.send('GET', '/'));
  for (const bytes of ['PRI * HTTP/2.0\r\n\r\nnonsense', OPENING + frame(HEADERS, 5, 1, '\xff\xff\xff\xff\xff\xff')]) {
    await (await server.dial()).send(bytes).rest();
  }
  assert.equal(await textOf(session.send('GET', '/')), 'ok');
});

test("a request right behind the peer's GOAWAY does no harm", async (t) => {
  const server = await start(t, say('ok'));
  for (let round = 0; round < 30; round++) {
    const requests = headersFrame(1, END_STREAM) + frame(GOAWAY, 0, 0, '\0'.repeat(8)) + headersFrame(3, END_STREAM);
    const wire = (await server.dial()).send(OPENING + requests);
    assert.equal(await nextPayload(wire, DATA), 'ok');
    await wire.rest();
  }
});

test('a quiet stream is kept, unless its session has died of a protocol error', async (t) => {
  const signals = [];
  const handler = (request) => {
    signals.push(request.signal);
    return web.sleep(60_000, { signal: request.signal });
  };
  const server = await start(t, handler, { sendTimeoutMs: 30 });
  const wire = (await server.dial()).send(OPENING + headersFrame(1, END_STREAM));
  for (let count = 0; count < 3; count++) await nextPayload(wire, PING);
  assert.equal(signals[0].aborted, false);
  wire.send(frame(DATA, 0, 1, 'after the end'));
  await once(signals[0], 'abort');
});

test('forceClose sends GOAWAY, and the other streams finish', async (t) => {
  const server = await start(t, async (request) => {
    const response = say(await request.text())();
    if (request.path === '/close') response.forceClose();
    return response;
  });
  const session = server.session();
  const body = new PassThrough();
  const other = session.send('POST', '/', { body });
  await Promise.all([once(session, 'goaway'), textOf(session.send('GET', '/close'))]);
  body.end('still here');
  assert.equal(await textOf(other), 'still here');
});

test('a shutdown serves the first requests of fresh connections, and does not wait for silent ones', async (t) => {
  const server = await start(t, say('ok'), { shutdownTimeoutMs: 20_000 });
  const { records } = captureLogs(t);
  const [undecided, opened] = await Promise.all([server.dial(), server.dial(), server.dial({ allowHalfOpen: true })]);
  await nextPayload(opened.send(OPENING), SETTINGS);
  const closing = server.close();
  await setImmediate();
  const requests = headersFrame(1, END_STREAM) + headersFrame(3, END_STREAM);
  for (const wire of [undecided.send(OPENING + requests), opened.send(requests)]) {
    assert.deepEqual([await nextPayload(wire, DATA), await nextPayload(wire, DATA)], ['ok', 'ok']);
    await wire.rest();
  }
  await closing;
  assert.deepEqual(records, []);
});

test('a shutdown lets a TLS handshake finish', async (t) => {
  const server = await start(t, say('ok'), { tls: serverTls });
  const socket = connect(server.port, '127.0.0.1');
  await once(socket, 'connect');
  // A round trip on a later connection shows that this one has been accepted.
  const session = server.session();
  await textOf(session.send('GET', '/'));
  await new Promise((resolve) => session.close(resolve));
  const closing = server.close();
  const wire = new Wire(connectTls({ socket, ca, servername: 'localhost' })).send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  assert.equal((await wire.message()).body, 'ok');
  await closing;
});

test('whatever a peer does to its streams, every handler ends and only their own errors are logged', async (t) => {
  const { records } = captureLogs(t);
  const large = Buffer.alloc(300_000);
  const handlers = {
    small: say('ok'),
    large: () => new web.Response({ body: large }),
    read: async (request) => say(await request.text())(),
    echo: (request) => new web.Response({ body: request.content }),
    wait: (request) => web.sleep(60_000, { signal: request.signal }),
    close: () => new web.Response({ text: 'bye', headers: { Connection: 'close' } }),
    fail: async (request) => {
      const response = new web.StreamResponse();
      await response.prepare(request);
      await response.write('half');
      throw new Error('on purpose');
    },
  };
  const server = await start(t, (request) => handlers[request.path.slice(1)](request), {
    shutdownTimeoutMs: 10_000,
    sendTimeoutMs: 100,
    lingeringTimeMs: 100,
  });
  const action = fc.oneof(
    fc.constantFrom(0, 2, 8).map((code) => (id) => resetFrame(id, code)),
    fc.constantFrom(0, END_STREAM).map((flags) => (id) => frame(DATA, flags, id, 'data')),
    fc.constant((id) => frame(WINDOW_UPDATE, 0, id, '\0\x10\0\0') + frame(WINDOW_UPDATE, 0, 0, '\0\x10\0\0')),
    fc.constantFrom('\0', '\x02').map((code) => () => frame(GOAWAY, 0, 0, `\0\0\0\0\0\0\0${code}`)),
    fc.constant(() => undefined),
    fc.constant(() => undefined),
  );
  const stream = fc.record({
    method: fc.constantFrom('GET', 'HEAD', 'POST'),
    path: fc.constantFrom(...Object.keys(handlers)),
    flags: fc.constantFrom(0, END_STREAM),
    actions: fc.array(action, { maxLength: 4 }),
  });
  const ending = fc.constantFrom('end', 'destroy', 'resetAndDestroy');
  const property = fc.asyncProperty(fc.array(stream, { maxLength: 5 }), ending, async (streams, end) => {
    const { socket } = (await server.dial()).send(OPENING);
    socket.cork();
    for (const [index, { method, path, flags, actions }] of streams.entries()) {
      const id = index * 2 + 1;
      const head = headersFrame(id, flags, { ':method': method, ':path': `/${path}` });
      for (const bytes of [head, ...actions.map((each) => each(id))]) {
        if (bytes !== undefined) socket.write(bytes, 'latin1');
        else {
          socket.uncork();
          await setImmediate();
          await setImmediate();
        }
      }
    }
    socket.uncork();
    await setImmediate();
    if (socket.writable) socket[end]();
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
  assert.equal(await textOf(server.session().send('GET', '/small')), 'ok');
  await server.close();
  assert.deepEqual(
    records.filter(({ err }) => err?.message !== 'on purpose'),
    [],
  );
});
