import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import {
  ClientPayloadError,
  FilePayload,
  InvalidUrlRedirectClientError,
  NonHttpUrlRedirectClientError,
  TooManyRedirects,
} from 'aiowire';
import { ca } from '../../support/certificates.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { echo, failure, json, openSession, serve, serveScript, serveTls, text } from '../support.ts';

/** `/302?to=URL` redirects, `/hops/3` does so three times, and anything else is echoed. */
function redirector(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
  const hops = Number(/^\/hops\/(\d+)/.exec(pathname)?.[1]);
  if (hops > 0) response.writeHead(302, { Location: String(hops - 1), 'Set-Cookie': `hop${hops}=1; Path=/` }).end();
  else if (!/^\/3\d\d$/.test(pathname)) echo(request, response);
  else
    request
      .resume()
      .on('end', () => response.writeHead(pathname.slice(1), { Location: searchParams.get('to') ?? [] }).end('moved'));
}

test('redirects are followed, with history and cookies, up to maxRedirects', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, redirector) });
  const response = await session.get('/hops/2#top');
  assert.deepEqual(
    response.history.map(({ url, status }) => [url.pathname, status]),
    [
      ['/hops/2', 302],
      ['/hops/1', 302],
    ],
  );
  assert.equal(response.url.href, `${session.baseUrl}hops/0#top`);
  assert.equal((await response.json()).headers.cookie, 'hop2=1; hop1=1');
  assert.equal((await session.get('/hops/10')).status, 200);
  assert.equal(
    (await failure(session.get('/hops/11'), TooManyRedirects, 'ERR_TOO_MANY_REDIRECTS', /maxRedirects/)).history.length,
    11,
  );
  assert.equal((await session.get('/hops/15', { maxRedirects: 0 })).history.length, 15);
  assert.equal(await text(session.get('/302?to=/', { allowRedirects: false })), 'moved');
  assert.equal((await session.head('/hops/1')).status, 302);
  assert.equal((await session.head('/303?to=/', { allowRedirects: true })).method, 'HEAD');
  for (const url of ['/302', '/300?to=/', '/305?to=/']) assert.equal(await text(session.get(url)), 'moved');
});

test('the status decides whether method and body are kept', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, redirector) });
  for (const [status, method, isKept] of [
    [301, 'POST', false],
    [302, 'POST', false],
    [303, 'PUT', false],
    [301, 'PUT', true],
    [302, 'DELETE', true],
    [307, 'POST', true],
    [308, 'POST', true],
  ]) {
    const got = await json(session.request(method, `/${status}`, { params: { to: '/end' }, json: 1 }));
    assert.deepEqual(
      [got.url, got.method, got.body, got.headers['content-type']],
      isKept ? ['/end', method, '1', 'application/json'] : ['/end', 'GET', '', undefined],
    );
  }
});

test('307 replays a file, and refuses clearly to replay a stream', async (t) => {
  const path = join(scratchFolder(t), 'upload');
  writeFileSync(path, 'content');
  const session = openSession(t, { baseUrl: await serve(t, redirector) });
  assert.equal((await json(session.post('/307?to=/', { data: new FilePayload(path) }))).body, 'content');
  const once = session.post('/307?to=/', { data: Readable.from(['a']) });
  await failure(once, ClientPayloadError, 'ERR_BODY_CONSUMED', /cannot follow a 307.*streamer/);
});

test('a stream that expect100 held back survives a 307', async (t) => {
  const target = await serve(t);
  const origin = await serveScript(t, async (wire) => {
    await wire.head();
    wire.send(`HTTP/1.1 307 X\r\nLocation: ${target}\r\nContent-Length: 0\r\n\r\n`);
  });
  assert.equal((await json(openSession(t).put(origin, { data: Readable.from(['a']), expect100: true }))).body, 'a');
});

test('Location is encoded once, and its escapes are left alone', async (t) => {
  const target = await serve(t);
  for (const [location, sent] of [
    ['/caf\xc3\xa9 x?q=\xc3\xa9', '/caf%C3%A9%20x?q=%C3%A9'],
    ['/caf\xe9', '/caf%E9'],
    ["/a/../%7Eb%2f?sig=%27%7e'%41", "/%7Eb%2f?sig=%27%7e'%41"],
  ]) {
    const origin = await serveScript(t, async (wire) => {
      await wire.head();
      wire.send(`HTTP/1.1 302 X\r\nLocation: ${target}${location}\r\n\r\n`);
    });
    assert.equal((await json(openSession(t).get(origin))).url, sent);
  }
});

test('Location leads where it would in a browser', async (t) => {
  let location;
  const origin = await serve(t, (request, response) => {
    if (request.url === '/a/b?start') response.writeHead(302, { Location: location });
    response.end(request.url);
  });
  const { host } = new URL(origin);
  const session = openSession(t, { baseUrl: origin });
  for (location of [
    '\\x\\y?a\\b',
    '..\\x',
    `\\\\${host}\\x`,
    `/\\${host}/x`,
    `///${host}/x`,
    `HTTP:///${host}/x`,
    `http://${host}\\@other.test/`,
    'http:/x',
    'http:x:y',
    'http:?q',
    '/x\ty',
    '/x/%2e%2E/y/.%2e/z/%2e',
    '%2e%2e/%2ex?/%2e/',
    '/x//y',
  ]) {
    const { pathname, search } = new URL(location, `${origin}/a/b`);
    assert.equal(await text(session.get('/a/b?start')), pathname + search, location);
  }
  location = `https:${new URL(await serveTls(t)).host}/x`;
  assert.equal((await json(session.get('/a/b?start', { tls: { ca } }))).url, '/x');
});

test('a Location that cannot be requested is an error', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, redirector) });
  await failure(session.get('/302?to=app://done'), NonHttpUrlRedirectClientError, 'ERR_NON_HTTP_REDIRECT_URL');
  await failure(session.get('/302?to=http://:1/'), InvalidUrlRedirectClientError, 'ERR_INVALID_REDIRECT_URL');
  assert.equal(session.connector.stats.active, 0);
});

test('credentials stay with their origin', async (t) => {
  const [home, away] = [await serve(t, redirector), await serve(t, redirector)];
  const signing = (request, handler) => {
    if (request.trustedOrigin) request.headers.set('X-Signature', 's');
    return handler(request);
  };
  const session = openSession(t, { auth: { username: 'a' }, cookies: { shared: '1' }, middlewares: [signing] });
  const options = {
    cookies: { own: '2' },
    headers: { Cookie: 'raw=3', 'Proxy-Authorization': 'p', 'X-Plain': 'kept' },
  };
  const secrets = async (to) => {
    const { headers } = await json(session.get(`${home}/302`, { ...options, params: { to } }));
    assert.deepEqual([headers['x-plain'], headers['proxy-authorization']], ['kept', undefined]);
    return [headers.authorization, headers.cookie, headers['x-signature']];
  };
  assert.deepEqual(await secrets('/'), ['Basic YTo=', 'shared=1; raw=3; own=2', 's']);
  assert.deepEqual(await secrets(away), [undefined, undefined, undefined]);
  assert.deepEqual(await secrets(`${away}/302?to=${home}`), [undefined, undefined, undefined]);
  assert.deepEqual(await secrets(away.replace('//', '//b:@')), ['Basic Yjo=', undefined, undefined]);
  const { headers } = await json(session.get(`${home}/302?to=${away}`, { headers: { Host: 'home.test' } }));
  assert.equal(headers.host, new URL(away).host);
});
