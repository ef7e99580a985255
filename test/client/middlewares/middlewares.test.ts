import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import {
  ClientConnectorCertificateError,
  ClientConnectorError,
  digestAuthMiddleware,
  retryMiddleware,
  ServerDisconnectedError,
  TCPConnector,
  TraceConfig,
  UsageError,
} from 'aiowire';
import { freePort } from '../../support/processes.ts';
import { echo, failure, json, loopbackResolver, openSession, serve, serveTls, text, until } from '../support.ts';

test("middlewares nest in order and can change the request; a request's list replaces the session's", async (t) => {
  const order = [];
  const noting = (name) => async (request, handler) => {
    order.push(`${name} in`);
    const response = await handler(request);
    order.push(`${name} out`);
    return response;
  };
  const session = openSession(t, { baseUrl: await serve(t), middlewares: [noting('a'), noting('b')] });
  await session.get('/');
  const rewrite = (request, handler) => {
    assert.deepEqual(
      [request.session, request.url.pathname, request.target, request.body.size],
      [session, '/old', '/old?a', 3],
    );
    assert.throws(() => request.headers.set('A', 'b\n'), TypeError);
    request.method = 'put';
    request.url = 'new?%7e';
    request.updateBody({ a: 1 });
    return handler(request);
  };
  const { method, url, body, headers } = await json(session.post('/old?a', { data: 'old', middlewares: [rewrite] }));
  assert.deepEqual(
    [method, url, body, headers['content-type']],
    ['PUT', '/new?%7e', 'a=1', 'application/x-www-form-urlencoded'],
  );
  assert.deepEqual(order, ['a in', 'b in', 'b out', 'a out']);
});

test('responses that a middleware drops or fails over hold no connection', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, (_, response) => response.write('endless')) });
  const get = (middleware) => session.get('/', { middlewares: [middleware] });
  const kept = await get((request, handler) => Promise.any([handler(request), handler(request), handler(request)]));
  assert.equal(session.connector.stats.active, 1);
  kept.release();
  await assert.rejects(
    get((request, handler) => handler(request).then(() => assert.fail('no'))),
    { message: 'no' },
  );
  const forgetful = async (request, handler) => void (await handler(request));
  await failure(get(forgetful), UsageError, 'ERR_INVALID_STATE', /forgetful returned undefined/);
  assert.equal(session.connector.stats.active, 0);
});

/** Answers each request with the next of `answers`: a status, with headers perhaps, or `'drop'`. */
async function retrying(t, answers, options) {
  const [bodies, delays] = [[], []];
  const baseUrl = await serve(t, async (request, response) => {
    const answer = answers[bodies.push(String(await buffer(request))) - 1] ?? 200;
    if (answer === 'drop') request.socket.destroy();
    else response.writeHead(...[answer].flat()).end();
  });
  const onRetry = ({ delayMs }) => delays.push(delayMs);
  const middlewares = [retryMiddleware({ baseDelayMs: 2, jitter: false, onRetry, ...options })];
  return { session: openSession(t, { baseUrl, middlewares, retryConnection: false }), bodies, delays };
}

test('retry backs off over passing failures, and gives the last outcome', async (t) => {
  const first = await retrying(t, [503, 'drop', 429, 500], { retries: 4, maxDelayMs: 10 });
  assert.equal((await first.session.put('/', { data: 'x' })).status, 200);
  assert.deepEqual([first.bodies.join(''), first.delays], ['xxxxx', [2, 4, 8, 10]]);
  assert.equal((await (await retrying(t, [500, 502, 504])).session.get('/')).status, 504);
  await assert.rejects((await retrying(t, [500, 500, 'drop'])).session.get('/'), ServerDisconnectedError);
  const jittered = await retrying(t, Array(9).fill(418), {
    retries: 9,
    statuses: [418],
    baseDelayMs: 20,
    maxDelayMs: 20,
    jitter: true,
  });
  await jittered.session.get('/');
  assert.ok(jittered.delays.every((delay) => delay >= 10 && delay <= 20) && new Set(jittered.delays).size > 1);
});

test('retry repeats only what is safe to repeat', async (t) => {
  for (const [answer, method, data, options, count] of [
    [404, 'GET', undefined, {}, 1],
    [503, 'POST', 'x', {}, 1],
    ['drop', 'POST', 'x', {}, 1],
    [503, 'POST', 'x', { methods: ['post'] }, 2],
    [503, 'PUT', Readable.from(['x']), {}, 1],
  ]) {
    const { session, bodies } = await retrying(t, [answer], options);
    await Promise.allSettled([session.request(method, '/', { data })]);
    assert.equal(bodies.length, count);
  }
  const { session, delays } = await retrying(t, []);
  await assert.rejects(session.get(await serveTls(t)), ClientConnectorCertificateError);
  assert.equal(delays.length, 0);
  await assert.rejects(
    session.post(`http://127.0.0.1:${await freePort()}`, { data: Readable.from(['x']) }),
    ClientConnectorError,
  );
  assert.equal(delays.length, 2);
});

test('retry honours Retry-After, within maxDelayMs, and can be aborted while it waits', async (t) => {
  const dated = { Date: 'Mon, 01 Jan 2001 00:00:00 GMT', 'Retry-After': 'Mon, 01 Jan 2001 00:00:07 GMT' };
  for (const [headers, delay] of [
    [{ 'Retry-After': '20' }, 20_000],
    [dated, 7000],
  ]) {
    const { session, delays } = await retrying(t, [[429, headers]]);
    const controller = new AbortController();
    const pending = session.get('/', { signal: controller.signal });
    await until(() => delays.length > 0);
    controller.abort();
    await assert.rejects(pending, { name: 'AbortError' });
    assert.deepEqual(delays, [delay]);
  }
  assert.equal((await (await retrying(t, [[503, { 'Retry-After': '31' }]])).session.get('/')).status, 503);
});

/** Checks answers by RFC 7616 section 3.4, for the user `Jäsøn` or `ann` with the password `pw`. */
async function digestServer(t, offer, hash = 'md5') {
  const state = { nonce: 'n1', log: [] };
  const H = (...parts) => createHash(hash).update(parts.join(':')).digest('hex');
  state.url = await serve(t, async (request, response) => {
    if (request.url.startsWith('/to/')) return response.writeHead(302, { Location: request.url.slice(4) }).end();
    const body = await buffer(request);
    const members = (request.headers.authorization ?? '').matchAll(/([\w*]+)=(?:"([^"]*)"|([^,]*))/g);
    const got = Object.fromEntries([...members].map(([, name, quoted, plain]) => [name, quoted ?? plain]));
    let user = got['username*'] ? decodeURIComponent(got['username*'].slice(7)) : got.username;
    if (got.userhash) user = user === H('ann', 'a, b') && 'ann';
    const secret = got.algorithm?.endsWith('-sess')
      ? H(H(user, 'a, b', 'pw'), got.nonce, got.cnonce)
      : H(user, 'a, b', 'pw');
    const subject = H(request.method, request.url, ...(got.qop === 'auth-int' ? [H(body)] : []));
    const isRight =
      got.opaque === 'o' &&
      got.response === H(secret, got.nonce, ...(got.qop ? [got.nc, got.cnonce, got.qop] : []), subject);
    state.log.push(got.nonce ? `${got.nonce}/${Number(got.nc ?? 0)}` : 'none');
    if (isRight && got.nonce === state.nonce) return response.end(body);
    const common = `realm="a, b", nonce="${state.nonce}", opaque="o", stale=${isRight}`;
    response
      .writeHead(401, {
        'WWW-Authenticate': `Negotiate abc==, Basic realm="x", ${offer.replaceAll('Digest', `Digest ${common}`)}`,
      })
      .end();
  });
  return state;
}

const digestSession = (t, options) =>
  openSession(t, { middlewares: [digestAuthMiddleware({ username: 'ann', password: 'pw', ...options })] });

test('Digest answers each kind of challenge, and the strongest of several', async (t) => {
  for (const [offer, hash, username = 'ann'] of [
    ['Digest'],
    ['Digest, qop="auth-int, auth", algorithm=MD5-sess'],
    ['Digest, qop=auth-int, algorithm=SHA-512-256, userhash=true', 'sha512-256'],
    ['Digest, qop=auth, Digest, algorithm=SHA-256, qop=auth, Digest, algorithm=ROT13', 'sha256', 'Jäsøn'],
  ]) {
    const { url } = await digestServer(t, offer, hash);
    assert.equal(await text(digestSession(t, { username }).post(`${url}/p?q=1`, { data: 'body' })), 'body', offer);
  }
});

test('Digest reuses a challenge, renews a stale one, and gives up on a wrong password or a foreign origin', async (t) => {
  const server = await digestServer(t, 'Digest, qop=auth, domain="/a"');
  const logOf = async (session, url, status, options) => {
    server.log.length = 0;
    assert.equal((await session.put(url, options)).status, status);
    return server.log.join(' ');
  };
  const [session, url] = [digestSession(t), `${server.url}/a`];
  assert.equal(await logOf(session, url, 200), 'none n1/1');
  assert.equal(await logOf(session, url, 200), 'n1/2');
  server.nonce = 'n2';
  assert.equal(await logOf(session, url, 200), 'n1/3 n2/1');
  assert.equal(await logOf(session, `${server.url}/b`, 200), 'none n2/2');
  assert.equal(await logOf(session, `${(await digestServer(t, '')).url}/to/${url}`, 401), 'none');
  assert.equal(await logOf(digestSession(t, { password: 'wrong' }), url, 401), 'none n2/1');
  assert.equal(await logOf(digestSession(t), url, 401, { data: Readable.from(['once']) }), 'none');
  const patient = digestSession(t, { preemptive: false });
  for (const count of [1, 2]) assert.equal(await logOf(patient, url, 200), `none n2/${count}`);
});

test('Digest never repeats a count, though each of several requests is challenged with one nonce', async (t) => {
  const { url, log } = await digestServer(t, 'Digest, qop=auth');
  const session = digestSession(t);
  await Promise.all([1, 2, 3].map(() => text(session.get(url))));
  assert.deepEqual(log.filter((entry) => entry !== 'none').sort(), ['n1/1', 'n1/2', 'n1/3']);
});

test('Digest with origins answers those, also after a redirect, and no others', async (t) => {
  const [listed, other] = [await digestServer(t, 'Digest'), await digestServer(t, 'Digest')];
  const session = digestSession(t, { origins: [`${listed.url}/`] });
  for (const [url, status] of [
    [listed.url, 200],
    [`${other.url}/to/${listed.url}`, 200],
    [other.url, 401],
  ]) {
    assert.equal((await session.get(url)).status, status);
  }
  assert.deepEqual(other.log, ['none']);
  assert.throws(() => digestSession(t, { origins: ['camera.test'] }), /is not an origin/);
});

test('Digest hashes and repeats the very bytes of a realm', async (t) => {
  const md5 = (bytes) => createHash('md5').update(bytes, 'latin1').digest('hex');
  for (const realm of ['B\xfcro', 'B\xc3\xbcro']) {
    const url = await serve(t, ({ headers: { authorization = '' } }, response) => {
      const proof = md5(`${md5(`ann:${realm}:pw`)}:n:${md5('GET:/')}`);
      const isRight = authorization.includes(`realm="${realm}"`) && authorization.includes(proof);
      response.writeHead(isRight ? 200 : 401, { 'WWW-Authenticate': `Digest realm="${realm}", nonce="n"` }).end();
    });
    assert.equal((await digestSession(t).get(url)).status, 200);
  }
});

test('Digest makes sense of sloppy challenges', async (t) => {
  for (const [challenge, wanted] of [
    ['Digest realm="r" nonce="n" qop="auth"', /realm="r", nonce="n".*qop=auth,/],
    ['Digest realm="r", qop=auth-int,auth, nonce="n"', /nonce="n".*qop=auth,/],
    ['digest NONCE = n,,stale=FALSE', /realm="", nonce="n"/],
  ]) {
    const url = await serve(t, ({ headers: { authorization } }, response) => {
      response.writeHead(authorization ? 200 : 401, { 'WWW-Authenticate': challenge }).end(authorization);
    });
    assert.match(await text(digestSession(t).get(url)), wanted);
  }
});

function recorder(record) {
  const trace = new TraceConfig();
  for (const name of Object.keys(trace))
    trace[name].add((session, context, params) => record(name.slice(2), context, params, session));
  return trace;
}

test('every trace signal is sent, in order, in the async context of its caller', async (t) => {
  const origin = await serve(t, (request, response) => {
    if (request.url === '/moved') response.writeHead(302, { Location: '/', Connection: 'close' }).end();
    else echo(request, response);
  });
  const caller = new AsyncLocalStorage();
  const events = { a: [], b: [] };
  const trace = recorder(async (name, context, params, given) => {
    await setImmediate();
    assert.deepEqual([given, caller.getStore()], [session, context.traceRequestCtx]);
    if (name === 'RequestStart') params.headers.set('X-Trace', context.traceRequestCtx);
    events[context.traceRequestCtx].push(
      [name, params.host ?? params.response?.status ?? params.chunk?.toString('latin1', 0, 1)].join(' ').trim(),
    );
  });
  const connector = new TCPConnector({ limit: 1, resolver: loopbackResolver() });
  const session = openSession(t, { baseUrl: origin.replace('127.0.0.1', 'a.test'), connector, traceConfigs: [trace] });
  const post = (name, path) => caller.run(name, () => json(session.post(path, { data: 'x', traceRequestCtx: name })));
  const [first] = await Promise.all([post('a', '/'), post('b', '/moved')]);
  assert.equal(first.headers['x-trace'], 'a');
  assert.deepEqual(events, {
    a: [
      'RequestStart',
      'ConnectionCreateStart',
      'DnsCacheMiss a.test',
      'DnsResolvehostStart a.test',
      'DnsResolvehostEnd a.test',
      'ConnectionCreateEnd',
      'RequestHeadersSent',
      'RequestChunkSent x',
      'RequestEnd 200',
      'ResponseChunkReceived {',
    ],
    b: [
      'RequestStart',
      'ConnectionQueuedStart',
      'ConnectionQueuedEnd',
      'ConnectionReuseconn',
      'RequestHeadersSent',
      'RequestChunkSent x',
      'RequestRedirect 302',
      'ConnectionCreateStart',
      'DnsCacheHit a.test',
      'ConnectionCreateEnd',
      'RequestHeadersSent',
      'RequestEnd 200',
      'ResponseChunkReceived {',
    ],
  });
});

test('a trace hook that throws fails its request, and frees its connection', async (t) => {
  const baseUrl = await serve(t);
  for (const signal of [
    'onRequestStart',
    'onConnectionCreateStart',
    'onRequestHeadersSent',
    'onRequestChunkSent',
    'onRequestEnd',
  ]) {
    const trace = new TraceConfig({ traceConfigCtxFactory: () => ({ error: new Error(signal) }) });
    let reported;
    trace[signal].add((_, { error }) => Promise.reject(error));
    trace.onRequestException.add((_session, _context, { exception }) => (reported = exception));
    const session = openSession(t, { baseUrl, traceConfigs: [trace] });
    await assert.rejects(session.post('/', { data: 'x' }), (error) => error.message === signal && error === reported);
    assert.equal(session.connector.stats.active, 0);
  }
});
