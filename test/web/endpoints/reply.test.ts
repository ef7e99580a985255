import assert from 'node:assert/strict';
import { test } from 'node:test';
import { binary, endpoint, eventStream } from 'aiowire/api';
import * as web from 'aiowire/web';
import { z } from 'zod';
import { captureLogs } from '../../support/logs.ts';
import { collect, serveOne } from './support.ts';

const User = z.object({ name: z.string(), since: z.date().default(new Date(0)) });
const getUser = endpoint('GET', '/', { responses: { 200: User, 201: User.refine(async () => true), 204: null } });
const watch = endpoint('GET', '/', { responses: { 200: eventStream(z.object({ n: z.number() })) } });
const row = { name: 'Ada', password: 'secret' };

function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test("what is sent is the schema's output", async (t) => {
  for (const status of [200, 201]) {
    const { call, send } = await serveOne(t, getUser, () => ({ status, body: row, headers: { ETag: '"1"' } }));
    const result = await call();
    assert.deepEqual(result.body, { name: 'Ada', since: '1970-01-01T00:00:00.000Z' });
    assert.deepEqual([result.status, result.headers.get('ETag')], [status, '"1"']);
    assert.equal((await send('/', { method: 'HEAD' })).status, status);
  }
  const unchecked = await serveOne(t, getUser, () => ({ status: 200, body: row }), { validateResponse: false });
  assert.deepEqual((await unchecked.call()).body, row);
});

for (const [reply, message] of [
  [{ status: 200, body: { password: 'secret' } }, /GET \/ returned a wrong body for 200.* at "name"/],
  [{ status: 201, body: {} }, /a wrong body for 201/],
  [{ status: 202 }, /the status 202, which it does not declare/],
  [{ status: 204, body: row }, /a body for 204/],
  [{ status: 200, body: Promise.resolve(row) }, /await it/],
  [undefined, /undefined, not \{ status, body \}/],
  [new Response('secret'), /Response, not \{ status, body \}/],
]) {
  test(`a reply is a logged 500 for ${message.source}`, async (t) => {
    const { logged } = captureLogs(t);
    const response = await (await serveOne(t, getUser, () => reply)).send('/');
    assert.deepEqual([response.status, await response.text()], [500, '500: Internal Server Error']);
    assert.equal((await logged(message)).err.code, 'ERR_BAD_REPLY');
  });
}

test('bytes go out under the declared type, or their own within a range', async (t) => {
  const bytes = Uint8Array.of(0, 255, 13, 10);
  for (const [declared, reply, type] of [
    ['image/png', { body: bytes }, 'image/png'],
    ['image/*', { body: new Blob([bytes], { type: 'image/gif' }) }, 'image/gif'],
    [undefined, { body: bytes, headers: { 'content-type': 'font/woff' } }, 'font/woff'],
  ]) {
    const image = endpoint('GET', '/', { responses: { 200: binary(declared) } });
    const { clients } = await serveOne(t, image, () => ({ status: 200, ...reply }));
    for (const client of Object.values(clients)) {
      const { body } = await client.endpoint();
      assert.deepEqual([body.type, new Uint8Array(await body.arrayBuffer())], [type, bytes]);
    }
  }
});

test('events are stripped and arrive one by one, with the headers of middlewares', async (t) => {
  let received;
  async function* events() {
    yield { n: 1, password: 'secret' };
    await received.opened;
    yield { n: 2 };
  }
  const stamp = async (request, handler) => {
    const response = await handler(request);
    response.headers.set('X-Stamp', 'yes');
    return response;
  };
  const { clients, send } = await serveOne(t, watch, () => ({ status: 200, body: events() }), { middlewares: [stamp] });
  for (const client of Object.values(clients)) {
    received = gate();
    const { body, headers } = await client.endpoint();
    const seen = [];
    for await (const event of body) {
      seen.push(event);
      received.open();
    }
    assert.deepEqual([seen, headers.get('X-Stamp')], [[{ n: 1 }, { n: 2 }], 'yes']);
  }
  assert.equal((await send('/', { method: 'HEAD' })).headers.get('Content-Type'), 'text/event-stream');
});

test('an event that does not fit is logged, and the stream does not look whole', async (t) => {
  const { logged } = captureLogs(t);
  async function* events() {
    yield { n: 'one' };
  }
  const { call } = await serveOne(t, watch, () => ({ status: 200, body: events() }));
  await assert.rejects(async () => collect((await call()).body));
  await logged(/a wrong body for 200/);
});

test('a quiet source is ended when the client leaves, and in a shutdown', async (t) => {
  const { records } = captureLogs(t);
  let ended;
  const quiet = () => {
    const first = [Promise.resolve({ value: { n: 1 } })];
    const iterator = { next: () => first.pop() ?? new Promise(() => {}), return: async () => ended.open() };
    return { status: 200, body: { [Symbol.asyncIterator]: () => iterator } };
  };
  const { clients, call, server } = await serveOne(t, watch, quiet);
  for (const client of Object.values(clients)) {
    ended = gate();
    for await (const _ of (await client.endpoint()).body) break;
    await ended.opened;
  }
  ended = gate();
  const { body } = await call();
  await body.next();
  const [rest] = await Promise.all([collect(body), server.close(), ended.opened]);
  assert.deepEqual([rest, records], [[], []]);
});

test('any response passes as it is', async (t) => {
  const { send } = await serveOne(t, getUser, async () => new web.Response({ status: 418, text: 'tea' }));
  assert.equal(await (await send('/')).text(), 'tea');
});
