import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';

function limited(t, ...limits) {
  const forwarded = web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] });
  return serve(
    t,
    appWith(say('in'), { middlewares: [forwarded, ...limits.map((each) => web.rateLimitMiddleware(each))] }),
  );
}

test('a burst gets exactly the limit, is told when to return, and is served then', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const server = await limited(t, { limit: 3, windowMs: 10_000 });
  const first = await server.ask('GET /');
  assert.equal(first.headers['ratelimit-policy'], '"3-in-10s";q=3;w=10');
  assert.equal(first.headers.ratelimit, '"3-in-10s";r=2;t=10');
  const burst = await Promise.all(Array.from({ length: 10 }, () => server.ask('GET /')));
  assert.equal(burst.filter(({ status }) => status === 200).length, 2);
  t.mock.timers.tick(8500);
  const { status, headers } = await server.ask('GET /');
  assert.deepEqual([status, headers['retry-after'], headers.ratelimit], [429, '2', '"3-in-10s";r=0;t=2']);
  t.mock.timers.tick(1500);
  assert.equal((await server.ask('GET /')).status, 200);
});

test('peers are told apart by address, and in IPv6 by their /64', async (t) => {
  const server = await limited(t, { limit: 1 });
  for (const [address, status] of [
    ['192.0.2.1', 200],
    ['192.0.2.2', 200],
    ['::ffff:192.0.2.1', 429],
    ['::ffff:c000:202', 429],
    ['::ffff:192.0.2.3', 200],
    ['2001:db8::1', 200],
    ['2001:0DB8:0:0:ffff::2', 429],
    ['2001:db8:0:1::1', 200],
    ['fe80::1%eth0', 200],
    ['fe80::2%eth0', 429],
  ]) {
    assert.equal((await server.ask('GET /', { 'X-Forwarded-For': address })).status, status, address);
  }
});

test('a key of your own reaches the store as a hash, and its absence falls back on the address', async (t) => {
  const keys = [];
  const memory = web.memoryRateLimitStore();
  const store = { hit: (key, windowMs) => keys.push(key) && memory.hit(key, windowMs) };
  const server = await limited(t, { limit: 1, name: 'api', store, key: async ({ headers }) => headers.get('X-Key') });
  const statuses = [];
  for (const headers of [{ 'X-Key': 'abc' }, { 'X-Key': 'abc' }, {}, {}])
    statuses.push((await server.ask('GET /', headers)).status);
  assert.deepEqual(statuses, [200, 429, 200, 429]);
  assert.deepEqual([...new Set(keys)], ['api:ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0', 'api:127.0.0.1']);
});

test('two limits share a store without sharing counts, and a limit of 0 is off', async (t) => {
  const store = web.memoryRateLimitStore();
  const server = await limited(t, { limit: 5, store }, { limit: 1, store }, { limit: 0 });
  const { status, text } = await server.ask('GET /');
  assert.equal(status, 200);
  assert.deepEqual(text.match(/"\S+";r=\d/g), ['"1-in-60s";r=0', '"5-in-60s";r=4']);
});

test('a store that fails gives a logged 503', async (t) => {
  const { logged } = captureLogs(t);
  const server = await limited(t, { limit: 1, store: { hit: () => Promise.reject(new Error('down')) } });
  assert.equal((await server.ask('GET /')).status, 503);
  assert.equal((await logged(/Error handling/)).err.message, 'down');
});

test('a million keys leave only the latest in memory', () => {
  const store = web.memoryRateLimitStore();
  for (let key = 0; key < 1e6; key++) store.hit(`k${key}`, 3.6e6);
  assert.deepEqual([store.hit('k910000', 3.6e6).count, store.hit('k899999', 3.6e6).count], [2, 1]);
});

test('windows that have ended make room before live ones', (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const store = web.memoryRateLimitStore({ maxKeys: 3 });
  store.hit('live', 1000);
  for (let key = 0; key < 10; key++) {
    store.hit(`brief${key}`, 1);
    t.mock.timers.tick(1);
  }
  assert.equal(store.hit('live', 1000).count, 2);
});
