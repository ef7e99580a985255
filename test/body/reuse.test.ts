// A body that has been drawn on once must never pass for an empty one.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { EMPTY_PAYLOAD, StreamReader, streamer } from 'aiowire';
import * as web from 'aiowire/web';
import { openSession, text } from '../client/support.ts';
import { appWith, serve } from '../support/serve.ts';

async function sessionFor(t, handler, options) {
  const server = await serve(t, appWith(handler));
  return openSession(t, { baseUrl: `http://127.0.0.1:${server.port}`, ...options });
}

const echo = async (request) => new web.Response({ body: await request.read() });

async function* letters() {
  yield 'abc';
}

test('a stream or a generator that is sent again fails', async (t) => {
  const session = await sessionFor(t, echo);
  const shared = letters();
  for (const data of [letters(), Readable.from(['abc']), StreamReader.from('abc'), streamer(() => shared)]) {
    assert.equal(await text(session.post('/', { data })), 'abc');
    await assert.rejects(session.post('/', { data }), /has been used already/);
  }
  const neverSent = letters();
  await assert.rejects(session.post('/', { data: neverSent, signal: AbortSignal.abort() }), { name: 'AbortError' });
  await assert.rejects(session.post('/', { data: neverSent }), /has been used already/);
});

test('an iterable that starts afresh, and the empty reader, can be sent again', async (t) => {
  const session = await sessionFor(t, echo);
  const afresh = { [Symbol.asyncIterator]: letters };
  for (let round = 0; round < 2; round++) {
    assert.equal(await text(session.post('/', { data: afresh })), 'abc');
    assert.equal(await text(session.post('/', { data: EMPTY_PAYLOAD })), '');
  }
});

test('content has the body after read(), in a handler and behind a client middleware', async (t) => {
  const peek = async (request, handler) => {
    const response = await handler(request);
    await response.read();
    return response;
  };
  const handler = async (request) => {
    await request.read();
    return new web.Response({ body: await request.content.read() });
  };
  const session = await sessionFor(t, handler, { middlewares: [peek] });
  for (const body of ['small', 'large'.repeat(100_000)]) {
    assert.equal(await text(session.fetch('/', { method: 'POST', body })), body);
  }
});
