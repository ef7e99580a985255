import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { scratchFolder } from '../../support/scratch.ts';
import { appWith, serve } from '../../support/serve.ts';

const [MAY, JUNE] = [new Date('2020-05-01T00:00:00.5Z'), new Date('2020-06-01T00:00:00.5Z')];
const FIXED_DATES = [new Date(1000), new Date('1980-01-01T00:00:01Z'), new Date('1985-10-26T08:15:00Z')];
const TEXT = 'some words\n'.repeat(400);
const GZIP = { 'Accept-Encoding': 'gzip' };

/** A folder to deploy to, with `put` for files, `point` for links, and `start` to serve it. */
function disk(t) {
  const folder = scratchFolder(t);
  const put = (name, content, date) => {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), content);
    if (date) fs.utimesSync(join(folder, name), date, date);
  };
  const point = (name, target) => {
    fs.symlinkSync(target, join(folder, 'next'));
    fs.renameSync(join(folder, 'next'), join(folder, name));
  };
  const start = (root = '', options = {}, middlewares = []) => {
    const app = new web.Application({ middlewares });
    app.router.addStatic('/', join(folder, root), options);
    return serve(t, app);
  };
  return { folder, put, point, start };
}

/** Moves the clock on, to where files count as settled and their hashes are remembered. */
function later(t) {
  const { now } = Date;
  t.mock.method(Date, 'now', () => now() + 60_000);
}

test('the tag follows the content, whatever the date, folder or way of writing', async (t) => {
  const { folder, put, start } = disk(t);
  const server = await start();
  const tagOf = async (name) => (await server.ask(`GET /${name}`)).headers.etag;
  put('a', 'one', MAY);
  put('elsewhere/a', 'one', JUNE);
  const first = await tagOf('a');
  assert.equal(await tagOf('elsewhere/a'), first);
  put('a', 'two', MAY);
  assert.notEqual(await tagOf('a'), first);
  later(t);
  const second = await tagOf('a');
  assert.equal(await tagOf('a'), second);
  put('b', 'one', MAY);
  fs.renameSync(join(folder, 'b'), join(folder, 'a'));
  assert.equal(await tagOf('a'), first);
});

test('a fixed date is neither sent nor believed, and a future one is the present', async (t) => {
  const { put, start } = disk(t);
  const server = await start();
  for (const date of FIXED_DATES) {
    put('a', 'new', date);
    const { status, headers } = await server.ask('GET /a', { 'If-Modified-Since': date.toUTCString() });
    assert.deepEqual([status, headers['last-modified']], [200, undefined]);
  }
  put('a', 'new', new Date(Date.now() + 1e9));
  const { headers } = await server.ask('GET /a');
  assert.ok(Date.parse(headers['last-modified']) <= Date.parse(headers.date));
});

test('a large file is tagged by its date, unless that is fixed', async (t) => {
  const { put, start } = disk(t);
  const server = await start();
  const tagOf = async (fill, date) => {
    put('a', Buffer.alloc(2 ** 24 + 1, fill), date);
    return (await server.ask('HEAD /a')).headers.etag;
  };
  assert.notEqual(await tagOf(1, MAY), await tagOf(1, JUNE));
  assert.notEqual(await tagOf(1, FIXED_DATES[0]), await tagOf(2, FIXED_DATES[0]));
});

for (const followSymlinks of [false, true]) {
  test(`a link to the release is switched and rolled back (followSymlinks ${followSymlinks})`, async (t) => {
    const { folder, put, point, start } = disk(t);
    put('one/public/a', 'one', MAY);
    put('two/public/a', 'two', JUNE);
    point('current', 'one');
    later(t);
    const server = await start('current/public', { followSymlinks, name: 'files', appendVersion: true });
    const url = () => server.runner.app.router.urlFor('files', { filename: 'a' });
    const firstUrl = url();
    assert.equal((await server.ask('GET /a')).body, 'one');
    point('current', 'two');
    const { body, headers } = await server.ask('GET /a');
    assert.deepEqual([body, url() === firstUrl, url().includes('?v=')], ['two', false, true]);
    point('two/public/old', '../../one/public/a');
    assert.equal((await server.ask('GET /old')).status, followSymlinks ? 200 : 404);
    point('current', 'one');
    fs.rmSync(join(folder, 'two'), { recursive: true });
    assert.equal((await server.ask('GET /a', { 'If-Modified-Since': headers['last-modified'] })).body, 'one');
    assert.equal((await server.ask('GET /a', { 'If-None-Match': headers.etag })).body, 'one');
    const soon = new Date(Date.now() + 5000).toUTCString();
    assert.equal((await server.ask('GET /a', { 'If-Modified-Since': soon })).status, 304);
  });
}

test('a Kubernetes volume is served through its links, and its workings stay hidden', async (t) => {
  const { put, point, start } = disk(t);
  const server = await start();
  point('a', '..data/a');
  for (const revision of ['..2024_05_01_10_00_00.123', '..2024_06_01_10_00_00.456']) {
    put(`${revision}/a`, revision);
    point('..data', revision);
    assert.equal((await server.ask('GET /a')).body, revision);
    for (const hidden of ['..data', revision]) assert.equal((await server.ask(`GET /${hidden}/a`)).status, 404);
  }
});

for (const [coding, extension, pack] of [
  ['gzip', 'gz', gzipSync],
  ['br', 'br', brotliCompressSync],
]) {
  test(`a ${coding} sibling is sent only while it stands for the original`, async (t) => {
    const { folder, put, start } = disk(t);
    const server = await start();
    const changedAt = (name) => fs.statSync(join(folder, name)).ctimeMs;
    for (const [story, packed, siblingDate, originalDate, expected] of [
      ['edited', pack('old'), MAY, JUNE, undefined],
      ['rolled back', pack('newer'), JUNE, MAY, undefined],
      ['fixed dates, stale', pack('old'), FIXED_DATES[0], FIXED_DATES[0], undefined],
      ['fixed dates, current', pack(TEXT), FIXED_DATES[0], FIXED_DATES[0], coding],
      ['copied first', pack(TEXT), MAY, JUNE, coding],
      ['cut short', pack(TEXT).subarray(0, -3), MAY, JUNE, undefined],
      ['longer', pack(TEXT.repeat(100)), MAY, JUNE, undefined],
    ]) {
      put(`a.${extension}`, packed, siblingDate);
      do put('a', TEXT, originalDate);
      while (changedAt('a') === changedAt(`a.${extension}`));
      const { status, headers } = await server.ask('GET /a', { 'Accept-Encoding': coding });
      assert.deepEqual([status, headers['content-encoding']], [200, expected], story);
    }
  });
}

test('HEAD and 304 repeat the validators of the 200, and no range mixes two codings', async (t) => {
  const { folder, put, start } = disk(t);
  for (const name of ['plain.txt', 'packed.txt', 'image.png']) put(name, TEXT, MAY);
  put('packed.txt.gz', gzipSync(TEXT), MAY);
  put('small.txt', 'small', MAY);
  const byMiddleware = await start('', {}, [web.compressionMiddleware()]);
  const byHand = await serve(t, ({ path }) => {
    const response = new web.FileResponse(join(folder, path));
    if (/plain|packed/.test(path)) response.enableCompression();
    return response;
  });
  const validators = ({ headers }) => [headers.etag, headers['last-modified'], headers.vary, headers['accept-ranges']];
  for (const server of [byMiddleware, byHand]) {
    for (const [name, isWeak, byDate] of [
      ['plain.txt', true, 200],
      ['packed.txt', false, 200],
      ['image.png', false, 206],
      ['small.txt', false, 206],
    ]) {
      const ask = (method, headers) => server.ask(`${method} /${name}`, { ...GZIP, ...headers });
      const whole = await ask('GET');
      const { etag, 'last-modified': date } = whole.headers;
      assert.equal(etag.startsWith('W/'), isWeak, name);
      const head = await ask('HEAD', { Range: 'bytes=1-' });
      assert.deepEqual([head.status, validators(head)], [200, validators(whole)], name);
      for (const method of ['GET', 'HEAD']) {
        for (const condition of [{ 'If-None-Match': etag }, { 'If-Modified-Since': date }]) {
          const same = await ask(method, condition);
          assert.deepEqual([same.status, validators(same)], [304, validators(whole)], name);
          assert.deepEqual([same.headers['content-type'], same.headers['content-encoding']], [undefined, undefined]);
        }
        const failed = await ask(method, { 'If-Match': '"other"' });
        assert.deepEqual([failed.status, failed.headers['content-encoding']], [412, undefined], name);
      }
      assert.equal((await ask('GET', { Range: 'bytes=1-', 'If-Range': date })).status, byDate, name);
      assert.equal((await ask('GET', { Range: 'bytes=1-', 'If-Range': etag })).status, isWeak ? 200 : 206, name);
    }
  }
});

test("a tag of the user's is weak on a sibling", async (t) => {
  const { put, start } = disk(t);
  put('a', TEXT);
  put('a.gz', gzipSync(TEXT));
  const server = await start('', { headers: { ETag: '"v1"' } });
  assert.equal((await server.ask('GET /a')).headers.etag, '"v1"');
  assert.equal((await server.ask('GET /a', GZIP)).headers.etag, 'W/"v1"');
});

test("a handler's own 304 and 206 agree with its compressed 200", async (t) => {
  const handler = ({ path }) =>
    new web.Response({
      status: Number(path.slice(1)),
      headers: { ETag: '"v1"' },
      text: path === '/206' ? 'x' : undefined,
    });
  const server = await serve(t, appWith(handler, { middlewares: [web.compressionMiddleware()] }));
  for (const [status, held, etag] of [
    [304, 'W/"v1"', 'W/"v1"'],
    [304, '"v1"', '"v1"'],
    [206, '"v0"', '"v1"'],
  ]) {
    const { headers } = await server.ask(`GET /${status}`, { ...GZIP, 'If-None-Match': held });
    assert.deepEqual([headers.etag, headers.vary, headers['content-encoding']], [etag, 'Accept-Encoding', undefined]);
  }
});

for (const path of ['/proc/version', '/sys/devices/system/cpu/online']) {
  test(`${path} is sent whole, though its size says otherwise`, { skip: !fs.existsSync(path) }, async (t) => {
    const server = await serve(t, () => new web.FileResponse(path));
    const response = await fetch(server.makeUrl('/'), { headers: { Range: 'bytes=1-' } });
    assert.deepEqual(
      [response.status, response.headers.get('ETag'), await response.text()],
      [200, null, fs.readFileSync(path, 'utf8')],
    );
    assert.equal((await server.ask('HEAD /')).headers['content-length'], undefined);
  });
}
