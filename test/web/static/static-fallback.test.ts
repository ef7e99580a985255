import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { scratchFolder } from '../../support/scratch.ts';
import { say, serve } from '../../support/serve.ts';

const PAGE = { Accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };

function site(t, options) {
  const root = scratchFolder(t);
  mkdirSync(join(root, 'assets'));
  for (const name of ['index.html', 'assets/app.js', '.env']) writeFileSync(join(root, name), name);
  const app = new web.Application();
  app.router.addStatic('/', root, { fallback: 'index.html', headers: { 'Cache-Control': 'max-age=60' }, ...options });
  app.router.addGet('/api/notes', say('notes'));
  return serve(t, app);
}

test('a page request that names no file gets the fallback, and a missing asset does not', async (t) => {
  const server = await site(t);
  for (const path of ['/', '/users/7', '/users/ada@example.com', '/releases/1.2/', '/assets', '/.env']) {
    const { status, body, headers } = await server.ask(`GET ${path}`, PAGE);
    assert.deepEqual(
      [status, body, headers['content-type'], headers['cache-control'], headers.vary],
      [200, 'index.html', 'text/html; charset=utf-8', 'no-cache', 'Accept-Encoding, Accept'],
      path,
    );
  }
  for (const [path, headers] of [
    ['/assets/old.js', PAGE],
    ['/logo', { Accept: 'image/*' }],
    ['/api/other', { Accept: '*/*' }],
  ]) {
    const answer = await server.ask(`GET ${path}`, headers);
    assert.deepEqual([answer.status, answer.headers.vary], [404, 'Accept'], path);
  }
  assert.equal((await server.ask('GET /assets/app.js', PAGE)).headers['cache-control'], 'max-age=60');
  assert.equal((await server.ask('GET /api/notes', PAGE)).body, 'notes');
  assert.equal((await server.ask('POST /users/7', PAGE)).status, 405);
  const { etag } = (await server.ask('HEAD /users/7', PAGE)).headers;
  assert.equal((await server.ask('GET /users/7', { ...PAGE, 'If-None-Match': etag })).status, 304);
});

test('a fallback that is missing gives 404, and one outside the directory is refused', async (t) => {
  for (const fallback of ['gone.html', 'assets']) {
    assert.equal((await (await site(t, { fallback })).ask('GET /users/7', PAGE)).status, 404);
  }
  for (const fallback of ['../index.html', '/index.html', '']) assert.throws(() => site(t, { fallback }), /fallback/);
});
