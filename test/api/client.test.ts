import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { ClientSession } from 'aiowire';
import { ApiError, createClient, endpoint, eventStream } from 'aiowire/api';
import * as web from 'aiowire/web';
import { rolldown } from 'rolldown';
import { z } from 'zod';
import { serve } from '../support/serve.ts';
import { collect } from '../web/endpoints/support.ts';

const Message = z.object({ message: z.string() });
const read = endpoint('GET', '/notes', { responses: { 200: Message, 303: null, 404: Message } });
const watch = endpoint('GET', '/', { responses: { 200: eventStream(z.unknown()) } });

async function answeredBy(t, handler, options) {
  return createClient({ read, watch }, { baseUrl: (await serve(t, handler)).makeUrl('/'), ...options });
}

test('an undeclared status rejects, with the status, headers and body', async (t) => {
  const json = await answeredBy(t, () =>
    web.jsonResponse({ wait: 3 }, { status: 429, headers: { 'Retry-After': '3' } }),
  );
  const error = await json.read().catch((error) => error);
  assert.ok(error instanceof ApiError);
  assert.deepEqual(
    [error.code, error.status, error.body, error.headers.get('Retry-After'), error.message],
    ['ERR_UNDECLARED_STATUS', 429, { wait: 3 }, '3', 'GET /notes answered 429, which it does not declare'],
  );
  const text = await answeredBy(t, () => new web.Response({ status: 502, text: 'Down' }));
  await assert.rejects(text.read(), { status: 502, body: 'Down' });
});

test('a declared status with another kind of body rejects', async (t) => {
  const problem = (body) => () => web.jsonResponse(body, { status: 404, contentType: 'application/problem+json' });
  for (const handler of [
    () => Promise.reject(new web.HTTPNotFound()),
    () => new web.Response({ text: '{', contentType: 'application/json' }),
    problem({ title: 'Not Found' }),
  ]) {
    await assert.rejects((await answeredBy(t, handler)).read(), { code: 'ERR_UNEXPECTED_BODY' });
  }
  assert.equal((await (await answeredBy(t, problem({ message: 'None' }))).read()).body.message, 'None');
  await assert.rejects((await answeredBy(t, () => web.jsonResponse({}))).watch(), { code: 'ERR_UNEXPECTED_BODY' });
});

test('a declared redirect is the result', async (t) => {
  const { status, headers } = await (await answeredBy(t, () => Promise.reject(new web.HTTPSeeOther('/x')))).read();
  assert.deepEqual([status, headers.get('Location')], [303, '/x']);
});

test("a base's prefix, a session's cookies and each level of headers are sent", async (t) => {
  const server = await serve(t, ({ path, headers }) =>
    web.jsonResponse([path, ...['A', 'B', 'Cookie'].map((name) => headers.get(name))]),
  );
  const session = new ClientSession({ baseUrl: server.makeUrl('/v1/'), cookies: { jar: '1' } });
  t.after(() => session.close());
  const api = createClient({ read, Message }, { session, headers: { A: 'client', B: 'client' } });
  assert.deepEqual(Object.keys(api), ['read']);
  assert.deepEqual((await api.read({}, { headers: { b: 'call' } })).body, ['/v1/notes', 'client', 'call', 'jar=1']);
  assert.match((await api.read({ cookies: { own: 2 } })).body[3], /^(jar=1; own=2|own=2; jar=1)$/);
  await assert.rejects(api.read({}, { signal: AbortSignal.abort() }), { name: 'AbortError' });
});

test('events are read however the stream is cut', async () => {
  const bytes = Buffer.from('\ufeff: hello\n\ndata: [1,\r\ndata: "é"]\r\n\r\nid: 1\rdata:null\r\rdata: "cut"\n');
  for (const size of [1, 2, 3, 100]) {
    const body = new ReadableStream({
      start(controller) {
        for (let start = 0; start < bytes.length; start += size)
          controller.enqueue(bytes.subarray(start, start + size));
        controller.close();
      },
    });
    const fetch = async () => new Response(body, { headers: { 'Content-Type': 'text/event-stream' } });
    assert.deepEqual(await collect((await createClient({ watch }, { fetch }).watch()).body), [[1, 'é'], null]);
  }
});

test('a body and an event have a bound, and a stream has none', async (t) => {
  const tooLarge = { code: 'ERR_BODY_TOO_LARGE', message: /maxResponseSize/ };
  const answering = (text, contentType) =>
    answeredBy(t, () => new web.Response({ text, contentType }), { maxResponseSize: 20 });
  await assert.rejects((await answering(`"${'x'.repeat(19)}"`, 'application/json')).read(), tooLarge);
  const events = async (text) => collect((await (await answering(text, 'text/event-stream')).watch()).body);
  await assert.rejects(events('data: 1\n'.repeat(20)), tooLarge);
  assert.equal((await events('data: 1\n\n'.repeat(20))).length, 20);
});

test('mistakes are refused before anything is sent', async () => {
  const fetch = () => assert.fail('sent');
  const file = endpoint('GET', '/{folder:.*}/{name}', { responses: { 204: null } });
  const api = createClient({ read, file }, { fetch });
  assert.throws(() => createClient({ read }), /needs a baseUrl/);
  assert.throws(() => createClient(read, { fetch }), /endpoints by name/);
  assert.throws(() => createClient({ read }, { baseURL: '/' }), { code: 'ERR_UNKNOWN_OPTION' });
  await assert.rejects(api.read({ body: {} }), /Unknown option body/);
  await assert.rejects(api.read({ query: { a: '\ud800' } }), /query.a holds half/);
  await assert.rejects(api.read({ headers: { a: ['x,y'] } }), /item of headers.a/);
  await assert.rejects(api.read({}, { headers: { a: 'secret\n' } }), ({ message }) =>
    /^(?!.*secret)headers.a/.test(message),
  );
  await assert.rejects(api.file({ params: { folder: 'a' } }), /params.name needs a value/);
  await assert.rejects(api.file({ params: { folder: '', name: 'other.example' } }), /no URL keeps/);
});

test('the entry point bundles for a browser in under 5 kB, and imports nothing', async () => {
  const bundle = await rolldown({ input: 'dist/api/index.js', platform: 'browser' });
  const [{ code, imports }] = (await bundle.generate({ minify: true })).output;
  assert.deepEqual(imports, []);
  assert.match(code, /createClient/);
  assert.ok(gzipSync(code).length < 5000, `${gzipSync(code).length} bytes`);
});
