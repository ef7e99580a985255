import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { ClientConnectorError } from 'aiowire';
import { freePort } from '../support/processes.ts';
import { echo, json, openSession, serve, until } from './support.ts';

function site(request, response) {
  if (request.url === '/moved') response.writeHead(307, { Location: '/', 'Set-Cookie': ['a=1', 'b=2'] }).end();
  else if (request.url === '/packed')
    response.writeHead(404, 'Gone fishing', { 'Content-Encoding': 'gzip' }).end(gzipSync('é'));
  else if (request.url === '/empty') response.writeHead(204).end();
  else if (request.url === '/endless') response.write('a');
  else echo(request, response);
}

test('session.fetch sends and returns what the global fetch does', async (t) => {
  const origin = await serve(t, site);
  const { fetch: ours } = openSession(t, { raiseForStatus: true });
  const post = (body, more) => ({ method: 'POST', body, ...more });
  for (const makeArguments of [
    () => [
      `${origin}/a b?x=%7e#part`,
      {
        headers: [
          ['X-A', '1'],
          ['x-a', '2'],
        ],
      },
    ],
    () => [new URL(`${origin}/moved`), post('é')],
    () => [`${origin}/moved`, { redirect: 'manual' }],
    () => [origin, post(new URLSearchParams({ a: 'b c' }))],
    () => [origin, post(Uint8Array.of(1, 2))],
    () => [origin, post(new Blob(['blob'], { type: 'a/b' }))],
    () => [origin, post(new Blob(['stream']).stream(), { duplex: 'half' })],
    () => [
      new Request(`${origin}/moved`, post('{}', { method: 'PUT', headers: { 'Content-Type': 'application/json' } })),
    ],
    () => [origin, { method: 'HEAD' }],
    () => [`${origin}/packed`],
    () => [`${origin}/empty`],
  ]) {
    const observe = async (implementation) => {
      const response = (await implementation(...makeArguments())).clone();
      const { status, statusText, ok, url, redirected, headers, body: stream } = response;
      const received = await response.text();
      const {
        method,
        url: target,
        body,
        headers: sent = {},
      } = received.startsWith('{') ? JSON.parse(received) : { body: received };
      const request = [method, target, body, sent['content-type'], sent['content-length'], sent['x-a']];
      return [status, statusText, ok, url, redirected, headers.getSetCookie(), stream === null, request];
    };
    assert.deepEqual(await observe(ours), await observe(fetch));
  }
});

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
  await assert.rejects(session.fetch('/', { integrity: 'sha256-x' }), TypeError);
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
