import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { createSecureServer } from 'node:http2';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import {
  ClientTimeout,
  ConnectionTimeoutError,
  SocketConnectTimeoutError,
  SocketTimeoutError,
  TCPConnector,
  TotalTimeoutError,
  TraceConfig,
} from 'aiowire';
import { serverTls, tlsPath } from '../../support/certificates.ts';
import { run } from '../../support/processes.ts';
import { listen } from '../../support/wire.ts';
import { failure, OK, openSession, serve, serveScript, text } from '../support.ts';

const never = () => new Promise(() => {});

/** Each makes a request hang at one stage, and calls `reached` there. */
const STAGES = {
  async queued(t, reached) {
    const connector = new TCPConnector({ limit: 1 });
    const url = await serve(t, (_, response) => response.write('a'));
    const holder = await openSession(t, { connector }).get(url);
    const trace = new TraceConfig();
    trace.onConnectionQueuedStart.add(() => reached());
    return { url, session: { connector, traceConfigs: [trace] }, cleanUp: () => holder.release() };
  },
  resolving(_, reached) {
    const resolver = { resolve: () => never(reached()) };
    return { url: 'http://a.test/', session: { connector: new TCPConnector({ resolver }) } };
  },
  async handshaking(t, reached, closed) {
    const url = await serveScript(t, (wire) => wire.take(1).then(() => closed(wire.rest(reached()))));
    return { url: url.replace('http', 'https') };
  },
  async tunnelling(t, reached, closed) {
    const proxy = await serveScript(t, (wire) => wire.take(1).then(() => closed(wire.rest(reached()))));
    return { url: 'https://a.test/', request: { proxy } };
  },
  async 'greeting a SOCKS proxy'(t, reached, closed) {
    const { url, request } = await STAGES.tunnelling(t, reached, closed);
    return { url, request: { proxy: request.proxy.replace('http', 'socks5') } };
  },
  async sending(t, reached, closed) {
    const url = await serveScript(t, (wire) => wire.head().then(() => closed(wire.rest(reached()))));
    return { url, request: { data: new Readable({ read() {} }) } };
  },
  async waiting(t, reached, closed) {
    return { url: await serveScript(t, (wire) => wire.head().then(() => closed(wire.rest(reached())))) };
  },
  async reading(t, reached, closed) {
    const url = await serveScript(t, (wire) => wire.head().then(() => closed(wire.send(OK.slice(0, -1)).rest())));
    return { url, request: { onDownloadProgress: () => reached() } };
  },
  'in a middleware': (_, reached) => ({ url: 'http://a.test/', request: { middlewares: [() => never(reached())] } }),
};

async function hangAt(t, stage, options, whenReached = () => {}) {
  let closing;
  const setUp = await STAGES[stage](t, whenReached, (closed) => (closing = closed));
  const session = openSession(t, setUp.session);
  try {
    return await text(session.post(setUp.url, { ...setUp.request, ...options }));
  } finally {
    setUp.cleanUp?.();
    assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
    await closing;
  }
}

for (const stage of Object.keys(STAGES)) {
  test(`an abort or the total timeout while ${stage} frees the slot and the socket`, async (t) => {
    const controller = new AbortController();
    const reason = new Error('enough');
    const aborted = hangAt(t, stage, { signal: controller.signal }, () => controller.abort(reason));
    await assert.rejects(aborted, (error) => error === reason);
    await failure(
      hangAt(t, stage, { timeout: { totalMs: 40 } }),
      TotalTimeoutError,
      'ERR_TOTAL_TIMEOUT',
      /40 ms \(timeout\.totalMs\)/,
    );
  });
}

test('each timeout covers its own stages, with its own error', async (t) => {
  const cases = [
    ['connectMs', ConnectionTimeoutError, 'ERR_CONNECT_TIMEOUT', ['queued', 'resolving', 'handshaking']],
    ['sockConnectMs', SocketConnectTimeoutError, 'ERR_SOCK_CONNECT_TIMEOUT', ['handshaking', 'tunnelling']],
    ['sockReadMs', SocketTimeoutError, 'ERR_SOCK_READ_TIMEOUT', ['waiting', 'reading']],
  ];
  for (const [name, type, code, stages] of cases) {
    for (const stage of stages)
      await failure(hangAt(t, stage, { timeout: { [name]: 30 } }), type, code, new RegExp(name));
  }
  for (const [stage, name] of [
    ['queued', 'sockConnectMs'],
    ['resolving', 'sockConnectMs'],
    ['sending', 'sockReadMs'],
  ]) {
    await assert.rejects(hangAt(t, stage, { timeout: { [name]: 5, totalMs: 60 } }), TotalTimeoutError);
  }
});

test('sockReadMs counts neither a steady trickle nor a slow reader', async (t) => {
  const baseUrl = await serve(t, async ({ url }, response) => {
    if (url === '/large') return response.end(Buffer.alloc(5_000_000));
    for (let count = 0; count < 30; count++) await setTimeout(20, response.write('a'));
    response.end();
  });
  const session = openSession(t, { baseUrl, timeout: { sockReadMs: 500, connectMs: 500, sockConnectMs: 500 } });
  const large = await session.get('/large');
  assert.equal((await text(session.get('/trickle'))).length, 30);
  assert.equal((await large.read()).length, 5_000_000);
});

test("a request's timeouts replace the session's one by one, and end with the response", async (t) => {
  const session = openSession(t, { timeout: { totalMs: 30, sockReadMs: 60 } });
  assert.deepEqual(session.timeout, new ClientTimeout({ totalMs: 30, sockReadMs: 60, sockConnectMs: 30_000 }));
  assert.deepEqual(
    { ...new ClientTimeout() },
    { totalMs: 300_000, connectMs: 0, sockConnectMs: 30_000, sockReadMs: 0, sockWriteMs: 0, ceilThresholdMs: 5000 },
  );
  const controller = new AbortController();
  const options = { timeout: new ClientTimeout(), signal: controller.signal };
  const arrived = await session.get(await serve(t, (_, response) => response.end('ok')), options);
  await assert.rejects(session.get(await serve(t, () => {}), { timeout: { totalMs: 0 } }), SocketTimeoutError);
  controller.abort();
  assert.equal(await arrived.text(), 'ok');
});

test('one signal serves many requests with one listener, and its reason comes back as it is', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t, () => {}) });
  const controller = new AbortController();
  const all = Array.from({ length: 30 }, () =>
    session.get('/', { signal: controller.signal }).catch((reason) => reason),
  );
  assert.equal(getEventListeners(controller.signal, 'abort').length, 1);
  controller.abort('stop');
  all.push(session.get('/', { signal: controller.signal }).catch((reason) => reason));
  assert.deepEqual(new Set(await Promise.all(all)), new Set(['stop']));
});

function respond({ url }, response) {
  if (url === '/large') response.end(Buffer.alloc(8_000_000));
  else response.end('ok');
}

test('a script that forgets close() still exits, but not while a request waits', async (t) => {
  const plain = await serve(t, respond);
  const secure = `https://127.0.0.1:${await listen(t, createSecureServer(serverTls, respond))}`;
  const script = `import { ClientSession, TCPConnector } from 'aiowire';
    import { createRequire } from 'node:module';
    for (const baseUrl of ${JSON.stringify([plain, secure])}) {
      const session = new ClientSession({ baseUrl, http2: true });
      await session.get('/large');
      console.log(await (await session.get('/')).text());
    }
    const narrow = new ClientSession({ baseUrl: '${plain}', connector: new TCPConnector({ limit: 1 }) });
    await narrow.get('/large');
    console.log(await narrow.get('/', { timeout: { totalMs: 100 } }).catch((error) => error.code));
    const files = Object.keys(createRequire(process.cwd() + '/').cache);
    console.log(files.filter((file) => file.includes('node_modules')).length, 'packages loaded');`;
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: tlsPath('ca.pem') };
  const output = await run(process.execPath, ['--input-type=module', '-e', script], { env, timeout: 12_000 });
  assert.equal(output, 'ok\nok\nERR_TOTAL_TIMEOUT\n0 packages loaded\n');
});
