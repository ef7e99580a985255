// A message that was cut never looks whole, and one that was whole is not lost to a reset.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { ClientPayloadError } from 'aiowire';
import * as web from 'aiowire/web';
import { failure, openSession, serveScript, text } from '../client/support.ts';
import { captureLogs } from '../support/logs.ts';
import { serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';
import { eventually } from './support.ts';

const GET = 'GET / HTTP/1.1\r\nHost: test\r\n\r\n';
const UNFRAMED = 'HTTP/1.1 200 OK\r\n\r\n';

async function streamHalf(request) {
  const response = new web.StreamResponse();
  await response.prepare(request);
  await response.write('half');
  return response;
}

test('a stream that fails after the peer has half-closed ends with its last chunk of data', async (t) => {
  captureLogs(t);
  const server = await serve(t, async (request) => {
    await streamHalf(request);
    // Through several probes of the peer.
    await setTimeout(200);
    throw new Error('failed');
  });
  const wire = await server.dial();
  wire.socket.end(GET);
  await wire.head();
  assert.equal(await wire.rest(), '4\r\nhalf\r\n');
});

test('a peer that reads the start of a stream and leaves is noticed, though the stream stays silent', async (t) => {
  const reason = latch();
  const server = await serve(t, async (request) => {
    const response = await streamHalf(request);
    await once(request.signal, 'abort');
    reason.resolve(request.signal.reason.code);
    return response;
  });
  const wire = await server.dial();
  await wire.send(GET).until('half\r\n');
  await setImmediate();
  wire.socket.destroy();
  assert.equal(await reason, 'ERR_PEER_GONE');
});

test('a request that crosses the last response of a connection does not reset it away', async (t) => {
  const size = 2 ** 20;
  const transport = latch();
  const server = await serve(t, (request) => {
    transport.resolve(request.transport);
    return new web.Response({ body: Buffer.alloc(size), headers: { Connection: 'close' } });
  });
  const wire = await server.dial();
  wire.send(GET).socket.pause();
  const socket = await transport;
  await eventually(() => socket.writableFinished);
  wire.send(GET).socket.resume();
  assert.equal((await wire.message()).body.length, size);
});

test('a body that ends with the connection is cut if a reset comes with its last bytes', async (t) => {
  const url = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send(`${UNFRAMED}half`).socket.resetAndDestroy();
  });
  await failure(text(openSession(t).get(url)), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
});

for (const [ending, isWhole] of [
  ['a reset', false],
  ['a close, and then a reset', true],
]) {
  test(`an upload's write meets ${ending}: the answer is ${isWhole ? 'whole' : 'cut'}`, async (t) => {
    const peer = latch();
    const url = await serveScript(t, async (wire) => {
      await wire.head();
      peer.resolve(wire.send(UNFRAMED));
    });
    const data = new PassThrough();
    const response = await openSession(t).post(url, { data });
    const { socket } = (await peer).send('half');
    data.write('first');
    if (isWhole) socket.destroy();
    else socket.resetAndDestroy();
    data.write(Buffer.alloc(2 ** 20));
    if (isWhole) assert.equal(await response.text(), 'half');
    else await failure(response.text(), ClientPayloadError, 'ERR_TRUNCATED_MESSAGE');
  });
}
