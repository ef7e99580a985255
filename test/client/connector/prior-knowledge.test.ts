import assert from 'node:assert/strict';
import { createServer } from 'node:http2';
import { connect } from 'node:net';
import { test } from 'node:test';
import { ClientConnectorError, ClientSession, HttpVersion11, HttpVersion20, request } from 'aiowire';
import { AppConnector } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { ca } from '../../support/certificates.ts';
import { say, serve as serveApp } from '../../support/serve.ts';
import { listen } from '../../support/wire.ts';
import { echo, failure, json, openSession, serve, serveScript, serveTls } from '../support.ts';

const http2 = 'prior-knowledge';

test('requests in clear text share one HTTP/2 connection', async (t) => {
  const origin = `http://127.0.0.1:${await listen(t, createServer(echo))}`;
  const session = openSession(t, { http2 });
  const answers = await Promise.all(['a', 'b', 'c'].map((data) => json(session.post(origin, { data }))));
  assert.deepEqual(
    answers.map(({ body, headers, port }) => [body, headers[':scheme'], port]),
    ['a', 'b', 'c'].map((data) => [data, 'http', answers[0].port]),
  );
  assert.equal((await request('GET', origin, { http2 })).version, HttpVersion20);
});

test('an HTTP proxy is asked for a tunnel', async (t) => {
  const port = await listen(t, createServer(echo));
  const proxy = await serveScript(t, async (wire) => {
    assert.equal((await wire.head()).line, `CONNECT 127.0.0.1:${port} HTTP/1.1`);
    const onward = connect(port, '127.0.0.1').on('error', () => {});
    t.after(() => onward.destroy());
    wire.send('HTTP/1.1 200 OK\r\n\r\n').socket.pipe(onward).pipe(wire.socket);
  });
  assert.equal((await openSession(t, { http2, proxy }).get(`http://127.0.0.1:${port}`)).version, HttpVersion20);
});

test('TLS still negotiates, WebSockets use HTTP/1.1, and an AppConnector follows', async (t) => {
  const session = openSession(t, { http2, tls: { ca } });
  assert.equal((await session.get(await serveTls(t))).version, HttpVersion11);
  const server = await serveApp(t, async (incoming) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(incoming);
    return ws;
  });
  assert.equal((await session.wsConnect(`ws://127.0.0.1:${server.port}`)).response.version, HttpVersion11);
  const inMemory = openSession(t, { http2, connector: new AppConnector(say(''), { http2: true }) });
  assert.equal((await inMemory.get('http://app.test')).version, HttpVersion20);
});

test('a server without HTTP/2 is an error that names the option, and so is another value', async (t) => {
  const origin = await serve(t);
  const session = openSession(t, { http2 });
  await Promise.all([1, 2].map(() => failure(session.get(origin), ClientConnectorError, 'ERR_CONNECT', /prior-know/)));
  assert.throws(() => new ClientSession({ http2: 'h2c' }), /http2 must be true, false or 'prior-knowledge'/);
});
