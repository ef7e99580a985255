import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';
import { sessionFor } from '../../websocket/frames.ts';
import { KEY, sessionHandler, visit } from './session-app.ts';
import { checkSessionStore } from './session-store-cases.ts';

const FORMAT_1 = JSON.parse(readFileSync(new URL('fixtures/session-format-1.json', import.meta.url), 'utf8'));
const NEW_KEY = new Uint8Array(32).fill(7);

async function site(t, options = {}, handler = sessionHandler()) {
  const middlewares = [
    web.requestIdMiddleware(),
    web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] }),
    web.sessionMiddleware({ keys: [KEY], ...options }),
  ];
  const { port } = await serve(t, appWith(handler, { middlewares }));
  return Object.assign((...rest) => visit(port, ...rest), { port });
}

test('the cookie is written only when something has changed, with safe attributes', async (t) => {
  const ask = await site(t);
  assert.equal((await ask('')).line, undefined);
  const { line, cookie } = await ask('set=user:ada-lovelace&redirect');
  assert.match(line, /^session=[\w-]+; Path=\/; Max-Age=1209600; HttpOnly; SameSite=Lax$/);
  assert.doesNotMatch(Buffer.from(cookie.slice(8), 'base64url').toString(), /ada-lovelace/);
  const again = await ask('set=user:ada-lovelace&delete=cart', cookie);
  assert.deepEqual([again.values, again.line], [{ user: 'ada-lovelace' }, undefined]);
  assert.match((await ask('regenerate', cookie, { 'X-Forwarded-Proto': 'https' })).line, /; Secure;/);
  for (const query of ['destroy', 'delete=user'])
    assert.match((await ask(query, cookie)).line, /^session=;.*Max-Age=0/);
  const strict = await site(t, {
    cookieName: '__Host-id',
    maxAgeMs: 0,
    cookie: { sameSite: 'Strict', httpOnly: undefined },
  });
  assert.match((await strict('set=a:b')).line, /^__Host-id=.*Max-Age=34560000; Secure; HttpOnly; SameSite=Strict$/);
});

test('changing, adding or dropping any byte of a cookie gives an empty session, and no error', async (t) => {
  const { records } = captureLogs(t);
  const ask = await site(t);
  const value = (await ask('set=user:ada')).cookie.slice(8);
  const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
  const spoilt = [...value].flatMap((character, index) => [
    value.slice(0, index) + ALPHABET[ALPHABET.indexOf(character) ^ 1] + value.slice(index + 1),
    value.slice(0, index),
  ]);
  assert.notEqual(value.length % 4, 0, 'the last character has bits to spare');
  for (const each of [...spoilt, `${value}=`, `${value}A`, `.${value}`, value.repeat(50)]) {
    assert.deepEqual((await ask('', `session=${each}`)).values, {}, each);
  }
  assert.deepEqual((await ask('', `session=junk; session=${value}`)).values, { user: 'ada' });
  assert.deepEqual(records, []);
});

test('the first key writes and all read, and a cookie is good only under its own name', async (t) => {
  const [before, during, after] = await Promise.all(
    [[KEY], [NEW_KEY, KEY], [NEW_KEY]].map((keys) => site(t, { keys })),
  );
  const old = (await before('set=user:ada')).cookie;
  const renewed = (await during('set=cart:tea', old)).cookie;
  assert.deepEqual((await after('', renewed)).values, { user: 'ada', cart: 'tea' });
  assert.deepEqual((await after('', old)).values, {});
  assert.deepEqual((await (await site(t, { cookieName: 'admin' }))('', old.replace('session', 'admin'))).values, {});
});

test('a session ends maxAgeMs after its last change, whatever the peer keeps', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  for (const store of [undefined, web.memorySessionStore()]) {
    const ask = await site(t, { store, maxAgeMs: 1000 });
    const first = (await ask('set=user:ada')).cookie;
    t.mock.timers.tick(999);
    const second = (await ask('set=cart:tea', first)).cookie;
    t.mock.timers.tick(999);
    assert.deepEqual(
      [(await ask('', first)).values, (await ask('', second)).values],
      [{}, { user: 'ada', cart: 'tea' }],
    );
    t.mock.timers.tick(1);
    assert.deepEqual((await ask('', second)).values, {});
  }
});

test('cookies of format 1 open, and one with data is no session where there is a store', async (t) => {
  const { key, values, id, cookieWithData, cookieWithId } = FORMAT_1;
  const store = web.memorySessionStore();
  await store.create(id, new Map([['user', '"stored"']]), 60_000);
  const [plain, stored] = [await site(t, { keys: [key] }), await site(t, { keys: [key], store })];
  assert.deepEqual((await plain('', `session=${cookieWithData}`)).values, values);
  assert.deepEqual((await stored('', `session=${cookieWithId}`)).values, { user: 'stored' });
  assert.deepEqual((await stored('', `session=${cookieWithData}`)).values, {});
  assert.deepEqual((await plain('', `session=${cookieWithId}`)).values, {});
});

test('a session fills its cookie to the last byte, and past that set throws and changes nothing', async (t) => {
  const errors = [];
  const fill = async (request) => {
    const session = await web.getSession(request);
    try {
      for (let size = 2900; ; size++) session.set('user', 'x'.repeat(size));
    } catch (error) {
      errors.push(error);
    }
    return web.jsonResponse({});
  };
  const { cookie } = await (await site(t, {}, fill))('');
  assert.equal(cookie.length, 4096);
  assert.ok((await (await site(t))('', cookie)).values.user.length > 2900);
  await (await site(t, { store: web.memorySessionStore(), maxSize: 4000 }, fill))('');
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['ERR_SESSION_TOO_LARGE', 'ERR_SESSION_TOO_LARGE'],
  );
  assert.match(errors[0].message, /give it a store$/);
  assert.match(errors[1].message, /4001 bytes, more than 4000 \(maxSize\)$/);
});

test('values are copies, under any name', async (t) => {
  const ask = await site(t, {}, async (request) => {
    const session = await web.getSession(request);
    assert.equal(await web.getSession(request.clone()), session);
    assert.throws(() => session.set('a', Promise.resolve()), /await it/);
    assert.throws(() => session.set(1, 1), TypeError);
    session.get('__proto__')?.push('lost');
    session.set('__proto__', [...(session.get('__proto__') ?? []), 1]);
    return web.jsonResponse([session.get('__proto__'), session.get('toString')]);
  });
  assert.deepEqual((await ask('', (await ask('')).cookie)).values, [[1, 1], null]);
});

test('shared caches keep no response that sets a session, nor unasked one that reads it', async (t) => {
  const ask = await site(t);
  for (const [query, expected] of [
    ['', 'private'],
    ['cache=max-age=5', 'private, max-age=5'],
    ['cache=public,max-age=5', 'public,max-age=5'],
    ['cache=public,s-maxage=9,no-transform&set=a:b', 'private, no-transform'],
    ['cache=public&destroy', 'private'],
  ]) {
    const { headers } = await ask(query);
    assert.deepEqual([headers.get('cache-control'), headers.get('vary')], [expected, 'Cookie'], query);
  }
  const { headers } = await (await site(t, {}, say('{}')))('');
  assert.deepEqual([headers.get('cache-control'), headers.get('vary')], [null, null]);
});

test('a request that fails logs nobody in, but still logs out', async (t) => {
  captureLogs(t);
  const ask = await site(t, { store: web.memorySessionStore() });
  const { cookie } = await ask('set=cart:tea');
  assert.equal((await ask('set=user:ada&fail', cookie)).line, undefined);
  assert.deepEqual((await ask('', cookie)).values, { cart: 'tea' });
  assert.match((await ask('destroy&set=user:ada&fail', cookie)).line, /^session=;/);
  assert.deepEqual((await ask('', cookie)).values, {});
});

test('whichever call to the store fails, the answer is a logged 503 without a cookie', async (t) => {
  const { records } = captureLogs(t);
  const store = web.memorySessionStore();
  const working = await site(t, { store });
  for (const [method, query] of [
    ['load', ''],
    ['create', 'regenerate&set=user:ada'],
    ['create', 'regenerate&set=user:ada&redirect'],
    ['update', 'set=user:ada'],
    ['remove', 'regenerate'],
    ['remove', 'destroy'],
  ]) {
    const ask = await site(t, { store: { ...store, [method]: () => Promise.reject(new Error(method)) } });
    const { status, line, headers } = await ask(query, (await working('set=cart:tea')).cookie);
    assert.deepEqual([status, line], [503, undefined], query);
    const logged = records.splice(0).map(({ err, requestId }) => [err.message, requestId]);
    assert.deepEqual(logged, [[method, headers.get('x-request-id')]], query);
  }
});

test("a WebSocket's handshake reads and sets the session, and later only a stored one can be destroyed", async (t) => {
  for (const store of [undefined, web.memorySessionStore()]) {
    const outcome = latch();
    const { port } = await site(t, { store }, async (request) => {
      const ws = new web.WebSocketResponse();
      if (!ws.canPrepare(request).ok) return sessionHandler()(request);
      const session = await web.getSession(request);
      session.regenerate();
      session.set('cart', session.get('user'));
      await ws.prepare(request);
      await ws.receive();
      const attempt = async (change) => change();
      outcome.resolve(await Promise.allSettled([attempt(() => session.set('a', 1)), attempt(() => session.destroy())]));
      return ws;
    });
    const client = sessionFor(t, { baseUrl: `http://127.0.0.1:${port}` });
    await client.get('/?set=user:ada');
    const ws = await client.wsConnect('/');
    const values = async () => JSON.parse(await (await client.get('/')).text());
    assert.deepEqual(await values(), { user: 'ada', cart: 'ada' });
    await ws.close();
    const [set, destroy] = await outcome;
    assert.match(set.reason.message, /after the response is prepared/);
    assert.equal(destroy.status, store ? 'fulfilled' : 'rejected');
    if (store) assert.deepEqual(await values(), {});
  }
});

test('the store in memory', (t) => checkSessionStore(t, web.memorySessionStore()));

test('a million sessions leave in memory only the latest, and those in use', async () => {
  const store = web.memorySessionStore();
  const values = new Map([['user', '"ada"']]);
  for (let id = 0; id < 1e6; id++) {
    store.create(`s${id}`, values, 3.6e6);
    if (id % 10_000 === 0) await store.load('s0');
  }
  assert.deepEqual(await Promise.all(['s0', 's750000', 's850000'].map(store.load)), [values, undefined, values]);
});

test('mistakes throw, and no message shows a key', async (t) => {
  for (const [options, message] of [
    [{ keys: undefined }, /needs keys/],
    [{ keys: [] }, /needs keys/],
    [{ keys: [KEY, undefined] }, /needs keys/],
    [{ keys: ['hunter2'] }, /32 bytes/],
    [{ keys: 'hunter2' }, /an array/],
    [{ cookieName: 'a b' }, /cookie name/],
    [{ cookie: { maxAgeMs: 1 } }, /Unknown option maxAgeMs/],
    [{ cookie: { sameSite: 'sometimes' } }, /sameSite/],
    [{ store: new Map() }, /no load method/],
  ]) {
    const isRight = (error) => message.test(error.message) && !error.message.includes('hunter2');
    assert.throws(() => web.sessionMiddleware({ keys: [KEY], ...options }), isRight);
  }
  const { logged } = captureLogs(t);
  await (await serve(t, appWith(sessionHandler()))).ask('GET /');
  await logged(/getSession needs a sessionMiddleware/);
});
