import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { TestClient } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { scratchFolder } from '../../support/scratch.ts';

const [OLD, NEW] = ['old words\n'.repeat(400), 'new words\n'.repeat(400)];

/** Serves `root/docs/a.txt`, with the clock moved on to where files count as settled. */
async function site(t) {
  const folder = scratchFolder(t);
  const at = (name) => join(folder, name);
  fs.mkdirSync(at('root/docs'), { recursive: true });
  fs.writeFileSync(at('root/docs/a.txt'), OLD);
  const { now } = Date;
  t.mock.method(Date, 'now', () => now() + 60_000);
  const app = new web.Application({ middlewares: [web.compressionMiddleware()] });
  app.router.addStatic('/', at('root'));
  const client = await TestClient.start(app);
  t.after(() => client.close());
  const get = async (headers = {}, path = '/docs/a.txt') => {
    const response = await client.get(path, { headers: { 'Accept-Encoding': 'identity', ...headers } });
    return response.ok ? response.text() : response.status;
  };
  return { at, get };
}

/** How often `work` goes to the thread pool for a file. */
async function tripsOf(work) {
  const types = [];
  const hook = createHook({ init: (_id, type) => types.push(type) }).enable();
  await work().finally(() => hook.disable());
  return types.filter((type) => type.startsWith('FSREQ')).length;
}

test('a small file is read once, whatever part or coding is asked for', async (t) => {
  const { get } = await site(t);
  assert.ok((await tripsOf(get)) > 0);
  const trips = await tripsOf(async () => {
    for (const coding of ['gzip', 'br', 'gzip', 'identity'])
      assert.equal(await get({ 'Accept-Encoding': coding }), OLD);
    assert.equal(await get({ Range: 'bytes=14-18' }), 'words');
  });
  assert.equal(trips, 0);
});

const CHANGES = {
  'rewritten under the same size and date'(at) {
    const path = at('root/docs/a.txt');
    const { mtimeMs, ctimeMs } = fs.statSync(path);
    do {
      fs.writeFileSync(path, NEW);
      fs.utimesSync(path, mtimeMs / 1000, mtimeMs / 1000);
    } while (fs.statSync(path).ctimeMs === ctimeMs);
    return NEW;
  },
  replaced(at) {
    fs.writeFileSync(at('next'), NEW);
    fs.renameSync(at('next'), at('root/docs/a.txt'));
    return NEW;
  },
  deleted(at) {
    fs.rmSync(at('root/docs/a.txt'));
    return 404;
  },
  'moved out of the root, and linked to'(at) {
    fs.renameSync(at('root/docs/a.txt'), at('outside'));
    fs.symlinkSync(at('outside'), at('root/docs/a.txt'));
    return 404;
  },
  'in a folder that is moved out of the root, and linked to'(at) {
    fs.renameSync(at('root/docs'), at('outside'));
    fs.symlinkSync(at('outside'), at('root/docs'));
    return 404;
  },
  'replaced by a link to another file of the root'(at) {
    fs.writeFileSync(at('root/b.txt'), NEW);
    fs.rmSync(at('root/docs/a.txt'));
    fs.symlinkSync(at('root/b.txt'), at('root/docs/a.txt'));
    return NEW;
  },
  'in a folder that becomes hidden, and is linked to'(at) {
    fs.renameSync(at('root/docs'), at('root/.docs'));
    fs.symlinkSync(at('root/.docs'), at('root/docs'));
    return 404;
  },
  'in a root that becomes a link to another'(at) {
    fs.mkdirSync(at('next/docs'), { recursive: true });
    fs.writeFileSync(at('next/docs/a.txt'), NEW);
    fs.renameSync(at('root'), at('last'));
    fs.symlinkSync(at('next'), at('root'));
    return NEW;
  },
  'in a folder that is deleted'(at) {
    fs.rmSync(at('root/docs'), { recursive: true });
    return 404;
  },
  'in a folder that becomes a file'(at) {
    fs.rmSync(at('root/docs'), { recursive: true });
    fs.writeFileSync(at('root/docs'), NEW);
    return 404;
  },
};

for (const [name, change] of Object.entries(CHANGES)) {
  test(`the next request sees that a kept file is ${name}`, async (t) => {
    const { at, get } = await site(t);
    const both = async () => [await get({ 'Accept-Encoding': 'gzip' }), await get()];
    assert.deepEqual(await both(), [OLD, OLD]);
    const expected = change(at);
    assert.deepEqual(await both(), [expected, expected]);
  });
}

test('a sibling that appears beside a kept file is served, until it goes', async (t) => {
  const { at, get } = await site(t);
  const gzip = { 'Accept-Encoding': 'gzip' };
  assert.equal(await get(gzip), OLD);
  fs.writeFileSync(at('root/docs/a.txt.gz'), gzipSync(NEW));
  assert.equal(await get(gzip), NEW);
  fs.rmSync(at('root/docs/a.txt.gz'));
  assert.equal(await get(gzip), OLD);
});

test('neither a large file, nor one that has just changed, nor more than 16 MiB is kept', async (t) => {
  const { at, get } = await site(t);
  const isKept = async (name) => (await tripsOf(() => get({}, name))) === 0;
  for (let index = 0; index <= 64; index++) {
    fs.writeFileSync(at(`root/${index}`), Buffer.alloc(256 * 1024 + Number(index === 64), 'x'));
    await get({}, `/${index}`);
  }
  assert.deepEqual([await isKept('/64'), await isKept('/63'), await isKept('/0')], [false, true, false]);
  const { ctimeMs } = fs.statSync(at('root/docs/a.txt'));
  Date.now.mock.mockImplementation(() => Math.ceil(ctimeMs));
  await get();
  assert.equal(await isKept('/docs/a.txt'), false);
});
