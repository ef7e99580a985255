import assert from 'node:assert/strict';
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { CookieFileError, CookieJar, DummyCookieJar, TCPConnector } from 'aiowire';
import fc from 'fast-check';
import { ca, serverTls } from '../../support/certificates.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { listen } from '../../support/wire.ts';
import { failure, loopbackResolver, openSession, serveScript, text } from '../support.ts';

const VERSION_1 = new URL('../fixtures/cookie-jar-v1.json', import.meta.url);

/** Gives `visit(place, ...setCookieLines)`, which returns the Cookie header that was sent to `host/path`. */
async function browse(t, options) {
  let lines;
  const origin = await serveScript(t, async (wire) => {
    for (;;) {
      const { cookie = '' } = (await wire.head()).headers;
      const fields = Buffer.from(lines.map((line) => `Set-Cookie: ${line}\r\n`).join('')).toString('latin1');
      wire.send(`HTTP/1.1 200 OK\r\n${fields}Content-Length: ${cookie.length}\r\n\r\n${cookie}`);
    }
  });
  const session = openSession(t, { connector: new TCPConnector({ resolver: loopbackResolver() }), ...options });
  const visit = (place, ...setCookies) => {
    lines = setCookies;
    return text(session.get(`http://${place.replace('/', `:${new URL(origin).port}/`)}`));
  };
  return { visit, jar: session.cookieJar };
}

const namesFor = (jar, url) => [...jar.filterCookies(url).keys()].join();

test('odd cookies are kept and sent back verbatim', async (t) => {
  const { visit, jar } = await browse(t);
  await visit(
    'a.test/',
    'utc=1; Expires=Wed, 09 Jun 2060 10:18:14 UTC',
    'rfc850=a/b=c d; expires=Wednesday, 09-Jun-60 10:18:14 GMT',
    'asctime="q, é"; Expires=Wed Jun  9 10:18:14 2060',
    'a@b{c}={"x":1}; Expires=never; Max-Age=soon; Odd',
    'no cookie',
    '=nameless',
    'control=\x01',
  );
  assert.equal(await visit('a.test/'), 'utc=1; rfc850=a/b=c d; asctime="q, é"; a@b{c}={"x":1}');
  const date = '2060-06-09T10:18:14.000Z';
  assert.deepEqual(
    [...jar].map(({ expires }) => expires?.toISOString()),
    [date, date, date, undefined],
  );
});

test('cookie bytes go back unchanged, on both protocols and from a saved jar', async (t) => {
  const pairs = ['latin=K\xf6ln', 'utf8=K\xc3\xb6ln\xf0\x9f\x92\xa9', '\x82\xa0=\xc3\xa9\xff'];
  const server = createSecureServer({ ...serverTls, allowHTTP1: true }, (request, response) => {
    response.setHeader('Set-Cookie', pairs);
    response.end(Buffer.from(request.headers.cookie ?? '', 'latin1'));
  });
  const url = `https://127.0.0.1:${await listen(t, server)}`;
  const path = join(scratchFolder(t), 'jar.json');
  for (const http2 of [false, true]) {
    const [first, second] = [openSession(t, { http2, tls: { ca } }), openSession(t, { http2, tls: { ca } })];
    assert.equal((await first.get(url)).cookies.get('latin').value, 'Köln');
    await first.cookieJar.save(path);
    await second.cookieJar.load(path);
    for (const session of [first, second]) {
      assert.equal((await (await session.get(url)).read()).toString('latin1'), pairs.join('; '));
    }
  }
  const jar = new CookieJar();
  await jar.load(new URL('../fixtures/cookie-jar-v1-latin1.json', import.meta.url));
  assert.deepEqual(
    [...jar].map(({ value, latin1 }) => [value, latin1]),
    [['Köln', true]],
  );
});

test('whatever a server puts in Set-Cookie, the session and its saved jar go on working', async (t) => {
  const { visit, jar } = await browse(t);
  const path = join(scratchFolder(t), 'jar.json');
  const words = ['a', '=', ';', ' ', '"', '.', '/', '-', '9'.repeat(400), 'é', '\x7f', '\t', '[', 'test', '__proto__'];
  const attributes = ['Domain', 'Path', 'Max-Age', 'Expires', 'SameSite'].map((name) => `; ${name}=`);
  const line = fc.array(fc.constantFrom(...words, ...attributes)).map((parts) => `n=${parts.join('')}`);
  await fc.assert(
    fc.asyncProperty(line, async (each) => {
      await visit('a.test/x/y', each);
      assert.match(await visit('a.test/x/y'), /^(n=[^;]*(; n=[^;]*)*)?$/);
    }),
    { seed: 5, numRuns: 200 },
  );
  await jar.save(path);
  const copy = new CookieJar();
  await copy.load(path);
  assert.ok(copy.size > 0);
  assert.deepEqual([...copy], [...jar]);
});

test('domain and path decide where a cookie goes', async (t) => {
  const { visit } = await browse(t);
  await visit(
    'www.a.test/docs/page',
    'host=1; Path=/',
    'wide=2; Domain=.A.test; Path=/',
    'deep=3',
    'alien=4; Domain=b.test',
    'tld=5; Domain=test',
  );
  assert.equal(await visit('www.a.test/docs/x'), 'deep=3; host=1; wide=2');
  assert.equal(await visit('www.a.test/docsx'), 'host=1; wide=2');
  assert.equal(await visit('sub.www.a.test/docs'), 'wide=2');
  for (const place of ['b.test/', 'xa.test/']) assert.equal(await visit(place), '');
});

test('public suffixes and other hosts are refused', () => {
  for (const [host, domain, hostOnly] of [
    ['shop.example.co.uk', 'example.co.uk', false],
    ['shop.example.co.uk', 'co.uk'],
    ['shop.example.co.uk.', 'co.uk.'],
    ['me.github.io', 'github.io'],
    ['github.io', 'github.io', true],
    ['localhost', 'localhost', true],
    ['127.0.0.1', '0.0.1'],
    ['127.0.0.1', '127.0.0.1', true],
    ['www.bücher.test', 'bücher.test', false],
  ]) {
    const jar = new CookieJar();
    jar.updateCookies([{ name: 'a', value: '1', domain }], `http://${host}/`);
    assert.equal([...jar][0]?.hostOnly, hostOnly, `${domain} from ${host}`);
  }
});

test('Secure cookies keep to secure origins, and prefixes are held to', () => {
  const jar = new CookieJar({ treatAsSecureOrigin: 'http://a.test:8080' });
  const cookie = (name, attributes) => ({ name, value: '1', ...attributes });
  jar.updateCookies([cookie('fromClear', { secure: true })], 'http://a.test/');
  const promises = [cookie('__Secure-no'), cookie('__Host-no', { secure: true, path: '/', domain: 'a.test' })];
  jar.updateCookies(
    [cookie('s', { secure: true }), cookie('__Host-ok', { secure: true, path: '/' }), ...promises],
    'https://a.test/',
  );
  jar.updateCookies({ s: 'overlaid' }, 'http://a.test/');
  assert.deepEqual(
    ['https://a.test', 'wss://a.test', 'http://a.test:8080', 'http://a.test'].map((url) => namesFor(jar, url)),
    ['s,__Host-ok', 's,__Host-ok', 's,__Host-ok', ''],
  );
});

test('this machine counts as a secure origin', () => {
  const secure = ['localhost:8080', 'app.localhost', '127.0.0.1', '127.8.9.10', '[::1]'];
  for (const host of [...secure, 'localhost.test', 'notlocalhost', '127.0.0.1.test', '128.0.0.1', '[1::1]']) {
    const jar = new CookieJar();
    jar.updateCookies([{ name: '__Secure-a', value: '1', secure: true }], `http://${host}/`);
    assert.equal(namesFor(jar, `http://${host}/`), secure.includes(host) ? '__Secure-a' : '', host);
  }
});

test('an overlong Path is ignored, and not its cookie', async (t) => {
  const { visit } = await browse(t);
  await visit('a.test/', `a=1; Path=/${'x'.repeat(1024)}`);
  assert.equal(await visit('a.test/'), 'a=1');
});

test('a lifetime that makes no sense is refused', () => {
  for (const lifetime of [{ expires: new Date('never') }, { expires: '2040-01-01' }, { maxAge: '1h' }]) {
    assert.throws(() => new CookieJar().updateCookies([{ name: 'a', value: '1', ...lifetime }]), /The cookie a takes/);
  }
});

test('clear text cannot overlay the Secure cookie of a subdomain', () => {
  const jar = new CookieJar();
  jar.updateCookies([{ name: 's', value: 'secure', secure: true }], 'https://app.a.test/');
  jar.updateCookies([{ name: 's', value: 'overlaid', domain: 'a.test', path: '/x' }], 'http://a.test/');
  jar.updateCookies({ s: 'apart' }, 'http://a.test/');
  assert.deepEqual(
    [...jar].map(({ value }) => value),
    ['secure', 'apart'],
  );
});

test('cookies are replaced, and expire', async (t) => {
  const { visit, jar } = await browse(t);
  await visit('a.test/', 'a=1', 'b=2', 'c=3', 'd=4; Max-Age=60; Expires=Thu, 01 Jan 1970 00:00:00 GMT');
  await visit('a.test/', 'a=new', 'b=; Max-Age=0', 'c=; Expires=Thu, 01 Jan 1970 00:00:00 GMT');
  assert.equal(await visit('a.test/'), 'a=new; d=4');
  const later = Date.now() + 61_000;
  t.mock.method(Date, 'now', () => later);
  assert.deepEqual([jar.size, await visit('a.test/')], [1, 'a=new']);
});

test("the options, and a session's own cookies", async (t) => {
  const sent = async (options, place) => {
    const { visit } = await browse(t, options);
    await visit(place, 'a=x y');
    return visit(place);
  };
  assert.equal(await sent({}, '127.0.0.1/'), 'a=x y');
  assert.equal(await sent({ cookieJar: new CookieJar({ allowIpHosts: false }) }, '127.0.0.1/'), '');
  assert.equal(await sent({ cookieJar: new CookieJar({ quoteCookie: true }) }, 'a.test/'), 'a="x y"');
  assert.equal(await sent({ cookieJar: new DummyCookieJar() }, 'a.test/'), '');
  assert.equal(await sent({ cookies: { a: 'mine', b: '2' } }, 'a.test/'), 'b=2; a=x y');
  assert.equal(await sent({ headers: { Cookie: 'a=header' } }, 'a.test/'), 'a=header');
  assert.equal(await sent({ cookies: { b: '2' }, baseUrl: 'http://home.test' }, 'a.test/'), 'a=x y');
});

test('a jar can be cleared in part, and has bounds', () => {
  const jar = new CookieJar();
  for (const host of ['a.test', 'www.a.test', 'ba.test', 'c.test'])
    jar.updateCookies({ [host]: '1' }, `http://${host}`);
  jar.clearDomain('A.test');
  jar.clear(({ name }) => name === 'c.test');
  assert.deepEqual(
    [...jar].map(({ name }) => name),
    ['ba.test'],
  );
  jar.clear();
  jar.updateCookies({ huge: 'x'.repeat(9000) }, 'http://a.test');
  assert.equal(jar.size, 0);
  const many = Array.from({ length: 200 }, (_, index) => [`c${index}`, '1']);
  jar.updateCookies(many, 'http://a.test');
  assert.deepEqual([jar.size, [...jar][0].name], [180, 'c20']);
  for (let host = 0; host < 60; host++) jar.updateCookies(many, `http://h${host}.test`);
  assert.equal(jar.size, 10_000);
});

test('a jar saved in format version 1 opens whole', async () => {
  const jar = new CookieJar();
  jar.updateCookies({ replaced: '1' });
  await jar.load(VERSION_1);
  const plain = {
    path: '/',
    hostOnly: true,
    expires: undefined,
    secure: false,
    httpOnly: false,
    sameSite: undefined,
    partitioned: false,
  };
  assert.deepEqual(
    [...jar],
    [
      { ...plain, name: 'session', value: 'a/b= c', domain: 'www.example.test', httpOnly: true, sameSite: 'Lax' },
      {
        name: 'user@{x}',
        value: '"é"',
        domain: 'example.test',
        path: '/app',
        hostOnly: false,
        expires: new Date('9000-01-02T03:04:05Z'),
        secure: true,
        httpOnly: false,
        sameSite: 'None',
        partitioned: true,
      },
      { ...plain, name: 'anywhere', value: '', domain: '', hostOnly: false },
      { ...plain, name: 'local', value: '6', domain: '::1', sameSite: 'Strict' },
    ],
  );
  assert.equal(namesFor(jar, 'https://www.example.test/app/x'), 'user@{x},session,anywhere');
  assert.equal(namesFor(jar, 'http://[::1]/'), 'anywhere,local');
});

test('saving writes that format, for the owner alone, and replaces the file whole', async (t) => {
  const folder = scratchFolder(t);
  const [path, link] = [join(folder, 'jar.json'), join(folder, 'link')];
  writeFileSync(path, '', { mode: 0o644 });
  symlinkSync(path, link);
  const jar = new CookieJar();
  const first = jar.save(link);
  await jar.load(VERSION_1);
  await Promise.all([first, jar.save(link)]);
  assert.equal(readFileSync(path, 'utf8'), readFileSync(VERSION_1, 'utf8'));
  assert.deepEqual([statSync(path).mode & 0o777, lstatSync(link).isSymbolicLink()], [0o600, true]);
  assert.deepEqual(readdirSync(folder), ['jar.json', 'link']);
});

test('a damaged or later file is refused by name, and it and the jar stay as they are', async (t) => {
  const path = join(scratchFolder(t), 'jar.json');
  const good = readFileSync(VERSION_1, 'utf8');
  const jar = new CookieJar();
  jar.updateCookies({ kept: '1' });
  await assert.rejects(jar.load(path), { code: 'ENOENT' });
  for (const [content, words, code = 'ERR_COOKIE_FILE_DAMAGED'] of [
    [good.slice(0, 130), /not JSON/],
    ['null', /format/],
    [good.replace('"version": 1', '"version": 2'), /version 2/, 'ERR_COOKIE_FILE_VERSION'],
    [good.replace('"version": 1', '"version": "1"'), /no valid version/],
    [good.replace('9000-01-02', 'soon'), /cookie 2 has no valid expires/],
    [good.replace('a/b= c', 'a/b=\\r\\nX: y'), /cookie 1 has no valid value/],
  ]) {
    writeFileSync(path, content);
    for (const method of ['load', 'save']) {
      const error = await failure(jar[method](path), CookieFileError, code, words);
      assert.ok(error.message.includes(path) && !inspect(error).includes('a/b='));
    }
    assert.deepEqual([readFileSync(path, 'utf8'), namesFor(jar, 'http://a.test')], [content, 'kept']);
  }
});
