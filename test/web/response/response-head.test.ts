import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

test('an answer to HEAD has a length only if the handler gave a body or a length', async (t) => {
  for (const [options, length] of [
    [{ contentType: 'text/plain' }, undefined],
    [{ text: '' }, '0'],
    [{ text: 'four' }, '4'],
    [{ headers: { 'Content-Length': '0' } }, '0'],
    [{ headers: { 'Content-Length': '12' } }, '12'],
  ]) {
    const { headers } = await (await serve(t, () => new web.Response(options))).ask('HEAD /');
    assert.deepEqual([headers['content-length'], headers['transfer-encoding']], [length, undefined]);
  }
});

test('a 304 has a type only if the handler gave one', async (t) => {
  for (const [make, type] of [
    [() => new web.Response({ status: 304, text: '' }), undefined],
    [() => new web.Response({ status: 304, body: Buffer.alloc(1), headers: { ETag: '"a"' } }), undefined],
    [() => web.jsonResponse({}, { status: 304 }), undefined],
    [() => new web.Response({ status: 304, contentType: 'image/png' }), 'image/png'],
  ]) {
    assert.equal((await (await serve(t, make)).ask('GET /')).headers['content-type'], type);
  }
});

test('the head does not wait for a body that is slow to begin', async (t) => {
  const gate = latch();
  async function* body() {
    yield await gate;
  }
  const wire = await (await serve(t, () => new web.Response({ body: body() }))).dial();
  assert.equal((await wire.send('GET / HTTP/1.1\r\nHost: test\r\n\r\n').head()).status, 200);
  gate.resolve('late');
  assert.equal(await wire.until('0\r\n\r\n'), '4\r\nlate\r\n0\r\n\r\n');
});

test('a body that fails at once is still a 500', async (t) => {
  captureLogs(t);
  // biome-ignore lint/correctness/useYield: it fails before its first chunk
  async function* failing() {
    throw new Error('at once');
  }
  for (const body of [failing, () => createReadStream('no such file')]) {
    assert.equal((await (await serve(t, () => new web.Response({ body: body() }))).ask('GET /')).status, 500);
  }
});
