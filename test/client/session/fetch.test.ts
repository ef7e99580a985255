import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { ClientConnectorError, StreamReader, TCPConnector, TooManyRedirects } from 'aiowire';
import { freePort } from '../../support/processes.ts';
import { echo, json, loopbackResolver, openSession, serve, until } from '../support.ts';

function site(request, response) {
  if (request.url === '/moved') response.writeHead(307, { Location: '/', 'Set-Cookie': ['a=1', 'b=2'] }).end();
  else if (request.url === '/endless') response.write('a');
  else echo(request, response);
}

test("it uses the session's base URL, headers and cookies, and sends forms", async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, site), headers: { 'X-Session': 's' } });
  const body = new FormData();
  body.append('f', new File(['content'], 'a.txt'));
  const got = await json(session.fetch('/moved', { method: 'POST', body }));
  assert.deepEqual([got.headers['x-session'], got.headers.cookie], ['s', 'a=1; b=2']);
  assert.equal(await (await new Response(got.body, { headers: got.headers }).formData()).get('f').text(), 'content');
});

test('it fails as fetch does, and cancelling a body frees its connection', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, site) });
  const refused = session.fetch(`http://127.0.0.1:${await freePort()}`);
  await assert.rejects(refused, (error) => error instanceof TypeError && error.cause instanceof ClientConnectorError);
  await assert.rejects(session.fetch('/moved', { redirect: 'error' }), TypeError);
  await assert.rejects(session.fetch('/', { body: 'on a GET' }), TypeError);
  await assert.rejects(session.fetch('/', { body: new FormData() }), TypeError);
  const controller = new AbortController();
  const response = await session.fetch(new Request(`${session.baseUrl}endless`, { signal: controller.signal }));
  controller.abort();
  await assert.rejects(response.text(), { name: 'AbortError' });
  await (await session.fetch('/endless')).body.cancel();
  await until(() => session.connector.stats.active === 0);
});

test('a header that holds UTF-8 as bytes is not encoded a second time', async (t) => {
  const response = await openSession(t).fetch(await serve(t), { headers: { 'X-Name': '\xc3\xa9' } });
  assert.equal((await response.json()).headers['x-name'], '\xc3\xa9');
});

test("a session's own maxRedirects and middlewares hold for its fetch", async (t) => {
  const circle = await serve(t, (_, response) => response.writeHead(302, { Location: '/' }).end());
  const seen = [];
  const noting = (request, handler) => {
    seen.push(request.headers.get('referer'));
    return handler(request);
  };
  const pending = openSession(t, { maxRedirects: 1, middlewares: [noting] }).fetch(circle, { referrer: `${circle}/a` });
  await assert.rejects(pending, ({ cause }) => cause instanceof TooManyRedirects);
  assert.deepEqual(seen, [`${circle}/a`, `${circle}/a`]);
});

test('it can stand in for the global fetch', async (t) => {
  t.mock.method(globalThis, 'fetch', openSession(t).fetch);
  assert.equal(await (await fetch('data:,hi')).text(), 'hi');
});

test('the collector frees the connection of a dropped response, but not of a body that is held', async (t) => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  const session = openSession(t, { baseUrl: await serve(t, site) });
  const controller = new AbortController();
  const open = async () => (await session.fetch(new Request(`${session.baseUrl}endless`, controller))).body;
  const held = (await open()).getReader();
  await open().then(() => {});
  assert.equal(session.connector.stats.active, 2);
  await until(() => collect() ?? session.connector.stats.active === 1);
  assert.equal((await held.read()).value.length, 1);
  controller.abort('enough');
  await assert.rejects(held.read(), (reason) => reason === 'enough');
});

test('the chunks of toWeb() own their memory', async () => {
  const reader = new StreamReader();
  const bytes = Buffer.from('abcd');
  for (const piece of [bytes.subarray(0, 2), bytes.subarray(2)]) reader.feedData(piece);
  reader.feedEof();
  const moved = [];
  for await (const { buffer } of reader.toWeb())
    moved.push(Buffer.from(structuredClone(buffer, { transfer: [buffer] })));
  assert.deepEqual([moved.join(), String(bytes)], ['ab,cd', 'abcd']);
});

test('a referrer is told as far as its policy allows', async (t) => {
  const { port } = new URL(await serve(t));
  const session = openSession(t, { connector: new TCPConnector({ resolver: loopbackResolver() }) });
  const [here, secure] = [`http://a.test:${port}/`, 'https://b.test/'];
  for (const [referrerPolicy, fromHere, fromSecure] of [
    ['', `${here}page`, undefined],
    ['no-referrer', undefined, undefined],
    ['no-referrer-when-downgrade', `${here}page`, undefined],
    ['same-origin', `${here}page`, undefined],
    ['strict-origin', here, undefined],
    ['origin-when-cross-origin', `${here}page`, secure],
  ]) {
    const told = async (site) =>
      (await json(session.fetch(here, { referrer: `${site}page`, referrerPolicy }))).headers.referer;
    assert.deepEqual([await told(here), await told(secure)], [fromHere, fromSecure], referrerPolicy);
  }
});
