import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createReadStream, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  ClientPayloadError,
  ClientSession,
  FilePayload,
  FormData,
  MultipartReader,
  MultipartWriter,
  streamer,
} from 'aiowire';
import * as web from 'aiowire/web';
import { scratchFolder } from '../support/scratch.ts';
import { appWith, serve } from '../support/serve.ts';
import { latch } from '../support/wire.ts';
import { gather } from './feeding.ts';

const CONTENT = createHash('shake128', { outputLength: 6_000_000 }).digest();
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function sessionFor(t, handler, options) {
  const server = await serve(t, appWith(handler, options));
  const session = new ClientSession({ baseUrl: server.makeUrl('/') });
  t.after(() => session.close());
  return session;
}

function fileOnDisk(t) {
  const path = join(scratchFolder(t), 'data.bin');
  writeFileSync(path, CONTENT);
  return path;
}

test('a form with files has a length, is replayed after a 307, and closes its handle', async (t) => {
  const session = await sessionFor(t, async (request) => {
    const form = await request.post();
    if (request.path === '/old') throw new web.HTTPTemporaryRedirect('/new');
    const digests = await Promise.all(
      form.getAll('files[]').map(async (file) => [file.filename, digest(await file.read())]),
    );
    return web.jsonResponse([request.contentLength > 2 * CONTENT.length, form.get('note'), ...digests]);
  });
  const path = fileOnDisk(t);
  const handle = await open(path);
  const data = new FormData()
    .addFields({ note: 'é' })
    .addField('files[]', new FilePayload(path))
    .addField('files[]', handle, { filename: 'résumé 1.pdf' });
  const answer = await (await session.post('/old', { data })).json();
  assert.deepEqual(answer, [true, 'é', ['data.bin', digest(CONTENT)], ['résumé 1.pdf', digest(CONTENT)]]);
  assert.equal(handle.fd, -1);
});

test('a payload may reuse its buffer once a write has resolved, in both directions', async (t) => {
  const refilled = (size) =>
    streamer(async function* () {
      const buffer = Buffer.alloc(size);
      for (let start = 0; start < CONTENT.length; start += size)
        yield buffer.subarray(0, CONTENT.copy(buffer, 0, start));
    });
  const session = await sessionFor(
    t,
    async (request) => {
      const headers = { 'X-Digest': digest(await request.read()) };
      return new web.Response({ body: refilled(Number(request.query.get('size'))), headers });
    },
    { clientMaxSize: 0 },
  );
  for (const size of [1000, 20_000, 300_000]) {
    const response = await session.post('/', { data: refilled(size), params: { size } });
    assert.deepEqual(
      [response.headers.get('x-digest'), digest(await response.read())],
      [digest(CONTENT), digest(CONTENT)],
    );
  }
});

test('a multipart response is read, whether sized or streamed through a content coding', async (t) => {
  const path = fileOnDisk(t);
  const session = await sessionFor(t, (request) => {
    const body = new MultipartWriter({ subtype: 'byteranges' });
    body.append('first', { 'Content-Range': 'bytes 0-4/9' });
    body.append(request.path === '/packed' ? createReadStream(path) : new FilePayload(path));
    const response = new web.Response({ body });
    if (request.path === '/packed') response.enableCompression({ force: 'gzip' });
    return response;
  });
  for (const target of ['/', '/packed']) {
    const response = await session.get(target);
    assert.ok(response.headers.has(target === '/' ? 'content-length' : 'content-encoding'));
    const found = [];
    for await (const part of MultipartReader.fromResponse(response))
      found.push([part.headers.get('content-range') ?? part.filename, digest(await part.read())]);
    assert.deepEqual(found, [
      ['bytes 0-4/9', digest('first')],
      ['data.bin', digest(CONTENT)],
    ]);
  }
});

test('a bad multipart response is a ClientPayloadError that names the cause', async (t) => {
  const headers = { 'Content-Type': 'multipart/mixed; boundary=B' };
  const session = await sessionFor(
    t,
    (request) => new web.Response({ body: Buffer.from('--B\r\n\r\ncut'), ...(request.path === '/cut' && { headers }) }),
  );
  const named = (pattern) => (error) => error instanceof ClientPayloadError && pattern.test(error.message);
  await assert.rejects(
    gather(MultipartReader.fromResponse(await session.get('/cut'))),
    named(/before its closing boundary/),
  );
  const other = await session.get('/other');
  assert.throws(() => MultipartReader.fromResponse(other), named(/Expected a multipart body/));
});

test('an endless upload gets its 413, and its source is ended', async (t) => {
  const session = await sessionFor(t, (request) => request.post(), { maxUploadSize: 100_000 });
  const ended = latch();
  async function* endless() {
    try {
      for (;;) yield CONTENT.subarray(0, 50_000);
    } finally {
      ended.resolve();
    }
  }
  const response = await session.post('/', { data: new FormData().addFields({ file: endless() }) });
  assert.match(await response.text(), /^413.*maxUploadSize/);
  await ended;
});

test("a request's content can be passed on as a response's body", async (t) => {
  const session = await sessionFor(t, (request) => new web.Response({ body: request.content }));
  const response = await session.post('/', { data: CONTENT, compress: 'gzip' });
  assert.equal(digest(await response.read()), digest(CONTENT));
});
