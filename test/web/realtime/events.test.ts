import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { ClientPayloadError, ContentTypeError } from 'aiowire';
import * as web from 'aiowire/web';
import fc from 'fast-check';
import { captureLogs } from '../../support/logs.ts';
import { appWith, serve } from '../../support/serve.ts';
import { latch, scriptedServer } from '../../support/wire.ts';
import { sessionFor } from '../../websocket/frames.ts';

const withEvents = (script, options) => async (request) => {
  const stream = new web.EventSourceResponse(options);
  await stream.prepare(request);
  await script(stream, request);
  return stream;
};

async function collect(events, into = []) {
  for await (const event of events) into.push(event);
  return into;
}

/** A response with `body`, sent in HTTP chunks of `step` bytes. */
async function responseOf(t, body, step = Number.POSITIVE_INFINITY) {
  const server = await serve(t, async (request) => {
    const response = new web.StreamResponse({ headers: { 'Content-Type': 'text/event-stream; charset=utf-8' } });
    await response.prepare(request);
    const bytes = Buffer.from(body);
    for (let start = 0; start < bytes.length; start += step) {
      await response.write(bytes.subarray(start, start + step));
      await setImmediate();
    }
    return response;
  });
  return sessionFor(t).get(server.makeUrl('/'));
}

const STREAMS = [
  ['each line ending', 'data: a\rdata: b\r\ndata: c\n\r\ndata: d\r\r', [{ data: 'a\nb\nc' }, { data: 'd' }]],
  ['one space after the colon', 'data:a\ndata:  b \ndata: c: d\n\n', [{ data: 'a\n b \nc: d' }]],
  ['fields without a value', 'data\n\ndata\ndata:\n\n', [{ data: '' }, { data: '\n' }]],
  ['comments and unknown fields', ': hi\nData: x\ndata : x\n data: x\n\n\n\ndata: a\n:\n\n', [{ data: 'a' }]],
  ['one byte-order mark', '\ufeffdata: \ufeffa\n\n\ufeffdata: b\n\n', [{ data: '\ufeffa' }]],
  ['a type, for one event', 'event: a\ndata: 1\n\nevent: b\n\ndata: 2\n\n', [{ event: 'a', data: '1' }, { data: '2' }]],
  [
    'an id, until the next',
    'id: 7\n\ndata: a\n\nid: x\0\ndata: b\n\nid\ndata: c\n\n',
    [{ id: '7', data: 'a' }, { id: '7', data: 'b' }, { data: 'c' }],
  ],
  ['a retry of digits only', 'retry: 050\nretry: 1e3\nretry: -1\nretry\ndata: a\n\n', [{ retryMs: 50, data: 'a' }]],
  ['characters of every width', 'data: é€😀\u2028\n\n', [{ data: 'é€😀\u2028' }]],
  ['bytes that are not UTF-8', Buffer.from('data: \xff\n\n', 'latin1'), [{ data: '\ufffd' }]],
  ['an unfinished last event', 'data: a\n\ndata: b\n', [{ data: 'a' }]],
];

for (const [what, body, events] of STREAMS) {
  test(`events() reads ${what}, whole or a byte at a time`, async (t) => {
    const expected = events.map((event) => ({ event: 'message', id: undefined, retryMs: undefined, ...event }));
    for (const step of [undefined, 1])
      assert.deepEqual(await collect((await responseOf(t, body, step)).events()), expected);
  });
}

test('an event may reach maxEventSize, and fails past it after those before', async (t) => {
  const fits = `data: ${'x'.repeat(50)}\n\n${': keep-alive\n'.repeat(20)}`;
  for (const tooLarge of [`data: ${'x'.repeat(51)}\n\n`, 'data\n'.repeat(52), `: ${'x'.repeat(99)}`]) {
    for (const step of [undefined, 7]) {
      const seen = [];
      const reading = collect((await responseOf(t, fits + fits + tooLarge, step)).events({ maxEventSize: 50 }), seen);
      await assert.rejects(
        reading,
        (error) => error instanceof ClientPayloadError && /maxEventSize/.test(error.message),
      );
      assert.equal(seen.length, 2);
    }
  }
  const large = `data: ${'x'.repeat(4 * 2 ** 20 + 1)}\n\n`;
  await assert.rejects(collect((await responseOf(t, large)).events()), { code: 'ERR_EVENT_TOO_LARGE' });
  assert.equal((await collect((await responseOf(t, large)).events({ maxEventSize: 0 }))).length, 1);
});

test('events() checks the type, takes 204 as no events, and reports a cut', async (t) => {
  const server = await serve(
    t,
    ({ path }) => new web.Response(path === '/' ? { text: 'data: a\n\n' } : { status: 204 }),
  );
  const session = sessionFor(t, { baseUrl: server.makeUrl('/') });
  await assert.rejects(collect((await session.get('/')).events()), ContentTypeError);
  assert.equal((await collect((await session.get('/')).events({ contentType: null }))).length, 1);
  assert.deepEqual(await collect((await session.get('/none')).events()), []);
  const port = await scriptedServer(t, async (wire) => {
    await wire.head();
    wire.socket.end('HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n');
  });
  await assert.rejects(collect((await session.get(`http://127.0.0.1:${port}/`)).events()), ClientPayloadError);
});

test('events() outlasts totalMs; a break or an abort ends the stream on the server', async (t) => {
  let ended;
  const server = await serve(
    t,
    withEvents(async (stream, { query }) => {
      await setTimeout(Number(query.get('wait')));
      await stream.send({ data: 'a' });
      await stream.wait();
      ended.resolve(stream.closed);
    }),
  );
  const session = sessionFor(t, { baseUrl: server.makeUrl('/'), timeout: { totalMs: 300 } });
  ended = latch();
  for await (const _ of (await session.get('/?wait=400')).events()) break;
  assert.equal(await ended, true);
  ended = latch();
  const controller = new AbortController();
  const events = (await session.get('/?wait=0')).events({ signal: controller.signal });
  await events.next();
  const waiting = events.next();
  controller.abort();
  await assert.rejects(waiting, { name: 'AbortError' });
  assert.equal(await ended, true);
});

test('writes the format, with headers that keep proxies from holding it', async (t) => {
  const script = async (stream) => {
    await stream.send({ event: 'tick', id: 7, data: `after ${stream.lastEventId}\r\n\nid: forged` });
    await stream.comment('a\ndata: forged');
    for (const bad of [
      { event: 'a\nb' },
      { id: 'a\r' },
      { id: '\0' },
      { id: {} },
      { data: {} },
      { retry: 1 },
      'text',
    ]) {
      await assert.rejects(stream.send(bad), TypeError);
    }
  };
  const server = await serve(t, withEvents(script, { retryMs: 500 }));
  const { headers, body } = await server.ask('GET /', { 'Last-Event-ID': '6' });
  assert.deepEqual(
    [headers['content-type'], headers['cache-control'], headers['x-accel-buffering']],
    ['text/event-stream', 'no-cache', 'no'],
  );
  assert.equal(
    body,
    'retry: 500\n\nevent: tick\nid: 7\ndata: after 6\ndata: \ndata: id: forged\n\n: a\n: data: forged\n\n',
  );
  await assert.rejects(new web.EventSourceResponse().send({ data: 'a' }), /prepare/);
  assert.throws(() => new web.EventSourceResponse({ keepAlive: 1 }), /keepAliveMs/);
});

test('any text arrives as the data of one event', async (t) => {
  const unit = fc.constantFrom('\n', '\r', ' ', ':', 'data', 'event: x', '\0', '\ufeff', '😀', '$&');
  const texts = fc.sample(fc.string({ unit }), { seed: 9, numRuns: 500 });
  const server = await serve(
    t,
    withEvents((stream) => Promise.all(texts.map((data) => stream.send({ data })))),
  );
  const events = await collect((await sessionFor(t).get(server.makeUrl('/'))).events());
  assert.deepEqual(
    events.map(({ event, data }) => [event, data]),
    texts.map((text) => ['message', text.replace(/\r\n?/g, '\n')]),
  );
});

test('sends comments through silence', async (t) => {
  const wire = await (
    await serve(
      t,
      withEvents((stream) => stream.wait(), { keepAliveMs: 10 }),
    )
  ).dial();
  await wire.send('GET / HTTP/1.1\r\nHost: test\r\n\r\n').head();
  for (let count = 0; count < 3; count++) assert.match(await wire.until('\n\n'), /\r\n: keep-alive\n\n$/);
});

test('under the compression middleware each event arrives at once', async (t) => {
  let seen;
  const script = async (stream) => {
    for (const data of ['a', 'b', 'c']) {
      seen = latch();
      await stream.send({ data });
      await seen;
    }
  };
  const server = await serve(t, appWith(withEvents(script), { middlewares: [web.compressionMiddleware()] }));
  for (const coding of ['gzip', 'br']) {
    const response = await sessionFor(t).get(server.makeUrl('/'), { headers: { 'Accept-Encoding': coding } });
    let all = '';
    for await (const { data } of response.events()) {
      all += data;
      seen.resolve();
    }
    assert.deepEqual([response.headers.get('Content-Encoding'), all], [coding, 'abc']);
  }
});

test('when the peer leaves, the pending send rejects and the signal aborts', async (t) => {
  const logs = captureLogs(t);
  const outcome = latch();
  const server = await serve(
    t,
    withEvents(async (stream, { signal }) => {
      try {
        for (;;) await stream.send({ data: 'x'.repeat(100_000) });
      } catch (error) {
        void stream.send({ data: 'not awaited' });
        outcome.resolve([error.code, signal.reason === error, stream.closed]);
        throw error;
      }
    }),
  );
  const wire = await server.dial();
  await wire.send('GET / HTTP/1.1\r\nHost: test\r\n\r\n').head();
  wire.socket.destroy();
  assert.deepEqual(await outcome, ['ERR_PEER_GONE', true, true]);
  await server.close();
  assert.deepEqual(logs.records, []);
});

test('bounds what piles up from sends that are not awaited', async (t) => {
  const outcome = latch();
  const flood = async (stream, { signal }) => {
    for (let count = 0; count < 500 && !stream.closed; count++) {
      void stream.send({ data: 'x'.repeat(200_000) });
      await setImmediate();
    }
    outcome.resolve(signal.reason?.cause.code);
  };
  const wire = await (await serve(t, withEvents(flood, { maxSendQueueSize: 2 ** 20 }))).dial();
  wire.send('GET / HTTP/1.1\r\nHost: test\r\n\r\n').socket.pause();
  assert.equal(await outcome, 'ERR_SEND_QUEUE_FULL');
});

const ENDLESS = {
  waits: (stream) => stream.wait(),
  sleeps: (_stream, { signal }) => web.sleep(60_000, { signal }),
  subscribes: (_stream, { signal }) => collect(new web.Broadcast().subscribe('quiet', { signal })),
  async sends(stream) {
    for (;;) await stream.send({ data: 'x'.repeat(1000) });
  },
};

for (const [what, script] of Object.entries(ENDLESS)) {
  test(`HEAD and a shutdown end the stream cleanly, and stop a handler that ${what}`, async (t) => {
    const logs = captureLogs(t);
    const app = appWith(withEvents(script), { middlewares: [web.compressionMiddleware()] });
    const server = await serve(t, app, { shutdownTimeoutMs: 5000 });
    const session = sessionFor(t, { baseUrl: server.makeUrl('/') });
    assert.equal((await session.head('/')).contentType, 'text/event-stream');
    const readings = [];
    for (const coding of ['identity', 'gzip']) {
      readings.push(collect((await session.get('/', { headers: { 'Accept-Encoding': coding } })).events()));
    }
    await Promise.all([server.close(), ...readings]);
    assert.deepEqual(logs.records, []);
  });
}
