// Our WebSockets against ws, python3-websockets and python3-aiohttp: compressed and not, plain and over TLS.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { test } from 'node:test';
import { WebSocket, WebSocketServer } from 'ws';
import { ca, serverTls, tlsPath } from '../support/certificates.ts';
import { run, start } from '../support/processes.ts';
import { serve } from '../support/serve.ts';
import { listen } from '../support/wire.ts';
import { echo, sessionFor, withSocket } from '../websocket/frames.ts';

const PYTHON = process.env.PYTHON ?? '/usr/bin/python3';
const PEERS = 'test/web/realtime/peers.py';
const MESSAGES = [
  '',
  'héllo 😀',
  Buffer.of(0, 255),
  'again '.repeat(50_000),
  randomBytes(300_000),
  'again '.repeat(500),
];
const THRIFTY = {
  serverNoContextTakeover: true,
  clientNoContextTakeover: true,
  serverMaxWindowBits: 9,
  clientMaxWindowBits: 9,
};

/** Our client against an echo server that closes with 4000 when asked to. */
async function converse(t, url, compress, options) {
  const ws = await sessionFor(t, { tls: { ca } }).wsConnect(url, {
    compress,
    protocols: ['v1', 'v2'],
    autoping: false,
    ...options,
  });
  assert.deepEqual([ws.protocol, ws.compress], ['v2', compress]);
  await Promise.all(MESSAGES.map((data) => (typeof data === 'string' ? ws.sendStr(data) : ws.sendBytes(data))));
  for (const data of MESSAGES) assert.deepEqual((await ws.receive()).data, data);
  await ws.ping('there?');
  assert.equal(String((await ws.receive()).data), 'there?');
  await ws.sendStr('close');
  const { data, extra } = await ws.receive();
  await ws.close();
  assert.deepEqual([data, extra, ws.exception()], [4000, 'asked to', undefined]);
}

async function wsEchoServer(t, isSecure, perMessageDeflate) {
  const server = isSecure ? createTlsServer(serverTls) : createServer();
  new WebSocketServer({ server, perMessageDeflate, handleProtocols: () => 'v2' }).on('connection', (ws) => {
    ws.on('message', (data, binary) =>
      String(data) === 'close' ? ws.close(4000, 'asked to') : ws.send(data, { binary }),
    );
  });
  return listen(t, server);
}

for (const scheme of ['ws', 'wss']) {
  const ourServer = async (t) => {
    const server = await serve(t, withSocket(echo, { protocols: ['v2'] }), scheme === 'wss' ? { tls: serverTls } : {});
    return `${scheme}://127.0.0.1:${server.port}/`;
  };

  test(`ws talks to our server over ${scheme}`, async (t) => {
    const url = await ourServer(t);
    for (const perMessageDeflate of [false, true, THRIFTY]) {
      const ws = new WebSocket(url, ['v1', 'v2'], { ca, perMessageDeflate });
      const echoes = on(ws, 'message');
      await once(ws, 'open');
      assert.deepEqual([ws.protocol, ws.extensions], ['v2', perMessageDeflate ? 'permessage-deflate' : '']);
      for (const data of MESSAGES) ws.send(data);
      for (const expected of MESSAGES) {
        const [data, isBinary] = (await echoes.next()).value;
        assert.deepEqual(isBinary ? data : String(data), expected);
      }
      ws.close(4000, 'done');
      assert.deepEqual(await once(ws, 'close'), [4000, Buffer.from('done')]);
    }
  });

  test(`python3-websockets talks to our server over ${scheme}`, async (t) => {
    const seen = JSON.parse(await run(PYTHON, [PEERS, 'client', await ourServer(t), tlsPath('ca.pem')]));
    assert.deepEqual(seen, [
      [true, 'v2', 1, 4000],
      [true, 'v2', 0, 4000],
    ]);
  });

  test(`our client talks to ws over ${scheme}`, async (t) => {
    for (const terms of [false, true, THRIFTY]) {
      await converse(t, `${scheme}://127.0.0.1:${await wsEchoServer(t, scheme === 'wss', terms)}/`, terms !== false);
    }
  });

  test(`our client reaches ws through a proxy's tunnel over ${scheme}`, async (t) => {
    const port = await wsEchoServer(t, scheme === 'wss', true);
    const asked = [];
    const proxy = createServer().on('connect', ({ url }, socket) => {
      asked.push(url);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      const onward = connect(port, '127.0.0.1');
      for (const each of [socket, onward]) each.on('error', () => {});
      socket.pipe(onward).pipe(socket);
    });
    await converse(t, `${scheme}://127.0.0.1:${port}/`, true, { proxy: `http://127.0.0.1:${await listen(t, proxy)}` });
    assert.deepEqual(asked, [`127.0.0.1:${port}`]);
  });
}

test('our client talks to python3-aiohttp', async (t) => {
  const python = start(t, PYTHON, [PEERS, 'server', tlsPath('server.pem'), tlsPath('server.key')]);
  const [, plain, secure] = await python.printed(/ports (\d+) (\d+)\n/);
  for (const url of [`ws://127.0.0.1:${plain}/`, `wss://127.0.0.1:${secure}/`]) {
    for (const compress of [false, true]) await converse(t, url, compress);
  }
});
