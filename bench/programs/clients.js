// Each client with its defaults, given only the test CA.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { finish, peakMegabytes, rateOf } from './timed.js';

const [name, job, url, ...numbers] = process.argv.slice(2);
const ca = readFileSync(new URL('../../test/support/tls/ca.pem', import.meta.url));
const isSecure = url.startsWith('https:');

const CLIENTS = {
  async aiowire() {
    const { ClientSession } = await import('aiowire');
    const session = new ClientSession(isSecure ? { tls: { ca } } : {});
    return { json: async () => (await session.get(url)).json(), stream: async () => (await session.get(url)).content };
  },
  async 'undici.request'() {
    const { Agent, request, setGlobalDispatcher } = await import('undici');
    if (isSecure) setGlobalDispatcher(new Agent({ connect: { ca } }));
    return { json: async () => (await request(url)).body.json(), stream: async () => (await request(url)).body };
  },
  fetch: () => ({ json: async () => (await fetch(url)).json() }),
  async got() {
    const { default: got } = await import('got');
    return { json: () => got(url).json() };
  },
};

const client = await CLIENTS[name]();
if (job === 'json') {
  let count = 0;
  const keepAsking = async () => {
    for (; ; count++) assert.equal((await client.json()).name, 'Ada');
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
