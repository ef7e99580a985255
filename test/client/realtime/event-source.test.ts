import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import {
  ArgumentError,
  ClientConnectorCertificateError,
  ClientError,
  ClientPayloadError,
  ClientResponseError,
  ContentTypeError,
} from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { latch } from '../../support/wire.ts';
import { failure, openSession, serveScript, serveTls } from '../support.ts';

const HEAD = 'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n';
const stream = (body) => `${HEAD}\r\n${body}`;
const DONE = 'HTTP/1.1 204 No Content\r\n\r\n';

/** Answers each connection with the next of `answers`, and closes it. */
async function serveInTurn(t, answers) {
  const requests = [];
  const origin = await serveScript(t, async (wire) => {
    requests.push(await wire.message());
    wire.send(Buffer.from(answers[requests.length - 1])).socket.end();
  });
  return { origin, requests };
}

async function collect(events) {
  const all = [];
  for await (const { id, data } of events) all.push([id, data]);
  return all;
}

test('no event is lost or repeated across a restart of the server', async (t) => {
  const count = async (request) => {
    const response = new web.EventSourceResponse({ retryMs: 5 });
    await response.prepare(request);
    for (let id = Number(response.lastEventId ?? 0) + 1; ; id++) {
      await response.send({ id, data: `n${id}` });
      await setImmediate();
    }
  };
  let server = await TestServer.start(count);
  t.after(() => server.close());
  const { port } = server;
  let last = Number.POSITIVE_INFINITY;
  const seen = [];
  const onRetry = async ({ error }) => {
    if (error?.systemCode !== 'ECONNREFUSED') return;
    server = await TestServer.start(count, { port });
    last = seen.length + 20;
  };
  for await (const { data } of openSession(t).events(server.makeUrl('/'), { onRetry })) {
    if (seen.push(data) === 20) await server.close();
    if (seen.length === last) break;
  }
  assert.deepEqual(
    seen,
    Array.from({ length: last }, (_, index) => `n${index + 1}`),
  );
});

test('the id that is sent back is that of the last whole event, with data or without', async (t) => {
  const { origin, requests } = await serveInTurn(t, [
    stream('id: 1\ndata: a\n\nid: 2\ndata: unfinished\n'),
    `${HEAD}Content-Length: 99\r\n\r\ndata: b\n\nid: é\n\n`,
    'HTTP/1.1 200',
    stream('id\ndata: c\n\n'),
    DONE,
  ]);
  const events = openSession(t).events(origin, { retryMs: 1, lastEventId: '0', method: 'POST', json: { q: 1 } });
  assert.deepEqual(await collect(events), [
    ['1', 'a'],
    ['1', 'b'],
    [undefined, 'c'],
  ]);
  const accent = Buffer.from('é').toString('latin1');
  assert.deepEqual(
    requests.map(({ headers, body }) => [headers['last-event-id'], headers.accept, body]),
    ['0', '1', accent, accent, undefined].map((id) => [id, 'text/event-stream', '{"q":1}']),
  );
});

test("the wait doubles while nothing comes, up to maxRetryMs, and starts again from the server's", async (t) => {
  const { origin } = await serveInTurn(t, ['', '', stream(''), '', stream('retry: 3\ndata: a\n\n'), '', DONE]);
  const waits = [];
  const onRetry = ({ attempt, delayMs, error }) => waits.push([attempt, delayMs, error?.code]);
  await collect(openSession(t).events(origin, { retryMs: 10, maxRetryMs: 50, onRetry }));
  const lost = 'ERR_SERVER_DISCONNECTED';
  assert.deepEqual(waits, [
    [1, 10, lost],
    [2, 20, lost],
    [3, 40, undefined],
    [4, 50, lost],
    [1, 3, undefined],
    [2, 20, lost],
  ]);
});

test('a refusal, another type, an event too large and a bad certificate end the stream', async (t) => {
  const options = { maxEventSize: 8, onRetry: () => assert.fail('reconnected') };
  const first = async (answer) =>
    openSession(t)
      .events((await serveInTurn(t, [answer])).origin, options)
      .next();
  const error = await failure(first('HTTP/1.1 401 X\r\n\r\nwho?'), ClientResponseError, 'ERR_RESPONSE_STATUS');
  assert.deepEqual([error.status, String(error.body)], [401, 'who?']);
  await failure(first('HTTP/1.1 200 OK\r\n\r\n<p>'), ContentTypeError, 'ERR_CONTENT_TYPE');
  await failure(first(stream('data: 123456789\n\n')), ClientPayloadError, 'ERR_EVENT_TOO_LARGE');
  const untrusted = openSession(t).events(await serveTls(t), options);
  await failure(untrusted.next(), ClientConnectorCertificateError, 'ERR_TLS_CERTIFICATE');
});

for (const [when, body] of [
  ['while it reads', (wire) => wire.send(stream('data: a\n\n'))],
  ['while it waits to reconnect', (wire) => wire.send(stream('retry: 600000\ndata: a\n\n')).socket.end()],
]) {
  test(`an abort, or closing the session, ends the stream ${when}`, async (t) => {
    const origin = await serveScript(t, (wire) => wire.head().then(() => body(wire)));
    for (const how of ['abort', 'close']) {
      const [session, controller, waiting] = [openSession(t), new AbortController(), latch()];
      const events = session.events(origin, { signal: controller.signal, onRetry: () => waiting.resolve() });
      await events.next();
      const next = events.next();
      if (when.includes('waits')) await waiting;
      await setImmediate();
      if (how === 'abort') controller.abort();
      else void session.close();
      if (how === 'abort') await assert.rejects(next, { name: 'AbortError' });
      else await failure(next, ClientError, 'ERR_CLIENT_CLOSED');
    }
  });
}

test('totalMs does not end the stream, silence reconnects it, and leaving the loop closes it', async (t) => {
  const closed = latch();
  const origin = await serveScript(t, async (wire) => {
    const isResumed = 'last-event-id' in (await wire.head()).headers;
    wire.send(stream(''));
    if (!isResumed) await setTimeout(400);
    await wire.send(`id: 1\ndata: ${isResumed}\n\n`).rest();
    if (isResumed) closed.resolve();
  });
  const log = [];
  const options = {
    timeout: { totalMs: 300, sockReadMs: 800 },
    retryMs: 0,
    onRetry: ({ error }) => log.push(error.code),
  };
  for await (const { data } of openSession(t).events(origin, options)) if (log.push(data) === 3) break;
  assert.deepEqual(log, ['false', 'ERR_SOCK_READ_TIMEOUT', 'true']);
  await closed;
});

test('a body that cannot be sent twice is refused at once', (t) => {
  assert.throws(() => openSession(t).events('/', { data: new Blob([]).stream() }), ArgumentError);
});
