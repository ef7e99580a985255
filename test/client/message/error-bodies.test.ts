import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { ClientResponseError } from 'aiowire';
import { failure, openSession, serve, serveBytes, serveScript } from '../support.ts';

const refusal = (pending) => failure(pending, ClientResponseError, 'ERR_RESPONSE_STATUS');

test('the error has the decoded body, which logging leaves out, and the connection is kept', async (t) => {
  const origin = await serve(t, (_, response) =>
    response.writeHead(422, { 'Content-Encoding': 'gzip' }).end(gzipSync('{"why":"secret"}')),
  );
  const session = openSession(t, { raiseForStatus: true });
  const error = await refusal(session.get(origin));
  assert.deepEqual([JSON.parse(error.body), session.connector.stats.idle], [{ why: 'secret' }, 1]);
  assert.doesNotMatch(inspect(error) + JSON.stringify(error), /secret|Buffer/);
});

test('a long body is cut at 64 KiB, and its connection is freed', async (t) => {
  const origin = await serve(t, (_, response) => response.writeHead(500).write('x'.repeat(2 ** 20)));
  const session = openSession(t, { raiseForStatus: true });
  assert.equal(String((await refusal(session.get(origin))).body), 'x'.repeat(65_536));
  assert.equal(session.connector.stats.active, 0);
});

test('a body that breaks off or stalls is only shorter, but an abort wins', async (t) => {
  const HALF = 'HTTP/1.1 500 X\r\nContent-Length: 8\r\n\r\nhalf';
  const stalling = await serveScript(t, (wire) => wire.head().then(() => wire.send(HALF)));
  const session = openSession(t, { raiseForStatus: true });
  for (const origin of [await serveBytes(t, HALF), stalling]) {
    assert.equal(String((await refusal(session.get(origin))).body), 'half');
  }
  const controller = new AbortController();
  const onDownloadProgress = () => setImmediate(() => controller.abort());
  await assert.rejects(session.get(stalling, { signal: controller.signal, onDownloadProgress }), {
    name: 'AbortError',
  });
});

test('the method raiseForStatus() keeps a body that has been read', async (t) => {
  const origin = await serve(t, (_, response) => response.writeHead(404).end('gone'));
  const [read, unread] = [await openSession(t).get(origin), await openSession(t).get(origin)];
  await read.text();
  assert.throws(() => read.raiseForStatus(), { body: Buffer.from('gone') });
  assert.throws(() => unread.raiseForStatus(), { body: Buffer.alloc(0) });
});
