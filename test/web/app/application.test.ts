import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';

const NAME = new web.AppKey('name');

/** An application that notes each hook and middleware in `events`. */
function tracedApp(name, events, withMiddlewares = true) {
  const trace = (label) => async (request, handler) => {
    events.push(`${label} in ${request.app.state.get(NAME)}`);
    return handler(request).finally(() => events.push(`${label} out ${request.app.state.get(NAME)}`));
  };
  const app = new web.Application({ middlewares: withMiddlewares ? [trace(`${name}1`), trace(`${name}2`)] : [] });
  app.state.set(NAME, name);
  for (const signal of ['onStartup', 'onShutdown', 'onCleanup']) {
    app[signal].add(async (given) => events.push(`${signal} ${given.state.get(NAME)}`));
  }
  for (const label of [`${name}.x`, `${name}.y`]) {
    app.cleanupCtx.add(async function* () {
      events.push(`enter ${label}`);
      yield;
      events.push(`leave ${label}`);
    });
  }
  app.onResponsePrepare.add(() => events.push(`prepare ${name}`));
  return app;
}

test('middlewares, hooks and state run through nested applications', async (t) => {
  const events = [];
  const [a, b, c] = [tracedApp('a', events), tracedApp('b', events), tracedApp('c', events, false)];
  const SHARED = new web.AppKey('shared');
  a.state.set(SHARED, 'from a');
  c.router.addGet('/x', ({ app, path, configDict }) =>
    web.jsonResponse([app === c, path, configDict.get(NAME), configDict.getOne(SHARED), app.state.has(SHARED)]),
  );
  a.addSubapp('/b', b);
  b.addSubapp('/c', c);
  const server = await serve(t, a);
  events.length = 0;
  const through = 'a1 in a,a2 in a,b1 in b,b2 in b,b2 out b,b1 out b,a2 out a,a1 out a,prepare a,prepare b';
  assert.deepEqual(JSON.parse((await server.ask('GET /b/c/x')).body), [true, '/b/c/x', 'c', 'from a', false]);
  assert.equal(events.splice(0).join(), `${through},prepare c`);
  assert.equal((await server.ask('GET /b/missing')).status, 404);
  assert.equal(events.splice(0).join(), through);
});

test('parents start first and stop last', async () => {
  const events = [];
  const app = tracedApp('a', events);
  app.addSubapp('/b', tracedApp('b', events));
  const runner = new web.AppRunner(app);
  await runner.setup();
  assert.equal(events.splice(0).join(), 'enter a.x,enter a.y,onStartup a,enter b.x,enter b.y,onStartup b');
  await Promise.all([runner.cleanup(), runner.cleanup()]);
  assert.equal(
    events.join(),
    'onShutdown a,onShutdown b,leave b.y,leave b.x,onCleanup b,leave a.y,leave a.x,onCleanup a',
  );
});

test('a failed start unwinds what had started, and throws its own error', async () => {
  const events = [];
  const app = tracedApp('a', events);
  app.cleanupCtx.add(async function* () {
    yield assert.fail('no database');
  });
  const runner = new web.AppRunner(app);
  await assert.rejects(runner.setup(), /no database/);
  await runner.cleanup();
  assert.equal(events.join(), 'enter a.x,enter a.y,leave a.y,leave a.x');
});

test('a throw while stopping skips no other step, and all are reported', async () => {
  const events = [];
  const app = tracedApp('a', events);
  app.onShutdown.add(() => assert.fail('first'));
  app.cleanupCtx.add(async function* twice() {
    yield;
    yield;
  });
  const runner = new web.AppRunner(app);
  await runner.setup();
  await assert.rejects(runner.cleanup(), { name: 'CleanupError', message: /first; .*twice yielded twice/ });
  assert.equal(events.slice(-3).join(), 'leave a.y,leave a.x,onCleanup a');
});

test('a cleanup context must be a generator that yields', async () => {
  for (const [context, message] of [
    [async () => {}, /not a generator/],
    [async function* () {}, /did not yield/],
  ]) {
    const app = new web.Application();
    app.cleanupCtx.add(context);
    await assert.rejects(new web.AppRunner(app).setup(), message);
  }
});

test('a started application is frozen, but can run again', async (t) => {
  const [app, sub] = [
    appWith(async (request) => say(await web.spawn(request, () => 'ran').wait())()),
    new web.Application(),
  ];
  app.addSubapp('/sub', sub);
  const resource = app.router.addResource('/r');
  const server = await serve(t, app);
  for (const change of [
    () => app.router.addGet('/x', say('')),
    () => sub.router.addGet('/x', say('')),
    () => resource.addRoute('GET', say('')),
    () => app.addSubapp('/x', new web.Application()),
    ...['middlewares', 'onStartup', 'onShutdown', 'onCleanup', 'onResponsePrepare', 'cleanupCtx'].map(
      (list) => () => sub[list].add(() => {}),
    ),
  ]) {
    assert.throws(change, { code: 'ERR_FROZEN', message: /do it before runApp/ });
  }
  await server.close();
  assert.equal((await (await serve(t, app)).ask('GET /')).body, 'ran');
});

test('onResponsePrepare sees streams, errors and 500s', async (t) => {
  captureLogs(t);
  const app = new web.Application();
  app.onResponsePrepare.add(async (_request, response) => response.headers.set('X-Seen', `${response.status}`));
  app.router.addGet('/boom', () => assert.fail());
  app.router.addGet('/stream', async (request) => {
    const response = new web.StreamResponse();
    await response.prepare(request);
    return response;
  });
  const server = await serve(t, app);
  for (const [path, status] of Object.entries({ '/boom': '500', '/stream': '200', '/missing': '404' })) {
    assert.equal((await server.ask(`GET ${path}`)).headers['x-seen'], status);
  }
});

test('a prepare hook that always throws still leaves a 500', async (t) => {
  const { records } = captureLogs(t);
  const app = appWith(say('ok'));
  app.onResponsePrepare.add(() => assert.fail('hook'));
  assert.equal((await (await serve(t, app)).ask('GET /')).status, 500);
  assert.equal(records[0].err.message, 'hook');
});

test('the link that returned no response is named', async (t) => {
  const { logged } = captureLogs(t);
  const touch = async (request, handler) => Object.assign(await handler(request), { status: 201 });
  const forgetful = async (request, handler) => void (await handler(request));
  await (
    await serve(
      t,
      appWith(() => {}, { middlewares: [touch] }),
    )
  ).ask('GET /');
  await logged(/The handler returned undefined/);
  await (await serve(t, appWith(say(''), { middlewares: [touch, forgetful] }))).ask('GET /');
  await logged(/The middleware forgetful returned undefined/);
});

test('unknown and mistyped options are refused', async () => {
  const app = new web.Application();
  assert.throws(() => new web.Application({ middleware: [] }), {
    name: 'TypeError',
    message: /did you mean middlewares\?/,
  });
  assert.throws(() => new web.Application({ client_max_size: 1 }), /did you mean clientMaxSize\?/);
  assert.throws(() => new web.Application({ clientMaxSize: '1mb' }), /must be a number, 0 or more, not string/);
  assert.throws(() => new web.AppRunner(app, { shutdownTimeout: 1 }), /did you mean shutdownTimeoutMs\?/);
  assert.throws(() => new web.Server(say(''), { keepaliveTimeoutMs: -1 }), /not -1/);
  await assert.rejects(web.runApp(app, { prot: 1 }), /did you mean port\?/);
});

test('start-up hooks may add routes, sub-applications and later hooks', async (t) => {
  const events = [];
  const app = new web.Application();
  app.onStartup.add(() => {
    app.router.addGet('/late', say('late'));
    app.addSubapp('/b', tracedApp('b', events, false));
    app.onCleanup.add(() => events.push('added'));
    assert.throws(() => app.onStartup.add(() => {}), { code: 'ERR_FROZEN' });
  });
  const server = await serve(t, app);
  assert.equal((await server.ask('GET /late')).body, 'late');
  await server.close();
  assert.match(events.join(), /onStartup b.*onCleanup b,added$/);
});

test('closing one of two runners leaves the scheduler to the other', async (t) => {
  const app = appWith(async (request) => say(await web.spawn(request, () => 'ran').wait())());
  const [first, second] = [await serve(t, app), await serve(t, app)];
  await first.close();
  assert.equal((await second.ask('GET /')).body, 'ran');
});
