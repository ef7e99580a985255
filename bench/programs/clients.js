// Each client with its defaults, given only the test CA.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { ORDER_1_KB } from './payloads.js';
import { finish, peakMegabytes, rateOf } from './timed.js';

const [name, job, url, ...numbers] = process.argv.slice(2);
const ca = readFileSync(new URL('../../test/support/tls/ca.pem', import.meta.url));
const isSecure = url.startsWith('https:');

const CLIENTS = {
  async aiowire() {
    const { ClientSession } = await import('aiowire');
    const session = new ClientSession(isSecure ? { tls: { ca } } : {});
    const json = async () => (await session.get(url)).json();
    return {
      json,
      gzip: json,
      post: async () => (await session.post(url, { json: ORDER_1_KB })).json(),
      stream: async () => (await session.get(url)).content,
    };
  },
  async 'undici.request'() {
    const { Agent, interceptors, request, setGlobalDispatcher } = await import('undici');
    if (isSecure) setGlobalDispatcher(new Agent({ connect: { ca } }));
    if (job === 'gzip') setGlobalDispatcher(new Agent().compose(interceptors.decompress()));
    const json = async (options) => (await request(url, options)).body.json();
    return {
      json,
      gzip: () => json({ headers: { 'accept-encoding': 'gzip' } }),
      post: () =>
        json({ method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(ORDER_1_KB) }),
      stream: async () => (await request(url)).body,
    };
  },
  fetch: () => ({ json: async () => (await fetch(url)).json() }),
  async got() {
    const { default: got } = await import('got');
    return { json: () => got(url).json() };
  },
};

const client = await CLIENTS[name]();
if (job !== 'stream') {
  let count = 0;
  const keepAsking = async () => {
    for (; ; count++) assert.equal((await client[job]()).name, 'Ada');
  };
  for (let started = 0; started < 64; started++) keepAsking();
  finish({ 'requests/s': await rateOf(() => count, ...numbers), 'peak MB': peakMegabytes() });
} else {
  const download = async () => {
    const startedAt = performance.now();
    let size = 0;
    for await (const chunk of await client.stream()) size += chunk.length;
    assert.equal(size, Number(numbers[0]));
    return size / 1000 / (performance.now() - startedAt);
  };
  await download();
  finish({ 'MB/s': await download(), 'peak MB': peakMegabytes() });
}
