// Every function that a user can hand in fails once: by throwing, and by rejecting where it can be async.
import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { CookieJar, FormData, Payload, TraceConfig } from 'aiowire';
import * as web from 'aiowire/web';
import { BYTES } from '../soak/app.ts';
import { EXCHANGES } from '../soak/exchanges.ts';
import { startNode } from '../support/processes.ts';
import { say } from '../support/serve.ts';
import { eventually, PROTOCOLS, survive } from './support.ts';

const BOOM = new Error('boom');
const throwing = () => {
  throw BOOM;
};
const FAILURES = { throws: throwing, rejects: async () => throwing() };

const isBoom = (error) => error === BOOM || error.cause === BOOM;
const schemaWith = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } });
const fileIn = (folder) => createReadStream(join(folder, 'file.txt'));

class HookedPayload extends Payload {
  constructor(hooks) {
    super();
    Object.assign(this, hooks);
  }

  async write(writer) {
    await writer.write(BYTES);
  }
}

/** Each sets up `/hook` so that it must be answered with a logged 500. */
const SERVER_HOOKS = {
  handler: (app, fail) => app.router.addPost('/hook', fail),
  'expect handler': (app, fail) => app.router.addPost('/hook', say('ok'), { expectHandler: fail }),
  'middleware, with a file to send'(app, fail, folder) {
    app.router.addPost('/hook', () => new web.Response({ body: fileIn(folder) }));
    app.middlewares.add((request, handler) => handler(request).then(request.path === '/hook' ? fail : undefined));
  },
  'middleware, with an upload spooled'(app, fail) {
    app.middlewares.add((request, handler) =>
      request.path === '/hook' ? request.post().then(fail) : handler(request),
    );
  },
  'prepare hook, with a file to send'(app, fail, folder) {
    app.router.addPost('/hook', () => new web.FileResponse(join(folder, 'file.txt')));
    app.onResponsePrepare.add((request) => request.path === '/hook' && fail());
  },
  payload: (app, write) => app.router.addPost('/hook', () => new web.Response({ body: new HookedPayload({ write }) })),
  job: (app, fail) => app.router.addPost('/hook', (request) => web.spawn(request, fail).wait()),
};

const SYNC_SERVER_HOOKS = {
  serialiser: (app, dumps) => app.router.addPost('/hook', () => web.jsonResponse({}, { dumps })),
  'origins test'(app, origins) {
    const cors = web.corsMiddleware({ origins });
    app.middlewares.add((request, handler) => (request.path === '/hook' ? cors(request, handler) : handler(request)));
  },
};

/** Each gives the options of a session and of a request, which must fail with the hook's error. */
const CLIENT_HOOKS = {
  middleware: (fail) => [{ middlewares: [fail] }],
  'middleware, after the answer': (fail) => [{ middlewares: [(request, handler) => handler(request).then(fail)] }],
  raiseForStatus: (raiseForStatus) => [{ raiseForStatus }],
  resolver: (resolve) => [{ host: 'localhost', connector: { resolver: { resolve } } }],
  onUploadProgress: (onUploadProgress) => [{}, { onUploadProgress }],
  onDownloadProgress: (onDownloadProgress) => [{}, { onDownloadProgress }],
  "jar's update": (updateCookies) => [{ cookieJar: Object.assign(new CookieJar(), { updateCookies }) }],
  payload: (write) => [{}, { data: new HookedPayload({ write }) }],
};

const SYNC_CLIENT_HOOKS = {
  "jar's filter": (filterCookies) => [
    { cookieJar: Object.assign(new CookieJar(), { filterCookies }), headers: { Cookie: 'a=b' } },
  ],
  serialiser: (jsonSerialize) => [{ jsonSerialize }, { data: undefined, json: {} }],
  'trace context': (traceConfigCtxFactory) => [{ traceConfigs: [new TraceConfig({ traceConfigCtxFactory })] }],
};

function* casesOf(hooks, syncHooks) {
  for (const [name, hook] of Object.entries(hooks)) {
    for (const [how, fail] of Object.entries(FAILURES)) yield [`${name} ${how}`, hook, fail];
  }
  for (const [name, hook] of Object.entries(syncHooks)) yield [`${name} throws`, hook, throwing];
}

function addEcho(app) {
  app.router.addPost('/hook', async (request) => {
    const response = new web.Response({ body: await request.read() });
    response.setCookie('seen', '1');
    return response;
  });
  app.router.addPost('/away', () => Promise.reject(new web.HTTPTemporaryRedirect('/hook')));
}

for (const protocol of PROTOCOLS) {
  describe(protocol, () => {
    for (const [name, hook, fail] of casesOf(SERVER_HOOKS, SYNC_SERVER_HOOKS)) {
      test(`a server's ${name}`, (t) =>
        survive(t, protocol, { setUp: (app, folder) => hook(app, fail, folder) }, async ({ session, logs }) => {
          const data = new FormData().addFields({ file: BYTES });
          const response = await session.post('/hook', { data, expect100: true, headers: { Origin: 'http://a.test' } });
          assert.deepEqual([response.status, await response.text()], [500, '500: Internal Server Error']);
          assert.equal((await logs.logged(/Error handling POST \/hook/)).err, BOOM);
        }));
    }

    for (const [name, hook, fail] of casesOf(CLIENT_HOOKS, SYNC_CLIENT_HOOKS)) {
      test(`a client's ${name}`, (t) =>
        survive(t, protocol, { setUp: addEcho }, async ({ open }) => {
          const [ofSession, ofRequest] = hook(fail);
          const pending = open(ofSession).post('/hook', { data: BYTES, ...ofRequest });
          await assert.rejects(async () => (await pending).read(), isBoom);
        }));
    }

    test('each trace hook', (t) =>
      survive(t, protocol, { setUp: addEcho }, async ({ open, logs }) => {
        for (const signal of Object.keys(new TraceConfig())) {
          const trace = new TraceConfig();
          trace[signal].add(FAILURES.rejects);
          const isForErrors = signal === 'onRequestException';
          if (isForErrors) trace.onRequestEnd.add(throwing);
          const connector = { limit: 1, resolver: { resolve: async () => ['127.0.0.1'] } };
          const session = open({ host: 'localhost', connector, traceConfigs: [trace] });
          // A queue, a connection that is used again, and then a new one.
          const send = async (tls) => (await session.post('/away', { data: 'body', tls })).read();
          const results = await Promise.allSettled([send(), send()]);
          results.push(...(await Promise.allSettled([send({ rejectUnauthorized: false })])));
          if (signal === 'onDnsCacheHit')
            results.push(...(await Promise.allSettled([session.get('http://localhost:1')])));
          const reasons = results.flatMap(({ reason }) => reason ?? []);
          assert.ok(reasons.some(isBoom), signal);
          if (isForErrors) await logs.logged(/onRequestException/);
          await session.close();
        }
      }));

    for (const [how, fail] of Object.entries(FAILURES)) {
      test(`a schema that ${how}, on either end`, (t) => {
        const schema = schemaWith(fail);
        const setUp = (app) => app.router.addPost('/hook', (request) => request.json({ schema }));
        return survive(t, protocol, { setUp }, async ({ session }) => {
          assert.equal((await session.post('/hook', { json: {} })).status, 500);
          await assert.rejects((await session.get('/job?size=1')).json({ schema }), isBoom);
        });
      });

      test(`a payload whose close ${how}, on either end`, (t) => {
        const payload = () => new HookedPayload({ close: fail });
        const setUp = (app) => app.router.addPost('/hook', () => new web.Response({ body: payload() }));
        return survive(t, protocol, { setUp }, async ({ session, logs }) => {
          assert.ok(BYTES.equals(await (await session.post('/hook', { data: payload() })).read()));
          await logs.logged(/after the end of a request/);
          await logs.logged(/Closing the body/);
        });
      });

      test(`a logger that ${how}`, (t) => {
        const printed = t.mock.method(console, 'error', () => {});
        const logger = { debug: fail, info: fail, warn: fail, error: fail, isLevelEnabled: throwing };
        return survive(t, protocol, { logger, accessLog: logger }, async ({ session }) => {
          await EXCHANGES.error(session, 1);
          const hasRescued = (text) => printed.mock.calls.some(({ arguments: [, line] }) => line.includes(text));
          await eventually(() => hasRescued('Error handling GET /error') && hasRescued('"GET /error HTTP/'));
        });
      });

      test(`an access logger that ${how}`, (t) => {
        let asked = 0;
        class Broken extends web.AbstractAccessLogger {
          log = fail;
          get enabled() {
            return asked++ > 0 || throwing();
          }
        }
        return survive(t, protocol, { accessLogClass: Broken }, async ({ session, logs }) => {
          for (const size of [1, 2]) await EXCHANGES.json(session, size);
          await eventually(() => logs.records.filter(({ err }) => err === BOOM).length === 2);
        });
      });
    }
  });
}

test('a callback that fails after its request has ended is logged', (t) =>
  survive(t, 'HTTP/1.1', {}, async ({ session, logs }) => {
    let reject;
    const late = new Promise((_, settle) => {
      reject = settle;
    });
    await (await session.get('/job?size=1', { onDownloadProgress: () => late })).read();
    reject(BOOM);
    assert.equal((await logs.logged(/after its request had ended/)).err, BOOM);
  }));

test("a WebSocket's origins test that throws", (t) => {
  const setUp = (app) =>
    app.router.addGet('/hook', (request) => new web.WebSocketResponse({ origins: throwing }).prepare(request));
  return survive(t, 'HTTP/1.1', { setUp }, ({ session }) =>
    assert.rejects(session.wsConnect('/hook', { headers: { Origin: 'http://a.test' } }), { status: 500 }),
  );
});

test('a file in a response that a middleware replaces is closed', (t) => {
  let file;
  const setUp = (app, folder) => {
    app.router.addGet('/hook', () => {
      file = fileIn(folder);
      return new web.Response({ body: file });
    });
    app.middlewares.add((request, handler) => handler(request).then(request.path === '/hook' ? say('no') : undefined));
  };
  return survive(t, 'HTTP/1.1', { setUp }, async ({ session }) => {
    assert.equal(await (await session.get('/hook')).text(), 'no');
    await eventually(() => file.closed);
  });
});

test('diagnostics subscribers that throw reach the process, as Node has it, and disturb no request', async (t) => {
  const child = startNode(t, 'test/faults/fixtures/subscribers.ts');
  assert.equal(await child.exited, 0, child.output);
  assert.match(child.output, /^6 channels threw/);
});
