// The smallest case of each fault that fuzzing or the scaling runs have found.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { FilePayload, MultipartReader, parseContentDisposition } from 'aiowire';
import { makeMockedRequest } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { parseSetCookie } from '../../src/http/set-cookie-parser.ts';
import { parseAuthority, parseUrl } from '../../src/http/url.ts';
import { trickled, written } from '../body/feeding.ts';
import { parse } from '../http1/messages.ts';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, serve } from '../support/serve.ts';

test('a stray = in quoted-printable stays, wherever the content is cut', async () => {
  const body = '--b\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\na==41= =42===\r\nz=\r\n--b--';
  for (let size = 1; size <= body.length; size++) {
    const reader = new MultipartReader({ 'Content-Type': 'multipart/mixed; boundary=b' }, trickled(body, [size]));
    assert.equal(await (await reader.next()).text(), 'a=A= B==z');
  }
});

test('an encoded filename keeps a leading U+FEFF, as a plain one does', () => {
  assert.equal(parseContentDisposition("attachment; filename*=UTF-8''%EF%BB%BFa").filename, '\ufeffa');
});

test('a four-digit year below 100 is not moved into the 1900s', () => {
  const headers = { 'If-Modified-Since': 'Mon, 01 Jan 0001 00:00:00 GMT' };
  assert.equal(makeMockedRequest('GET', '/', { headers }).ifModifiedSince.toISOString(), '0001-01-01T00:00:00.000Z');
});

test('a star in quotes is an entity tag, not the wildcard', async (t) => {
  const server = await serve(
    t,
    appWith(() => new web.FileResponse(new URL(import.meta.url))),
  );
  assert.equal((await server.ask('GET /', { 'If-Match': '"*"' })).status, 412);
  assert.equal((await server.ask('GET /', { 'If-None-Match': '"*"' })).status, 200);
});

test('a host too long to be a name is refused before anything parses it', async (t) => {
  const server = await serve(
    t,
    appWith(() => new web.Response()),
  );
  assert.equal((await server.ask('GET /', { Host: 'a'.repeat(255) })).status, 200);
  assert.equal((await server.ask('GET /', { Host: '%E4%B8%80'.repeat(1000) })).status, 400);
});

test('a host that ends in a space or a control character is refused, not trimmed', () => {
  for (const end of [' ', '\0', '\x1f'])
    assert.equal(parseUrl(`http://a.test${end}/`, undefined, 'requote'), 'authority');
});

test('a host with Latin-1 letters is still read when the code is hot', () => {
  for (let run = 0; run < 30_000; run++) assert.equal(parseAuthority(false, 'é.test')?.origin.host, 'xn--9ca.test');
});

test('a Domain too long to be a name is left out of a cookie', () => {
  assert.deepEqual(parseSetCookie(`a=b; Domain=${'一'.repeat(1025)}`), { name: 'a', value: 'b' });
});

test('a field hidden behind a bare CR in a status line is an error, not dropped', () => {
  assert.match(parse('response', 'HTTP/1.1 200 OK\rTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n').error, /status line/);
  assert.equal(parse('response', 'HTTP/1.1 200 OK\r\r\n\r\n').messages[0].reason, 'OK');
});

const MADE_UP = '/proc/version';

test('a file that claims a size of 0 is sent with its content', { skip: !existsSync(MADE_UP) }, async () => {
  for (const file of [MADE_UP, await open(MADE_UP)]) {
    const payload = new FilePayload(file);
    assert.deepEqual([payload.size, payload.replayable], [undefined, true]);
    assert.deepEqual([await written(payload), await written(payload)], Array(2).fill(readFileSync(MADE_UP)));
    await payload.close();
  }
});

test('a file that is truly empty keeps its size', (t) => {
  const path = join(scratchFolder(t), 'empty');
  writeFileSync(path, '');
  assert.equal(new FilePayload(path).size, 0);
});
