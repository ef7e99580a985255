// Each of a client's limits, at its default and one past it, in a process with a small heap.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { listen, scriptedServer } from '../support/wire.ts';
import { acceptHandshake, BINARY, closing, deflated, frame, readFrame } from '../websocket/frames.ts';
import { blocks, bomb, fieldLines, fields, filler, KiB, MiB, padding, stacked, startCapped } from './capped.ts';

const tlsFile = (name) => fileURLToPath(new URL(`../support/tls/${name}`, import.meta.url));

function startClient(t) {
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: tlsFile('ca.pem') };
  const child = startCapped(t, 'client.js', [], { env, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
  return async (url, how) => {
    child.send({ url, how });
    return (await Promise.race([once(child, 'message'), child.exitedEarly]))[0];
  };
}

/** Each serves whatever `next` gives. `bareHead` is what it counts for a head that has no fields. */
const PROTOCOLS = [
  {
    major: 1,
    bareHead: 'HTTP/1.1 200 OK\r\n\r\n'.length,
    async serve(t, next) {
      const port = await scriptedServer(t, async (wire) => {
        await wire.head();
        const { headers = {}, body = [] } = next();
        Readable.from([`HTTP/1.1 200 OK\r\n${fieldLines(headers)}\r\n`, ...body]).pipe(wire.socket);
      });
      return `http://127.0.0.1:${port}/`;
    },
  },
  {
    major: 2,
    bareHead: 0,
    async serve(t, next) {
      const tls = { cert: readFileSync(tlsFile('server.pem')), key: readFileSync(tlsFile('server.key')) };
      const server = createSecureServer({ ...tls, maxSendHeaderBlockLength: MiB }).on('stream', (stream) => {
        const { headers, body = [] } = next();
        stream.on('error', () => {}).respond(headers, { sendDate: false });
        Readable.from(body).pipe(stream);
      });
      return `https://127.0.0.1:${await listen(t, server)}/`;
    },
  },
];

const gzipped = (size) => ({
  headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' },
  body: [bomb(size)],
});

for (const { major, bareHead, serve } of PROTOCOLS) {
  /** What, the option, its default, the way to read, the response for a size, and the size read within the limit. */
  const rows = [
    ['head', 'maxHeadSize', 128 * KiB, 'read', (n) => ({ headers: padding(n - bareHead) }), 0],
    ['fields', 'maxHeaders', 512, 'read', (n) => ({ headers: fields(n) }), 0],
    ['codings', 'maxContentCodings', 4, 'read', stacked, 1],
    ['body', 'maxResponseSize', 256 * MiB, 'read', (n) => ({ body: blocks(n) }), 256 * MiB],
    ['line', 'maxLineSize', 4 * MiB, 'line', (n) => ({ body: [filler(n - 1), '\n'] }), 4 * MiB],
    ['event', 'maxEventSize', 4 * MiB, 'event', (n) => ({ body: ['data: ', filler(n), '\n\n'] }), 4 * MiB],
  ];

  test(`sizes on HTTP/${major}`, async (t) => {
    let response;
    const client = startClient(t);
    const url = await serve(t, () => response);
    const read = (how, given) => {
      response = given;
      return client(url, how);
    };
    for (const [what, option, limit, how, responseOf, size] of rows) {
      await t.test(`${what}: ${option}`, async () => {
        const { code, message } = await read(how, responseOf(limit + 1));
        assert.match(`${code} ${message}`, new RegExp(`^ERR_.*${option}`));
        assert.deepEqual(await read(how, responseOf(limit)), { size, major });
      });
    }
    await t.test('text and json stop at maxResponseSize, and streaming does not', async () => {
      const size = 256 * MiB + 1;
      const headers = { 'content-type': 'application/json' };
      // Decoding this much takes seconds, and does not depend on the protocol.
      const json = major === 1 ? gzipped(size) : { headers, body: blocks(size) };
      assert.match((await read('json', json)).message, /maxResponseSize/);
      assert.match((await read('text', { body: blocks(size) })).message, /maxResponseSize/);
      assert.deepEqual(await read('stream', { body: blocks(size) }), { size, major });
    });
  });
}

test('a WebSocket message: maxMsgSize, plain and after inflation', async (t) => {
  const client = startClient(t);
  for (const rsv of [0, 4]) {
    for (const size of [4 * MiB, 4 * MiB + 1]) {
      let farewell;
      const port = await scriptedServer(t, async (wire) => {
        await acceptHandshake(wire, { 'Sec-WebSocket-Extensions': 'permessage-deflate' });
        farewell = readFrame(
          wire.send(frame(BINARY, rsv ? deflated(filler(size)) : filler(size), { rsv, masked: false })),
        );
        await farewell;
        wire.socket.end(frame(8, closing(1000), { masked: false }));
      });
      const outcome = await client(`ws://127.0.0.1:${port}/`, 'message');
      if (size === 4 * MiB) assert.deepEqual(outcome, { size });
      else assert.match(outcome.message, /maxMsgSize/);
      assert.equal((await farewell).code, size === 4 * MiB ? 1000 : 1009);
    }
  }
});
