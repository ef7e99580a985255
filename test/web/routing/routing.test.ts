import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { makeMockedRequest } from 'aiowire/testing';
import * as web from 'aiowire/web';
import fc from 'fast-check';
import { captureLogs } from '../../support/logs.ts';
import { checkProperty } from '../../support/property.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { say, serve } from '../../support/serve.ts';

const tell = ({ route, matchInfo }) => web.jsonResponse([route.resource.canonical, matchInfo]);
const told = async (server, line, headers) => {
  const { status, body } = await server.ask(line, headers);
  return status === 200 ? JSON.parse(Buffer.from(body, 'latin1')) : status;
};

function appOf(...paths) {
  const app = new web.Application();
  for (const path of paths) app.router.addGet(path, tell);
  return app;
}

for (const [pattern, cases] of Object.entries({
  '/': { '/': {}, '//': 404 },
  '/a/': { '/a/': {}, '/%61/': {}, '/a': 404, '/a%2F': 404 },
  '/é x/%7B': { '/%C3%A9%20x/%7b': {} },
  '/u/{id}': { '/u/a%2Fb': { id: 'a/b' }, '/u/%2541+': { id: '%41+' }, '/u/%': { id: '%' }, '/u/': 404, '/u/a/b': 404 },
  '/u/{id:\\d{2,3}}': { '/u/12': { id: '12' }, '/u/%312': { id: '12' }, '/u/1': 404, '/u/12%0A': 404 },
  '/u/{id:a|b}': { '/u/b': { id: 'b' }, '/u/ab': 404 },
  '/u/{id:[^/]+}': { '/u/a%2F%252F': { id: 'a/%2F' } },
  '/u/{n:[\\w%.]+}': { '/u/50%25': { n: '50%' }, '/u/..%2Fx': 404 },
  '/{a}-{b}-{c}.{ext:js|css}': {
    '/w-x-y-z.1.js': { a: 'w-x', b: 'y', c: 'z.1', ext: 'js' },
    [`/${'x-'.repeat(2000)}`]: 404,
  },
  '/u/{word:\\p{L}+}': { '/u/%C3%A9': { word: 'é' } },
  '/{name}.{ext}': { '/a.tar.gz': { name: 'a.tar', ext: 'gz' }, '/a.': 404, '/.a': 404 },
  '/v{major:(\\d)+}.{rest}': { '/v12.x.y': { major: '12', rest: 'x.y' }, '/v12xy': 404 },
  '/f/{tail:.*}': { '/f/': { tail: '' }, '/f/a/%0A%25/': { tail: 'a/\n%/' }, '/f': 404 },
  '/{repo:.+}/tree/{ref}': { '/a/b/tree/c%2Fd': { repo: 'a/b', ref: 'c/d' }, '/a%2Ftree/c': 404 },
})) {
  test(`matching ${pattern}`, async (t) => {
    const server = await serve(t, appOf(pattern));
    for (const [path, expected] of Object.entries(cases)) {
      const result = await told(server, `GET ${path}`);
      assert.deepEqual(result[1] ?? result, expected, path);
    }
  });
}

test('several variables in a segment split as a greedy regular expression would', () => {
  const app = appOf('/x{a}-{b}--{c}{d}.');
  return checkProperty(1000, fc.string({ unit: fc.constantFrom('-', '-', 'x', '.'), maxLength: 14 }), (middle) => {
    const groups = /^(?<a>.+)-(?<b>.+)--(?<c>.+)(?<d>.+)$/.exec(middle)?.groups;
    assert.deepEqual(makeMockedRequest('GET', `/x${middle}.`, { app }).matchInfo, { ...groups });
  });
});

test('the longest literal prefix wins, then the order of registration', async (t) => {
  const server = await serve(
    t,
    appOf('/{all:.*}', '/a/{x}/{y}', '/a/{x}/edit', '/a/b/{y}', '/a/b/c-{y}', '/a/b/{y:.*}', '/a/b/c', '/a/b/'),
  );
  for (const [path, winner] of Object.entries({
    '/a/b/c': '/a/b/c',
    '/a/b/': '/a/b/',
    '/a/b/c-1': '/a/b/c-{y}',
    '/a/b/edit': '/a/b/{y}',
    '/a/z/edit': '/a/{x}/{y}',
    '/a/z': '/{all}',
  })) {
    assert.equal((await told(server, `GET ${path}`))[0], winner);
  }
});

test('a wrong method keeps searching; then 405 with the union, else 404, through the middlewares', async (t) => {
  const caught = [];
  const note = (request, handler) =>
    handler(request).catch((error) => {
      caught.push(error.constructor);
      throw error;
    });
  const app = new web.Application({ middlewares: [note] });
  app.addRoutes([
    web.get('/a/b', tell),
    web.put('/a/{x}', tell),
    web.delete('/{all:a.*}', tell),
    web.route('*', '/any', tell),
  ]);
  const server = await serve(t, app);
  assert.equal((await told(server, 'DELETE /a/b'))[0], '/{all}');
  assert.equal((await told(server, 'PURGE /any'))[0], '/any');
  assert.equal((await server.ask('HEAD /a/b')).status, 200);
  const wrong = await server.ask('POST /a/b');
  assert.deepEqual([wrong.status, wrong.headers.allow], [405, 'DELETE, GET, HEAD, PUT']);
  assert.equal(await told(server, 'GET /b'), 404);
  assert.deepEqual(caught, [web.HTTPMethodNotAllowed, web.HTTPNotFound]);
});

for (const [path, cure] of [
  ['a', /start it with a slash/],
  ['/{a', /never closed/],
  ['/a}', /closes nothing/],
  ['/{}', /no variable name/],
  ['/{a-b}', /no variable name/],
  ['/{a}/{a}', /rename one/],
  ['/{a:(}', /does not compile/],
  ['/{a:}', /drop the colon/],
  ['/a?b=1', /request\.query/],
  ['/users/:id', /write \{id\}/],
]) {
  test(`the path ${path} throws where it is written`, () => {
    assert.throws(() => appOf(path), { code: 'ERR_BAD_ROUTE', message: cure });
    assert.throws(() => web.get(path, tell), cure);
  });
}

test('a duplicate name or an unreachable route throws, and says what to change', () => {
  const { router } = appOf('/a/{x}', '/b');
  router.addRoute('*', '/c', tell, { name: 'c' });
  assert.throws(
    () => router.addGet('/a/{y}', tell),
    /GET \/a\/\{y\} can never be reached, since GET \/a\/\{x\} comes first/,
  );
  assert.throws(() => router.addHead('/b', tell), /allowHead: false/);
  assert.throws(() => router.addPost('/c', tell), /before the \* route/);
  assert.throws(() => router.addGet('/d', tell, { name: 'c' }), /name c is taken by \/c/);
  assert.throws(() => router.addRoute('G T', '/e', tell), /method/);
  assert.throws(() => router.addGet('/e', 'tell'), /handler is a function/);
  assert.throws(() => router.addGet('/e', class Page extends web.View {}), /addView/);
  router.addPost('/b', tell);
  router.addHead('/f', tell);
  router.addGet('/f', tell);
  assert.equal(router.routes().join(), 'GET /a/{x},HEAD /a/{x},GET /b,HEAD /b,* /c,POST /b,HEAD /f,GET /f');
  assert.deepEqual(
    router.resources().map(({ canonical }) => canonical),
    ['/a/{x}', '/b', '/c', '/b', '/f'],
  );
});

test('reverse URLs encode their values, and match again', () => {
  const app = new web.Application();
  const { router } = app;
  router.addGet('/é:x/{id}/{tail:.*}', tell, { name: 'item' });
  router.addGet('/{page:.*}', tell, { name: 'page' });
  assert.equal(
    router.urlFor('item', { id: 7, tail: 'a b/c' }, { query: { q: ['1', '&'] } }),
    '/%C3%A9:x/7/a%20b/c?q=1&q=%26',
  );
  assert.equal(router.namedResources().get('page').urlFor({ page: '/other.example' }), '/%2Fother.example');
  assert.throws(() => router.urlFor('item', { id: 1 }), /needs \{tail\}/);
  assert.throws(() => router.urlFor('iten'), /did you mean item/);
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  return checkProperty(300, text, fc.oneof(text, fc.string()), (id, tail) =>
    assert.deepEqual(makeMockedRequest('GET', router.urlFor('item', { id, tail }), { app }).matchInfo, { id, tail }),
  );
});

test('resources, class views and route tables', async (t) => {
  class Item extends web.View {
    get() {
      return say(`get ${this.request.matchInfo.id}`)();
    }
    async post() {
      return say(await this.request.text())();
    }
  }
  const table = new web.RouteTableDef();
  table
    .view('/items/{id}', Item, { name: 'item' })
    .get('/t', say('get'), { allowHead: false })
    .route('lock', '/t', say('lock'));
  for (const method of ['post', 'put', 'patch', 'delete', 'options']) table[method]('/t', say(method));
  const app = new web.Application();
  app.addRoutes(table);
  const resource = app.router.addResource('/r', { name: 'r' });
  assert.equal(resource.addRoute('put', say('put')).name, 'r');
  const server = await serve(t, app);
  assert.equal((await server.ask('GET /items/3')).body, 'get 3');
  assert.equal((await server.ask('POST /items/3', {}, 'sent')).body, 'sent');
  assert.equal((await server.ask('PUT /items/3')).headers.allow, 'GET, HEAD, POST');
  assert.equal((await server.ask('HEAD /t')).headers.allow, 'DELETE, GET, LOCK, OPTIONS, PATCH, POST, PUT');
  assert.equal((await server.ask('PUT /r')).body, 'put');
  assert.equal(app.router.urlFor('item', { id: 1 }), '/items/1');
});

test('a custom resource matches and builds its own way', async (t) => {
  class Versioned extends web.AbstractResource {
    match(segments, request) {
      return request.headers.has('Version') ? { rest: segments.join('|') } : undefined;
    }
    build({ rest }) {
      return `/${rest}`;
    }
  }
  const app = appOf('/{all:.*}');
  app.router.registerResource(new Versioned({ prefix: '/v', name: 'v' })).addRoute('GET', tell);
  const server = await serve(t, app);
  assert.deepEqual(await told(server, 'GET /v/a%2Fb/c', { Version: 2 }), ['/v', { rest: 'a/b|c' }]);
  assert.equal((await told(server, 'GET /v/a'))[0], '/{all}');
  assert.equal(app.router.urlFor('v', { rest: 'x' }), '/v/x');
});

test('an expect handler refuses or admits an upload before any middleware', async (t) => {
  let middlewareCalls = 0;
  const app = new web.Application({ middlewares: [(request, handler) => ++middlewareCalls && handler(request)] });
  const expectHandler = ({ contentLength }) => {
    if (contentLength > 5) throw new web.HTTPRequestEntityTooLarge();
    return contentLength > 2 ? new web.Response({ status: 403 }) : undefined;
  };
  app.router.addPost('/', say('taken'), { expectHandler });
  const server = await serve(t, app);
  const statusFor = async (length) =>
    (await server.ask('POST /', { Expect: '100-continue', 'Content-Length': length })).status;
  assert.deepEqual([await statusFor(9), await statusFor(3), middlewareCalls, await statusFor(1)], [413, 403, 0, 100]);
});

test('sub-routers nest, with variables in their prefixes and names in namespaces', async (t) => {
  const [app, orgs, repos] = [new web.Application(), new web.UrlDispatcher(), new web.UrlDispatcher()];
  const api = new web.Application();
  repos.addGet('', tell, { name: 'list' });
  orgs.addSubrouter('/repos/', repos, { namespace: 'repos' });
  api.router.addSubrouter('/orgs/{org:[a-z]+}', orgs, { namespace: 'orgs' });
  app.addSubapp('/api', api, { namespace: 'api' });
  repos.addGet('/{repo}', tell, { name: 'view' });
  assert.throws(() => api.router.addGet('/orgs/{o:[a-z]+}/repos', tell), /never be reached/);
  assert.throws(() => repos.addGet('/x/{org}', tell), /in the prefix too/);
  assert.throws(() => repos.addSubrouter('/loop', orgs), /inside itself/);
  assert.throws(() => repos.addSubrouter('/{all:.*}', new web.UrlDispatcher()), /cannot match a slash/);
  const server = await serve(t, app);
  assert.deepEqual(await told(server, 'GET /api/orgs/a/repos/b'), [
    '/api/orgs/{org}/repos/{repo}',
    { org: 'a', repo: 'b' },
  ]);
  assert.deepEqual(await told(server, 'GET /api/orgs/a/repos'), ['/api/orgs/{org}/repos', { org: 'a' }]);
  assert.equal(await told(server, 'GET /api/orgs/1/repos'), 404);
  for (const [router, name] of [
    [app.router, 'api:orgs:repos:view'],
    [api.router, 'orgs:repos:view'],
    [repos, 'view'],
  ]) {
    assert.equal(router.urlFor(name, { org: 'a', repo: 'b' }), '/api/orgs/a/repos/b');
  }
  assert.throws(() => repos.addGet('/late', tell), { code: 'ERR_FROZEN' });
});

test('one sub-router can be mounted twice', async (t) => {
  const [app, shared] = [new web.Application(), new web.UrlDispatcher()];
  shared.addGet('/x', tell, { name: 'x' });
  for (const version of ['v1', 'v2']) app.router.addSubrouter(`/${version}`, shared, { namespace: version });
  assert.throws(() => app.router.addSubrouter('/v1', shared), /never be reached/);
  assert.deepEqual(await told(await serve(t, app), 'GET /v2/x'), ['/v2/x', {}]);
  assert.equal(app.router.urlFor('v1:x'), '/v1/x');
  assert.throws(() => shared.urlFor('x'), /several places/);
});

test('a sub-application owns its prefix, segment by segment', async (t) => {
  const [app, admin] = [appOf('/{all:.*}', '/admin/own'), appOf('', '/', '/users')];
  admin.router.addGet('/named', tell, { name: 'named' });
  app.router.addPost('/{all:.*}', tell);
  app.addSubapp('/admin/', admin);
  assert.throws(() => app.addSubapp('/admin', appOf()), /mounted at \/admin already/);
  assert.throws(() => app.addSubapp('/again', admin), /mounted or running already/);
  assert.throws(() => admin.addSubapp('/up', app), /mounted or running already/);
  assert.throws(() => app.addSubapp('/', appOf()), /needs a prefix/);
  assert.throws(() => app.addSubapp('/{x}', appOf()), /addSubrouter/);
  const server = await serve(t, app);
  for (const path of ['/admin', '/admin/', '/admin/users', '/admin/own'])
    assert.equal((await told(server, `GET ${path}`))[0], path);
  assert.equal((await told(server, 'GET /administrator'))[0], '/{all}');
  assert.equal((await told(server, 'POST /admin/users'))[0], '/{all}');
  assert.equal((await server.ask('PUT /admin/users')).headers.allow, 'GET, HEAD, POST');
  assert.equal(await told(server, 'GET /admin/nothing'), 404);
  assert.equal(app.router.urlFor('named'), '/admin/named');
});

test('a domain or a mask takes every request for its hosts', async (t) => {
  const app = appOf('/', '/main');
  for (const domain of ['API.example.test', '*.example.test', 'bücher.test:8080']) app.addDomain(domain, appOf('/'));
  assert.throws(() => app.addDomain('https://a.test', appOf()), /Bad domain/);
  const server = await serve(t, app);
  for (const [host, winner] of Object.entries({
    'api.Example.test.:81': 'api.example.test/',
    'a.b.example.test': '*.example.test/',
    'xn--bcher-kva.test:8080': 'xn--bcher-kva.test:8080/',
    'xn--bcher-kva.test': '/',
    'example.test': '/',
    'api.example.test.evil.test': '/',
  })) {
    assert.equal((await told(server, 'GET /', { Host: host }))[0], winner, host);
  }
  assert.equal(await told(server, 'GET /main', { Host: 'api.example.test' }), 404);
});

test('the empty path serves / where there is no prefix, unless / has a route', async (t) => {
  const app = appOf('/{all:.*}', '');
  app.addDomain('bare.test', appOf(''));
  app.addDomain('both.test', appOf('', '/'));
  app.addSubapp('/sub', appOf(''));
  const server = await serve(t, app);
  assert.deepEqual(await told(server, 'GET /'), ['', {}]);
  assert.deepEqual(await told(server, 'GET /', { Host: 'bare.test' }), ['bare.test', {}]);
  assert.deepEqual(await told(server, 'GET /', { Host: 'both.test' }), ['both.test/', {}]);
  assert.equal(await told(server, 'GET /sub/'), 404);
});

test('a domain that is no string throws', () => {
  for (const domain of [undefined, null, 80])
    assert.throws(() => appOf().addDomain(domain, appOf()), /domain is a string/);
});

test('what can hardly be meant logs one warning, and its like none', async (t) => {
  const { records } = captureLogs(t);
  const folder = scratchFolder(t);
  const mounted = (...paths) => {
    const router = new web.UrlDispatcher();
    for (const path of paths) router.addGet(path, tell);
    appOf().router.addSubrouter('/r', router);
  };
  const domains = (...names) => {
    const app = appOf();
    for (const name of names) app.addDomain(name, appOf());
  };
  for (const [write, warning] of [
    [() => appOf('/files/*', '/b').router.addPost('/files/*', tell), /\{tail:\.\*\}/],
    [() => mounted('/files/*'), /\{tail:\.\*\}/],
    [() => appOf().router.addStatic('/files/*', folder), /only a star/],
    [() => appOf('/users/<int:id>'), /\{name\}/],
    [() => appOf().router.addRoute('all', '/', tell), /write \*/],
    [() => appOf('/{all:.*}').router.addStatic('/', folder), /swap/],
    [() => appOf('/a/{all:.+}', '/a/{id}/edit'), /\/a\/\{id\}\/edit go to \/a\/\{all\}/],
    [() => mounted('/{all:.*}', '/{id}'), /swap/],
    [() => appOf().addSubapp('/a', appOf()).router.addGet('/a/{id}', tell), /swap/],
    [() => domains('*.a.test', 'api.a.test'), /api\.a\.test go to \*\.a\.test/],
    [() => domains('a.test', 'a.test:81'), /swap/],
    [() => domains('.a.test'), /write \*\.a\.test/],
    [() => appOf('/files/%2A', '/{p:a/*}', '/a/{all:.*}', '/b/{id}', '/a/b/{id}', '/a/c', '/{id}', '/{all:.*}')],
    [() => appOf('/{all:.*}').router.addPost('/{id}', tell)],
    [() => domains('api.a.test', 'a.test:81', 'a.test', '*.a.test')],
  ]) {
    write();
    const messages = records.splice(0).map(({ message }) => message);
    assert.equal(messages.length, warning ? 1 : 0, `${write}: ${messages}`);
    if (warning) assert.match(messages[0], warning);
  }
  const server = await serve(t, appOf('/files/*'));
  assert.deepEqual([await told(server, 'GET /files/*'), await told(server, 'GET /files/a')], [['/files/*', {}], 404]);
});

test('a path that is no file goes on to what shares the prefix of the files', async (t) => {
  const [first, second] = [scratchFolder(t), scratchFolder(t)];
  writeFileSync(`${first}/a`, 'first');
  writeFileSync(`${first}/.env`, 'secret');
  writeFileSync(`${second}/a`, 'second');
  writeFileSync(`${second}/b`, 'second');
  const [app, inner] = [new web.Application(), new web.UrlDispatcher()];
  for (const router of [app.router, inner]) {
    for (const folder of [first, second]) for (const prefix of ['/', '/assets']) router.addStatic(prefix, folder);
    router.addGet('/{tail:.*}', say('shell'));
  }
  app.router.addSubrouter('/inner', inner);
  const server = await serve(t, app);
  for (const [path, expected] of Object.entries({
    '/a': 'first',
    '/b': 'second',
    '/': 'shell',
    '/users/7': 'shell',
    '/a/': 'shell',
    '/.env': 'shell',
    '/%00': 'shell',
    '/assets/b': 'second',
    '/assets/missing': 404,
  })) {
    for (const prefix of ['', '/inner']) {
      const { status, body } = await server.ask(`GET ${prefix}${path}`);
      assert.equal(status === 200 ? body : status, expected, prefix + path);
    }
  }
});

test('a miss is answered alike with and without middlewares, and other errors keep their stacks', async (t) => {
  const answers = [];
  for (const middlewares of [[], [(request, handler) => handler(request)]]) {
    const app = new web.Application({ middlewares });
    app.router.addGet('/here', say('here'));
    app.onResponsePrepare.add((_request, response) => response.headers.set('X-Hook', 'ran'));
    const server = await serve(t, app);
    for (const line of ['GET /there', 'POST /here']) {
      const { status, headers, body } = await server.ask(line);
      answers.push([status, headers.allow, headers['x-hook'], String(body)]);
    }
  }
  const expected = [
    [404, undefined, 'ran', '404: Not Found'],
    [405, 'GET, HEAD', 'ran', '405: Method Not Allowed'],
  ];
  assert.deepEqual(answers, [...expected, ...expected]);
  assert.match(new web.HTTPNotFound().stack, /routing\.test/);
});
