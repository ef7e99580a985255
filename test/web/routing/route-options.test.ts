import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { say, serve } from '../../support/serve.ts';

const marking = (name) => async (request, handler) => {
  const response = await handler(request);
  response.headers.set('X-Trail', `${name} ${response.headers.get('X-Trail') ?? ''}`.trim());
  return response;
};
const measure = async (request) => new web.Response({ text: String((await request.read()).length) });

test("every kind of route runs its own middlewares, inside the application's", async (t) => {
  const options = { middlewares: [marking('first'), marking('second')] };
  const here = new URL('.', import.meta.url);
  class Page extends web.View {
    get() {
      return new web.Response();
    }
  }
  const inner = new web.Application();
  const router = new web.UrlDispatcher();
  router.addGet('/early', say(''), options);
  const late = router.addResource('/late');
  router.addStatic('/files', here, options);
  inner.router.addSubrouter('/router', router);
  late.addRoute('GET', say(''), options);
  inner.addRoutes([web.view('/view', Page, options), web.static('/files', here, options), web.get('/bare', say(''))]);
  const app = new web.Application({ middlewares: [marking('app')] });
  app.addSubapp('/in', inner);
  const server = await serve(t, app);
  const trail = async (path, method) => (await fetch(server.makeUrl(`/in${path}`), { method })).headers.get('X-Trail');

  const file = '/files/route-options.test.ts';
  for (const path of ['/router/early', '/router/late', '/view', file, `/router${file}`]) {
    assert.equal(await trail(path, 'GET'), 'app first second', path);
  }
  for (const path of ['/router/early', '/view', file]) assert.equal(await trail(path, 'HEAD'), 'app first second');
  assert.equal(await trail('/bare', 'GET'), 'app');
});

test("a route's clientMaxSize replaces the application's, under each runner", async (t) => {
  const app = new web.Application({ clientMaxSize: 10 });
  app.addRoutes([
    web.post('/usual', measure),
    web.post('/small', measure, { clientMaxSize: 2 }),
    web.post('/large', measure, { clientMaxSize: 20 }),
    web.post('/any', measure, { clientMaxSize: 0 }),
  ]);
  for (const server of [await serve(t, app), await serve(t, app, { clientMaxSize: 5 })]) {
    const post = async (path, size) =>
      (await fetch(server.makeUrl(path), { method: 'POST', body: 'x'.repeat(size) })).status;
    assert.deepEqual([await post('/usual', 10), await post('/usual', 11), await post('/small', 3)], [200, 413, 413]);
    assert.deepEqual([await post('/large', 20), await post('/large', 21), await post('/any', 99)], [200, 413, 200]);
  }
});

test('bad route options throw where they are written', () => {
  const { router } = new web.Application();
  assert.throws(() => router.addGet('/', say(''), { middlewares: [undefined] }), /A middleware is a function/);
  assert.throws(() => router.addGet('/', say(''), { clientMaxSize: -1 }), /clientMaxSize/);
  assert.throws(() => router.addStatic('/', '.', { middlewares: say('') }), /must be an array/);
  assert.deepEqual(router.routes(), []);
});
