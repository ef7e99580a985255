import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, symlinkSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { appWith, serve } from '../../support/serve.ts';

const DIGITS = '0123456789'.repeat(100);
const MODIFIED = 'Thu, 02 Jan 2020 03:04:05 GMT';
const EARLIER = 'Thu, 02 Jan 2020 03:04:04 GMT';

async function site(t, files, options, appOptions) {
  const folder = scratchFolder(t);
  const root = join(folder, 'public');
  for (const [name, content] of Object.entries({
    'a.txt': DIGITS,
    '../secret': 'secret',
    '../public2/x': 'secret',
    ...files,
  })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
    utimesSync(join(root, name), 0, Date.parse(MODIFIED) / 1000 + 0.5);
  }
  const app = new web.Application(appOptions);
  app.router.addStatic('/s', root, { name: 'static', ...options });
  return Object.assign(await serve(t, app), { root, app });
}

test('a file comes with its type, length and validators; HEAD has the same head', async (t) => {
  const server = await site(t, { 'b.unknown': '' }, { headers: { 'Cache-Control': 'max-age=60' } });
  const { headers, body } = await server.ask('GET /s/a.txt');
  assert.equal(body, DIGITS);
  assert.deepEqual(
    [
      headers['content-type'],
      headers['content-length'],
      headers['last-modified'],
      headers['accept-ranges'],
      headers['cache-control'],
    ],
    ['text/plain; charset=utf-8', '1000', MODIFIED, 'bytes', 'max-age=60'],
  );
  assert.deepEqual({ ...(await server.ask('HEAD /s/a.txt')).headers, date: '' }, { ...headers, date: '' });
  const empty = await server.ask('GET /s/b.unknown', { Range: 'bytes=0-' });
  assert.deepEqual([empty.status, empty.headers['content-type'], empty.body], [200, 'application/octet-stream', '']);
  assert.equal((await server.ask('GET /s/a.txt', { 'If-Match': '"x"' })).headers['cache-control'], undefined);
  assert.equal((await server.ask('POST /s/a.txt')).headers.allow, 'GET, HEAD');
});

for (const chunkSize of [undefined, 7]) {
  test(`ranges are clamped, ignored or refused (chunkSize ${chunkSize})`, async (t) => {
    const server = await site(t, {}, { chunkSize });
    for (const [range, status, contentRange, body] of [
      ['bytes=0-32767', 206, 'bytes 0-999/1000', DIGITS],
      ['bytes=-5000', 206, 'bytes 0-999/1000', DIGITS],
      ['bytes=13-32', 206, 'bytes 13-32/1000', '34567890123456789012'],
      ['bytes=0-0', 206, 'bytes 0-0/1000', '0'],
      ['bytes=998-', 206, 'bytes 998-999/1000', '89'],
      ['bytes=-3', 206, 'bytes 997-999/1000', '789'],
      ...['bytes=1000-', 'bytes=-0', `bytes=${'9'.repeat(400)}-`].map((each) => [each, 416, 'bytes */1000', '']),
      ...['bytes=5-2', 'bytes=0-1,4-5', 'lines=1-2', 'bytes=-', 'bytes=a-'].map((each) => [
        each,
        200,
        undefined,
        DIGITS,
      ]),
    ]) {
      const response = await server.ask('GET /s/a.txt', { Range: range });
      assert.deepEqual(
        [response.status, response.headers['content-range'], response.body],
        [status, contentRange, body],
        range,
      );
    }
  });
}

test('conditions are weighed in the order of RFC 9110', async (t) => {
  const server = await site(t);
  const { etag } = (await server.ask('GET /s/a.txt')).headers;
  const Range = 'bytes=0-1';
  for (const [headers, status] of [
    [{ 'If-None-Match': `"x", W/${etag}` }, 304],
    [{ 'If-None-Match': '*', Range }, 304],
    [{ 'If-None-Match': '"x"', 'If-Modified-Since': MODIFIED }, 200],
    [{ 'If-Modified-Since': MODIFIED }, 304],
    [{ 'If-Modified-Since': EARLIER }, 200],
    [{ 'If-Modified-Since': '3000' }, 200],
    [{ 'If-Match': etag, 'If-Unmodified-Since': EARLIER }, 200],
    [{ 'If-Match': '*' }, 200],
    [{ 'If-Match': `W/${etag}` }, 412],
    [{ 'If-Match': '"x"', 'If-None-Match': etag }, 412],
    [{ 'If-Unmodified-Since': EARLIER }, 412],
    [{ 'If-Unmodified-Since': MODIFIED }, 200],
    [{ 'If-Range': etag, Range }, 206],
    [{ 'If-Range': MODIFIED, Range }, 206],
    ...[`W/${etag}`, '"x"', EARLIER, 'junk'].map((stale) => [{ 'If-Range': stale, Range }, 200]),
  ]) {
    const response = await server.ask('GET /s/a.txt', headers);
    assert.deepEqual([response.status, response.headers.etag], [status, etag], JSON.stringify(headers));
  }
  writeFileSync(join(server.root, 'a.txt'), DIGITS.replace('0', '1'));
  assert.equal((await server.ask('GET /s/a.txt', { 'If-None-Match': etag })).status, 200);
});

test('a compressed sibling is chosen by q-values, and has its own tag', async (t) => {
  const server = await site(t, { 'a.txt.br': 'BR', 'a.txt.gz': 'GZ', 'b.txt': 'plain' });
  symlinkSync('../secret', join(server.root, 'b.txt.gz'));
  const tags = new Set();
  for (const [accept, coding, body] of [
    ['gzip, br', 'br', 'BR'],
    ['br;q=0.5, gzip', 'gzip', 'GZ'],
    ['*, br;q=0', 'gzip', 'GZ'],
    ['gzip;q=0', undefined, DIGITS],
  ]) {
    const { headers, ...response } = await server.ask('GET /s/a.txt', { 'Accept-Encoding': accept });
    assert.deepEqual(
      [headers['content-encoding'], response.body, headers['content-type'], headers.vary],
      [coding, body, 'text/plain; charset=utf-8', 'Accept-Encoding'],
    );
    tags.add(headers.etag);
  }
  assert.equal(tags.size, 3);
  assert.equal((await server.ask('GET /s/b.txt', { 'Accept-Encoding': 'gzip' })).body, 'plain');
  assert.equal(
    (await server.ask('GET /s/a.txt.gz', { 'Accept-Encoding': 'gzip' })).headers['content-encoding'],
    undefined,
  );
});

test('only regular files under the root are served', async (t) => {
  const server = await site(t, {
    '.env': 'secret',
    '.git/config': 'secret',
    'd/x': 'x',
    '.well-known/x': 'known',
    'back\\slash': 'secret',
  });
  for (const [name, target] of Object.entries({
    out: '../secret',
    up: '..',
    near: '../public2',
    env: '.env',
    loop: 'loop',
    in: 'd/x',
  })) {
    symlinkSync(target, join(server.root, name));
  }
  execFileSync('mkfifo', [join(server.root, 'pipe')]);
  for (const path of [
    ...[
      '../secret',
      '%2e%2e/secret',
      '..%2fsecret',
      'd/../../secret',
      'd/../a.txt',
      '..\\secret',
      '..%5csecret',
      'back%5Cslash',
    ],
    ...[
      'a.txt%00',
      '%00',
      `/${server.root}/a.txt`,
      './a.txt',
      'd%2Fx',
      'a.txt/',
      'a.txt/x',
      'x'.repeat(5000),
      'missing',
    ],
    ...['out', 'up/secret', 'near/x', 'env', 'loop', '.env', '%2eenv', '.git/config'],
  ]) {
    assert.equal((await server.ask(`GET /s/${path}`)).status, 404, path);
  }
  for (const path of ['/pipe', '/d', '/d/', '/', ''])
    assert.equal((await server.ask(`GET /s${path}`)).status, 403, path);
  assert.deepEqual(
    [(await server.ask('GET /s/in')).body, (await server.ask('GET /s/.well-known/x')).body],
    ['x', 'known'],
  );
});

test('followSymlinks and showDotfiles open just what they name', async (t) => {
  const server = await site(t, { '.env': 'env' }, { followSymlinks: true, showDotfiles: true });
  symlinkSync('../secret', join(server.root, 'out'));
  assert.deepEqual([(await server.ask('GET /s/out')).body, (await server.ask('GET /s/.env')).body], ['secret', 'env']);
  assert.equal((await server.ask('GET /s/%2e%2e/secret')).status, 404);
});

test('a listing escapes names, and each link leads to its file', async (t) => {
  const names = ['50% off #1 é.txt', '<img src=x>"\'&', 'javascript:x', 'what?'];
  const files = Object.fromEntries([...names, '.hidden', 'sub/x'].map((name) => [`<d>/${name}`, name]));
  const server = await site(t, files, { showIndex: true });
  symlinkSync('../../secret', join(server.root, '<d>/out'));
  assert.equal((await server.ask('GET /s/%3Cd%3E?a=1')).headers.location, '/s/%3Cd%3E/?a=1');
  const listing = await fetch(server.makeUrl('/s/%3Cd%3E'));
  const page = await listing.text();
  assert.doesNotMatch(page, /<img|<d>|hidden|out</);
  const links = page.match(/(?<=href=")[^"]*/g).map((link) => link.replace('&#39;', "'"));
  assert.deepEqual(
    links.filter((link) => link.endsWith('/')),
    ['../', 'sub/'],
  );
  const contents = links
    .filter((link) => !link.endsWith('/'))
    .map(async (link) => (await fetch(new URL(link, listing.url))).text());
  assert.deepEqual(await Promise.all(contents), names);
});

test('an index file stands for its directory', async (t) => {
  const server = await site(t, { 'index.html': 'top', 'd/index.html': 'inner', 'e/x': '' }, { index: true });
  assert.deepEqual([(await server.ask('GET /s/')).body, (await server.ask('GET /s/d/')).body], ['top', 'inner']);
  assert.deepEqual(
    [(await server.ask('GET /s')).headers.location, (await server.ask('GET /s/e/')).status],
    ['/s/', 403],
  );
});

test('a versioned URL changes with the content, and only for what would be served', async (t) => {
  const { app, root, ask } = await site(t, { 'é #.css': 'one' }, { appendVersion: true });
  const url = (filename, options) => app.router.urlFor('static', { filename }, options);
  const first = url('é #.css');
  assert.match(url('é #.css', { query: { a: 1 } }), /^\/s\/%C3%A9%20%23\.css\?v=[\w-]{16}&a=1$/);
  assert.equal((await ask(`GET ${first}`)).body, 'one');
  writeFileSync(join(root, 'é #.css'), 'other');
  assert.notEqual(url('é #.css'), first);
  assert.deepEqual([url('missing'), url('../secret'), url('a.txt/x')], ['/s/missing', '/s/../secret', '/s/a.txt/x']);
});

test('a missing directory throws where it is added', () => {
  assert.throws(() => new web.Application().addRoutes([web.static('/s', '/no/such/folder')]), /no such directory/);
});

test('size and tag come from the opened file, though the path is replaced', async (t) => {
  const swap = async (request, handler) => {
    const response = await handler(request);
    renameSync(join(server.root, 'b.txt'), join(server.root, 'a.txt'));
    return response;
  };
  const server = await site(t, { 'b.txt': 'short' }, {}, { middlewares: [swap] });
  const { headers, body } = await server.ask('GET /s/a.txt');
  assert.deepEqual([body, headers.etag.endsWith('-3e8"')], [DIGITS, true]);
});

test('FileResponse keeps a given status and headers, and answers 404 or 403 itself', async (t) => {
  const { root } = await site(t);
  const options = { status: 410, headers: { 'Content-Type': 'text/x-gone' } };
  const server = await serve(
    t,
    appWith(({ matchInfo }) => new web.FileResponse(join(root, matchInfo.tail), options)),
  );
  const { status, headers, body } = await server.ask('GET /a.txt', { Range: 'bytes=0-1', 'If-None-Match': '*' });
  assert.deepEqual([status, headers['content-type'], body], [410, 'text/x-gone', DIGITS]);
  assert.deepEqual([(await server.ask('GET /missing')).status, (await server.ask('GET /')).status], [404, 403]);
});

test('a file that shrinks while it is sent breaks the download', async (t) => {
  const { logged } = captureLogs(t);
  const server = await site(t, { big: '' });
  truncateSync(join(server.root, 'big'), 2 ** 28);
  const response = await fetch(server.makeUrl('/s/big'));
  truncateSync(join(server.root, 'big'), 10);
  await assert.rejects(response.arrayBuffer());
  await logged(/shrank/);
});
