import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { startNode } from '../../support/processes.ts';
import { appWith, say, serve } from '../../support/serve.ts';

const behind = (t, middlewares, handler = say('in')) => serve(t, appWith(handler, { middlewares }));
const basic = (text, encoding) => ({ Authorization: `Basic ${Buffer.from(text, encoding).toString('base64')}` });

async function streamOrFail(request) {
  if (request.path !== '/stream') throw new Error('broken');
  const response = new web.StreamResponse({ headers: { 'X-Frame-Options': 'DENY' } });
  await response.prepare(request);
  return response;
}

test('bearer auth lets in what verify accepts, and challenges the rest', async (t) => {
  const { records } = captureLogs(t, 'debug');
  const verify = async (token) => web.secretsMatch(token, 'hunter2');
  const server = await behind(t, [web.bearerAuthMiddleware({ verify, realm: 'a "b"' })]);
  const challenge = 'Bearer realm="a \\"b\\""';
  for (const [Authorization, status, expected] of [
    ['Bearer hunter2', 200, undefined],
    ['bEARER   hunter2', 200, undefined],
    ['Bearer hunter22', 401, `${challenge}, error="invalid_token"`],
    ['Bearer hunter2 more', 401, challenge],
    ['Bearer hunter2\r\nAuthorization: Bearer other', 401, challenge],
    ['Basic hunter2', 401, challenge],
    ['Bearer', 401, challenge],
    [undefined, 401, challenge],
  ]) {
    const answer = await server.ask('GET /', Authorization && { Authorization });
    assert.deepEqual([answer.status, answer.headers['www-authenticate']], [status, expected], Authorization);
  }
  assert.ok(records.length > 0);
  assert.doesNotMatch(JSON.stringify(records), /hunter/);
});

test('basic auth reads UTF-8 and Latin-1, and keeps bad input from verify', async (t) => {
  const seen = [];
  const verify = (username, password) => seen.push([username, password]) > 0 && password === 'a:ü';
  const server = await behind(t, [web.basicAuthMiddleware({ verify })]);
  for (const encoding of ['utf8', 'latin1'])
    assert.equal((await server.ask('GET /', basic('Zoë:a:ü', encoding))).body, 'in');
  for (const headers of [basic('Zoë:'), basic('no colon'), basic('a\0:a:ü'), { Authorization: 'Basic !!' }, {}]) {
    const answer = await server.ask('GET /', headers);
    assert.equal(answer.status, 401);
    assert.equal(answer.headers['www-authenticate'], 'Basic realm="restricted", charset="UTF-8"');
  }
  assert.deepEqual(seen, [
    ['Zoë', 'a:ü'],
    ['Zoë', 'a:ü'],
    ['Zoë', ''],
  ]);
});

test('a verdict that is only truthy, or a secret that is unset, lets nobody in', async (t) => {
  const { logged } = captureLogs(t);
  const server = await behind(t, [web.bearerAuthMiddleware({ verify: () => [] })]);
  assert.equal((await server.ask('GET /', { Authorization: 'Bearer x' })).status, 500);
  await logged(/Error handling/);
  for (const unset of ['', undefined]) assert.throws(() => web.secretsMatch(unset, unset), TypeError);
  assert.equal(web.secretsMatch('\ud800', '\ud801'), false);
});

test('the CSRF check goes by Sec-Fetch-Site, or else by Origin', async (t) => {
  const forwarded = web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] });
  const server = await behind(t, [forwarded, web.csrfMiddleware({ trustedOrigins: ['https://friend.example'] })]);
  const site = (value, Origin = 'http://test') => ({ 'Sec-Fetch-Site': value, Origin });
  const upgrade = { Upgrade: 'websocket', Connection: 'Upgrade' };
  for (const [method, headers, status] of [
    ['POST', {}, 200],
    ['POST', site('same-origin', 'https://public.example'), 200],
    ['POST', site('none'), 200],
    ['POST', site('same-site'), 403],
    ['DELETE', site('cross-site'), 403],
    ['POST', { 'Sec-Fetch-Site': 'cross-site' }, 403],
    ['POST', site('cross-site', 'https://friend.example'), 200],
    ['GET', site('cross-site'), 200],
    ['OPTIONS', site('cross-site'), 200],
    ['POST', { Origin: 'http://test' }, 200],
    ['POST', { Origin: 'https://test', Host: 'TEST:443' }, 200],
    ['POST', { Origin: 'http://test', 'X-Forwarded-Proto': 'https' }, 403],
    ['POST', { Origin: 'http://test:81' }, 403],
    ['POST', { Origin: 'http://test.example' }, 403],
    ['POST', { Origin: 'null' }, 403],
    ['GET', { ...upgrade, Origin: 'http://test:81' }, 403],
    ['GET', { ...upgrade, Origin: 'http://test' }, 200],
  ]) {
    assert.equal((await server.ask(`${method} /`, headers)).status, status, `${method} ${JSON.stringify(headers)}`);
  }
});

test('security headers mark streams and errors, and give way to the response and the options', async (t) => {
  captureLogs(t);
  const forwarded = web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] });
  const secure = web.securityHeadersMiddleware({ referrerPolicy: false, permissionsPolicy: 'camera=()' });
  const server = await behind(t, [secure, forwarded], streamOrFail);
  const { status, headers } = await server.ask('GET /');
  const { date, 'content-type': type, 'content-length': length, ...added } = headers;
  assert.equal(status, 500);
  assert.deepEqual(added, {
    'content-security-policy': "default-src 'self'; base-uri 'self'; frame-ancestors 'self'; object-src 'none'",
    'cross-origin-opener-policy': 'same-origin',
    'cross-origin-resource-policy': 'same-origin',
    'permissions-policy': 'camera=()',
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'SAMEORIGIN',
  });
  const stream = await server.ask('GET /stream', { 'X-Forwarded-Proto': 'https' });
  assert.equal(stream.headers['x-frame-options'], 'DENY');
  assert.equal(stream.headers['strict-transport-security'], 'max-age=31536000');
});

test("a request's id is in its response and in every record about it, and in no other's", async (t) => {
  const { records, logged } = captureLogs(t, 'info');
  const app = new web.Application();
  const inner = appWith(
    (request) => {
      web.spawn(request, () => Promise.reject(new Error(web.requestId(request))));
      return streamOrFail(request);
    },
    { middlewares: [web.requestIdMiddleware(), web.requestIdMiddleware()] },
  );
  app.addSubapp('/in', inner);
  const wire = await (await serve(t, app)).dial();
  wire.send('GET /in/a HTTP/1.1\r\nHost: a\r\nX-Request-Id: mine\r\n\r\nGET /out HTTP/1.1\r\nHost: a\r\n\r\n');
  const id = (await wire.message()).headers['x-request-id'];
  assert.match(id, /^[\da-f-]{36}$/);
  for (const pattern of [/Error handling/, /job/, /"GET \/in/]) assert.equal((await logged(pattern)).requestId, id);
  assert.equal((await logged(/job/)).err.message, id);
  assert.equal('requestId' in (await logged(/"GET \/out/)), false);
  assert.equal(records.length, 4);
});

test("a peer's id is kept only if the options say so, and only if it is well formed", async (t) => {
  const identify = web.requestIdMiddleware({ header: 'X-Trace', trustPeer: true, generate: () => 'ours' });
  const server = await behind(t, [identify], streamOrFail);
  const idFor = async (id) => (await server.ask('GET /stream', { 'X-Trace': id })).headers['x-trace'];
  for (const id of ['Root=1-6789;Sampled=1', 'a'.repeat(128)]) assert.equal(await idFor(id), id);
  for (const id of ['', 'a'.repeat(129), 'a] b', '<b>', 'é']) assert.equal(await idFor(id), 'ours');
});

test('a line on stderr shows the id', async (t) => {
  const program = `
    import * as web from 'aiowire/web';
    const app = new web.Application({ middlewares: [web.requestIdMiddleware({ generate: () => 'r1' })] });
    await web.toFetchHandler(app)(new Request('http://test/'));`;
  const env = { ...process.env, AIOWIRE_LOG: 'info' };
  await startNode(t, '--input-type=module', ['-e', program], { env }).printed(/INFO aiowire\.access \[r1] .* 404/);
});

test('options that can never work throw at once', () => {
  for (const [make, message] of [
    [() => web.bearerAuthMiddleware({}), /needs the option verify/],
    [() => web.basicAuthMiddleware({ verify() {}, realm: 'a\nb' }), /realm/],
    [() => web.csrfMiddleware({ trustedOrigins: '*' }), /list or a function/],
    [() => web.csrfMiddleware({ trustedOrigins: ['example.com'] }), /not an origin/],
    [() => web.securityHeadersMiddleware({ frameOptions: true }), /string or false/],
    [() => web.securityHeadersMiddleware({ frameOption: 'DENY' }), /did you mean frameOptions/],
    [() => web.requestIdMiddleware({ header: 'a b' }), /header/],
    [() => web.timeoutMiddleware({ ms: 1 }), /milliseconds/],
    [() => web.timeoutMiddleware(Number.NaN), /milliseconds/],
    [() => web.rateLimitMiddleware({}), /whole numbers/],
    [() => web.rateLimitMiddleware({ limit: 1, name: 'a:b' }), /name/],
    [() => web.rateLimitMiddleware({ limit: 1, store: {} }), /no hit method/],
  ]) {
    assert.throws(make, (error) => error instanceof TypeError && message.test(error.message), String(make));
  }
});
