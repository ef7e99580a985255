import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { CookieJar, TCPConnector } from 'aiowire';
import { loopbackResolver, openSession, serve, text } from '../client/support.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const SET = ['session=a/b= c', 'lasting=1; Max-Age=3600', 'empty=', 'hidden=1; HttpOnly']
  .map((line) => `${line}; Path=/`)
  .concat('deep=1');
const AT_ROOT = ['empty=', 'hidden=1', 'lasting=1', 'session=a/b= c'];
const pairsIn = (header) => header.split('; ').sort();

const curl = (...args) => run('curl', ['--disable', '--silent', '--fail', '--noproxy', '*', ...args]);
const wget = (...args) => run('wget', ['--no-config', '--no-hsts', '--no-proxy', '--quiet', '-O', '-', ...args]);

async function setUp(t, cookies = SET) {
  const origin = await serve(t, ({ url, headers }, response) =>
    response.writeHead(200, url === '/deep/login' ? { 'Set-Cookie': cookies } : {}).end(headers.cookie),
  );
  const cookieJar = new CookieJar();
  const session = openSession(t, { cookieJar, connector: new TCPConnector({ resolver: loopbackResolver() }) });
  return { origin, cookieJar, session, path: join(scratchFolder(t), 'cookies.txt') };
}

for (const [name, save] of [
  ['curl', (path, url) => curl('--cookie-jar', path, url)],
  ['wget', (path, url) => wget('--keep-session-cookies', '--save-cookies', path, url)],
]) {
  test(`the cookies that ${name} saved are sent`, async (t) => {
    const { origin, cookieJar, session, path } = await setUp(t);
    await save(path, `${origin}/deep/login`);
    await cookieJar.load(path);
    assert.deepEqual(pairsIn(await text(session.get(origin))), AT_ROOT);
    assert.deepEqual(pairsIn(await text(session.get(`${origin}/deep/page`))), ['deep=1', ...AT_ROOT]);
    assert.deepEqual(
      [...cookieJar].filter(({ expires }) => expires).map((cookie) => cookie.name),
      ['lasting'],
    );
  });
}

test('curl sends the cookies that we saved, and wget those that are not HttpOnly', async (t) => {
  const { origin, cookieJar, session, path } = await setUp(t);
  await session.get(`${origin}/deep/login`);
  await cookieJar.save(path, { format: 'netscape' });
  assert.deepEqual(pairsIn(await curl('--cookie', path, origin)), AT_ROOT);
  assert.deepEqual(pairsIn(await curl('--cookie', path, `${origin}/deep/page`)), ['deep=1', ...AT_ROOT]);
  assert.deepEqual(pairsIn(await wget('--load-cookies', path, origin)), ['empty=', 'lasting=1', 'session=a/b= c']);
});

test('whether subdomains get a cookie survives the way to curl and back', async (t) => {
  const { origin, cookieJar, session, path } = await setUp(t, [
    'host=1; Path=/',
    'wide=1; Path=/; Domain=example.test',
  ]);
  const at = (host) => origin.replace('127.0.0.1', host);
  const toServer = ['--connect-to', '::127.0.0.1:', '--cookie', path, '--cookie-jar', path];
  await session.get(`${at('example.test')}/deep/login`);
  await cookieJar.save(path, { format: 'netscape' });
  assert.equal(await curl(...toServer, at('www.example.test')), 'wide=1');
  await cookieJar.load(path);
  assert.equal(await text(session.get(at('www.example.test'))), 'wide=1');
  assert.deepEqual(pairsIn(await text(session.get(at('example.test')))), ['host=1', 'wide=1']);
});
