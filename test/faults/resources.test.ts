import assert from 'node:assert/strict';
import { rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { ClientPayloadError, FilePayload, FormData } from 'aiowire';
import * as web from 'aiowire/web';
import { start } from '../support/processes.ts';
import { PROTOCOLS, survive } from './support.ts';

const MiB = 2 ** 20;
/** A gigabyte of zeros, as gzip members one after another, and then all of that compressed again. */
const BOMB = Buffer.concat(Array(1024).fill(gzipSync(Buffer.alloc(MiB))));
const BOMBS = { gzip: BOMB, 'gzip, gzip': gzipSync(BOMB) };

for (const [shortage, limit] of Object.entries({ disk: '-f 2048', descriptors: '-n 128' })) {
  test(`a process that runs out of ${shortage}`, async (t) => {
    const script = `ulimit ${limit} && exec "$0" --import=tsx test/faults/fixtures/starved.ts ${shortage}`;
    const child = start(t, 'sh', ['-c', script, process.execPath]);
    assert.equal(await child.exited, 0, child.output);
    assert.equal(child.output, PROTOCOLS.map((protocol) => `${protocol} survived\n`).join(''));
  });
}

function sparseFile(folder) {
  const path = join(folder, 'large.bin');
  writeFileSync(path, '');
  truncateSync(path, 256 * MiB);
  return path;
}

for (const protocol of PROTOCOLS) {
  test(`${protocol}: a file that shrinks while it is served`, (t) =>
    survive(t, protocol, {}, async ({ session, folder, logs }) => {
      const path = sparseFile(folder);
      const response = await session.get('/static/large.bin');
      truncateSync(path, MiB);
      await assert.rejects(response.read(), ClientPayloadError);
      assert.equal((await logs.logged(/shrank/)).err.code, 'ERR_FILE_SHRANK');
      rmSync(path);
    }));

  test(`${protocol}: a file that shrinks while it is uploaded`, (t) => {
    const setUp = (app) =>
      app.router.addPost('/drain', (request) => request.post().then(() => assert.fail('Taken for whole')));
    return survive(t, protocol, { setUp }, async ({ session, folder, logs }) => {
      const path = sparseFile(folder);
      const data = new FormData().addFields({ file: new FilePayload(path) });
      const onUploadProgress = ({ loaded }) => loaded > MiB && truncateSync(path, 0);
      const error = await session.post('/drain', { data, onUploadProgress }).catch((thrown) => thrown);
      assert.deepEqual([error.code, error.cause.code], ['ERR_REQUEST_BODY', 'ERR_FILE_SHRANK']);
      assert.deepEqual(logs.records, []);
      rmSync(path);
    });
  });

  test(`${protocol}: highly compressed bodies, both ways`, (t) => {
    const setUp = (app) =>
      app.router.addGet('/bomb', ({ query }) => {
        const coding = query.get('coding');
        return new web.Response({ body: BOMBS[coding], headers: { 'Content-Encoding': coding } });
      });
    return survive(t, protocol, { setUp }, async ({ session }) => {
      for (const [coding, data] of Object.entries(BOMBS)) {
        const headers = { 'Content-Encoding': coding, 'Content-Type': 'multipart/form-data; boundary=b' };
        assert.equal((await session.put('/digest', { data, headers })).status, 413);
        assert.equal((await session.post('/form', { data, headers })).status, 413);
        const download = () => session.get('/bomb', { params: { coding }, maxResponseSize: MiB });
        await assert.rejects((await download()).read(), /maxResponseSize/);
        const streamed = await download();
        assert.deepEqual(await streamed.content.readExactly(100), Buffer.alloc(100));
        streamed.release();
      }
    });
  });
}
