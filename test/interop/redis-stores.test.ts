import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { redisRateLimitStore, redisSessionStore } from 'aiowire/redis';
import * as web from 'aiowire/web';
import { createClient, RESP_TYPES } from 'redis';
import { captureLogs } from '../support/logs.ts';
import { startNode } from '../support/processes.ts';
import { appWith, say, serve } from '../support/serve.ts';
import { KEY, sessionHandler, visit } from '../web/middlewares/session-app.ts';
import { checkSessionStore } from '../web/middlewares/session-store-cases.ts';
import { startCluster, startRedis, until } from './support/redis.ts';

const fixture = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));
const portOf = async (t, middleware, handler) => (await serve(t, appWith(handler, { middlewares: [middleware] }))).port;

async function startSingle(t) {
  const redis = await startRedis(t);
  return { nodes: [redis], connect: redis.connect };
}

for (const [mode, startAll] of [
  ['single', startSingle],
  ['cluster', startCluster],
]) {
  test(`Redis, ${mode}`, async (t) => {
    const { nodes, connect } = await startAll(t);
    const client = await connect();
    await checkSessionStore(t, redisSessionStore(client));

    await t.test('two processes share sessions, and a burst across both gets exactly the limit', async (t) => {
      const services = [1, 2].map(() => startNode(t, 'test/interop/fixtures/redis-service.ts', [mode, nodes[0].url]));
      const ports = await Promise.all(services.map(async (each) => (await each.printed(/:(\d+)\n/))[1]));
      const { cookie } = await visit(ports[0], 'set=user:ada');
      assert.deepEqual((await visit(ports[1], '', cookie)).values, { user: 'ada' });
      await visit(ports[1], 'destroy', cookie);
      assert.deepEqual((await visit(ports[0], '', cookie)).values, {});
      for (const key of ['a', 'b', 'c']) {
        const burst = Array.from({ length: 80 }, (_, index) => visit(ports[index % 2], '', '', { 'X-Key': key }));
        const statuses = (await Promise.all(burst)).map(({ status }) => status).sort();
        assert.deepEqual(statuses, [...Array(25).fill(200), ...Array(55).fill(429)]);
      }
    });

    await t.test('either protocol and any type mapping will do', async () => {
      for (const RESP of [2, 3]) {
        const mapped = await connect({ RESP, commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } });
        const store = redisSessionStore(mapped, { prefix: `${RESP}:` });
        await store.create('id', new Map([['é', '"ü"']]), 60_000);
        assert.deepEqual(await store.remove('id'), new Map([['é', '"ü"']]));
      }
    });

    await t.test('frozen or dead, it gives 503s and logs nobody in, and afterwards all works again', async (t) => {
      const { records } = captureLogs(t);
      const store = redisSessionStore(client, { timeoutMs: 200 });
      const sessions = await portOf(t, web.sessionMiddleware({ keys: [KEY], store }), sessionHandler());
      const counts = redisRateLimitStore(client, { timeoutMs: 200 });
      const limited = await portOf(t, web.rateLimitMiddleware({ limit: 1000, store: counts }), say('{}'));
      let cookie;
      const works = async () => {
        cookie = (await visit(sessions, 'set=user:ada')).cookie;
        return cookie && (await visit(limited, '')).status === 200;
      };
      const assertRefuses = async () => {
        const asked = [
          visit(limited, ''),
          visit(sessions, 'set=user:bob'),
          visit(sessions, '', cookie),
          visit(sessions, 'destroy', cookie),
        ];
        for (const { status, line } of await Promise.all(asked)) assert.deepEqual([status, line], [503, undefined]);
        assert.deepEqual((await visit(sessions, '')).values, {});
        return records.splice(0).map(({ err }) => err.code);
      };
      await until(works);
      records.length = 0;

      for (const node of nodes) node.signal('SIGSTOP');
      assert.deepEqual(await assertRefuses(), Array(4).fill('ERR_REDIS_TIMEOUT'));
      for (const node of nodes) node.signal('SIGCONT');
      await until(async () => (await visit(sessions, '', cookie)).values.user === 'ada');

      for (const node of nodes) await node.kill();
      await assertRefuses();
      await assert.rejects(store.create('late', new Map(), 60_000), { name: 'RedisStoreError' });
      for (const node of nodes) await node.start();
      await until(works);
      await until(async () => (await store.load('late')) === undefined);
    });
  });
}

test('records of format 1 are read, and written alike; one of another version is left alone', async (t) => {
  const client = await (await startRedis(t)).connect();
  const { key, id, values, cookieWithId, redisSession } = fixture('../web/middlewares/fixtures/session-format-1.json');
  const store = redisSessionStore(client);
  const port = await portOf(t, web.sessionMiddleware({ keys: [key], store, maxAgeMs: 60_000 }), sessionHandler());
  await client.hSet(redisSession.key, redisSession.fields);
  assert.deepEqual((await visit(port, '', `session=${cookieWithId}`)).values, values);
  await visit(port, 'regenerate', `session=${cookieWithId}`);
  const [written, ...others] = await client.keys('aiowire:session:*');
  assert.deepEqual([{ ...(await client.hGetAll(written)) }, others], [redisSession.fields, []]);
  assert.ok((await client.pTTL(written)) > 0 && (await client.pTTL(written)) <= 60_000);

  await client.hSet(redisSession.key, { ...redisSession.fields, version: '2' });
  assert.deepEqual(
    [await store.load(id), await store.update(id, new Map(), 1), await store.remove(id)],
    [undefined, false, undefined],
  );
  assert.equal(await client.pTTL(redisSession.key), -1);

  const counter = fixture('fixtures/rate-limit-format-1.json');
  await client.set(counter.key, counter.value, { PX: 30_000 });
  const limited = await portOf(
    t,
    web.rateLimitMiddleware({ limit: 20, store: redisRateLimitStore(client) }),
    say('{}'),
  );
  assert.match((await visit(limited, '')).headers.get('ratelimit'), /;r=12;t=(30|2\d)$/);
  await client.del(counter.key);
  assert.match((await visit(limited, '')).headers.get('ratelimit'), /;r=19;t=60$/);
});

test("errors say what is wrong, and hold neither a session's id nor its values", async (t) => {
  assert.throws(() => redisSessionStore('redis://localhost'), /takes what createClient or createCluster/);
  await assert.rejects(redisSessionStore(createClient()).load('a'), {
    code: 'ERR_REDIS_OFFLINE',
    message: /connect\(\)/,
  });
  const client = await (await startRedis(t, '--rename-command', 'EVAL', '')).connect();
  const error = await redisSessionStore(client)
    .create('hunter2', new Map([['a', '"hunter2"']]), 1000)
    .catch((thrown) => thrown);
  assert.match(error.message, /unknown command .EVAL.$/);
  assert.doesNotMatch(inspect(error), /hunter2/);
});
