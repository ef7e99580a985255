// Each client with its cache in memory, asking for one fresh answer over and over.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { finish, peakMegabytes, repetitionsOf } from './timed.js';

const [name, warmUpSeconds, seconds] = process.argv.slice(2);
const HEADERS = { 'Content-Type': 'application/json', 'Cache-Control': 'max-age=600', Vary: 'Accept-Encoding' };
let misses = 0;
const origin = createServer((_request, response) => {
  misses++;
  response.writeHead(200, HEADERS).end('{"id":"42","name":"Ada"}');
});
await once(origin.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${origin.address().port}/user`;

const CLIENTS = {
  async aiowire() {
    const { ClientSession, cacheMiddleware } = await import('aiowire');
    const session = new ClientSession({ middlewares: [cacheMiddleware()] });
    return async () => (await session.get(url)).json();
  },
  async 'undici.request'() {
    const { Agent, interceptors, request } = await import('undici');
    const dispatcher = new Agent().compose(interceptors.cache());
    return async () => (await request(url, { dispatcher })).body.json();
  },
};

const json = await CLIENTS[name]();
const ask = async () => assert.equal((await json()).name, 'Ada');
await ask();
// In batches, so that a client that waits for the event loop does so once for many. Between them the loop turns.
const batch = () => Promise.all([...Array.from({ length: 64 }, ask), new Promise(setImmediate)]);
await repetitionsOf(batch, warmUpSeconds);
const rate = 64 * (await repetitionsOf(batch, seconds));
assert.equal(misses, 1);
finish({ 'requests/s': rate, 'peak MB': peakMegabytes() });
