import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { serverTls, tlsPath } from '../support/certificates.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { serve } from '../support/serve.ts';

const hash = (bytes) => createHash('sha256').update(bytes).digest('hex');
const curl = (...args) => run('curl', ['--silent', '--show-error', '--noproxy', '*', ...args.map(String)]);
const BYTES = randomBytes(3_000_000);

async function startServer(t, options) {
  const folder = scratchFolder(t);
  writeFileSync(join(folder, 'data'), BYTES);
  const app = new web.Application({ clientMaxSize: 2 ** 22, middlewares: [web.compressionMiddleware()] });
  const served = { count: 0 };
  app.router.addGet('/users/{id}', async ({ matchInfo }) => ++served.count && web.jsonResponse(matchInfo));
  app.router.addGet('/text', () => new web.Response({ text: 'é'.repeat(5000) }));
  app.router.addPut('/hash', async (request) => new web.Response({ text: hash(await request.read()) }));
  app.router.addStatic('/files', folder);
  return Object.assign(await serve(t, app, options), { folder, served });
}

for (const [name, options, flags] of [
  ['HTTP/1.1', {}, []],
  ['HTTP/1.0', {}, ['--http1.0']],
  ['an offer of h2c', {}, ['--http2']],
  ['TLS', { tls: serverTls }, ['--cacert', tlsPath('ca.pem')]],
]) {
  test(`curl, with ${name}`, async (t) => {
    const server = await startServer(t, options);
    const url = (path) => server.makeUrl(path);
    const reused = name === 'HTTP/1.0' ? 1 : 0;
    assert.equal(
      await curl(...flags, '-w', '%{num_connects}', url('/users/1'), url('/users/%C3%A9')),
      `{"id":"1"}1{"id":"é"}${reused}`,
    );
    assert.equal(await curl(...flags, '--compressed', url('/text')), 'é'.repeat(5000));
    const upload = [...flags, '--expect100-timeout', 60, '-T', join(server.folder, 'data'), url('/hash')];
    assert.equal(await curl(...upload), hash(BYTES));
    if (name !== 'HTTP/1.0') assert.equal(await curl('-H', 'Transfer-Encoding: chunked', ...upload), hash(BYTES));
    const partial = join(server.folder, 'partial');
    writeFileSync(partial, BYTES.subarray(0, 1234));
    await curl(...flags, '--continue-at', '-', '-o', partial, url('/files/data'));
    assert.equal(hash(readFileSync(partial)), hash(BYTES));
  });
}

test("Node's fetch", async (t) => {
  const server = await startServer(t);
  assert.deepEqual(await (await fetch(server.makeUrl('/users/7'))).json(), { id: '7' });
  const streamed = { method: 'PUT', body: new Blob([BYTES]).stream(), duplex: 'half' };
  assert.equal(await (await fetch(server.makeUrl('/hash'), streamed)).text(), hash(BYTES));
  assert.equal((await fetch(server.makeUrl('/hash'), { method: 'PUT', body: Buffer.alloc(2 ** 23) })).status, 413);
});

test('wrk', async (t) => {
  const server = await startServer(t);
  const report = await run('wrk', ['-t1', '-c32', '-d1s', '--timeout', '10s', server.makeUrl('/users/1').href]);
  assert.doesNotMatch(report, /Socket errors|Non-2xx/);
  const completed = Number(/(\d+) requests in/.exec(report)[1]);
  assert.ok(completed > 0 && server.served.count - completed <= 32, report);
});
