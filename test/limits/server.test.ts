// Each of a server's limits, at its default and one past it, against a process with a small heap.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { dial } from '../support/wire.ts';
import { BINARY, COMPRESSED, deflated, frame, readFrame, shakeHands } from '../websocket/frames.ts';
import { blocks, bomb, fieldLines, fields, filler, KiB, MiB, padding, stacked, startCapped } from './capped.ts';

async function startServer(t, options = {}) {
  const child = startCapped(t, 'server.js', [JSON.stringify(options)]);
  return Object.assign(child, { port: Number((await child.printed(/port (\d+)\./))[1]) });
}

async function* chunked(body) {
  for await (const piece of body) yield* [`${piece.length.toString(16)}\r\n`, piece, '\r\n'];
  yield '0\r\n\r\n';
}

/** Bodies go without a Content-Length, so that the limit must be met by counting. */
const PROTOCOLS = {
  async 'HTTP/1.1'(t, port, { path, headers, body, method = body ? 'POST' : 'GET' }) {
    const wire = await dial(t, port);
    wire.send(
      `${method} ${path} HTTP/1.1\r\n${fieldLines({ host: 'h', ...headers, ...(body && { 'transfer-encoding': 'chunked' }) })}\r\n`,
    );
    if (body) Readable.from(chunked(body)).pipe(wire.socket, { end: false });
    return {
      answer: () => wire.message(),
      closed: () => wire.rest(),
      connectionClosed: () => wire.rest(),
      stall: () => wire.socket.pause(),
    };
  },
  async 'HTTP/2'(t, port, { path, headers, body, method = body ? 'POST' : 'GET' }) {
    const session = connect(`http://127.0.0.1:${port}`, { maxSendHeaderBlockLength: MiB }).on('error', () => {});
    t.after(() => session.destroy());
    const stream = session.request({ ':method': method, ':path': path, ':authority': 'h', ...headers });
    const [closed, connectionClosed] = [stream, session].map(
      (each) => new Promise((resolve) => each.on('close', resolve)),
    );
    if (body) Readable.from(body).pipe(stream);
    const head = once(stream, 'response');
    const answer = async () => ({
      status: (await head)[0][':status'],
      body: await text(stream.iterator({ destroyOnReturn: false })),
    });
    stream.on('error', () => {});
    return { answer, closed: () => closed, connectionClosed: () => connectionClosed, stall: () => stream.pause() };
  },
};

const FIELD = 'Content-Disposition: form-data; name="a"';
const FILE = `${FIELD}; filename="f"`;
const part = (head, ...content) => [`--b\r\n${head}\r\n\r\n`, ...content, '\r\n'];
const form = (path, pieces) => ({
  path,
  headers: { 'content-type': 'multipart/form-data; boundary=b' },
  body: [...pieces, '--b--'],
});
const urlencoded = (body) => ({
  path: '/post',
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
  body: [body],
});
const gzipped = (path, size) => ({ path, headers: { 'content-encoding': 'gzip' }, body: [bomb(size)] });

function nested(depth) {
  let inner = `${FIELD}\r\n\r\na`;
  for (let level = 1; level < depth; level++) {
    inner = `${FIELD}\r\nContent-Type: multipart/mixed; boundary=n${level}n\r\n\r\n--n${level}n\r\n${inner}\r\n--n${level}n--`;
  }
  return form('/post', [`--b\r\n${inner}\r\n`]);
}

const BARE_HEAD = 'GET /ignore HTTP/1.1\r\nhost: h\r\n\r\n'.length;
const SAME = Symbol('the size that was sent');

/** What, the option, its default, the status past it, the request for a size, and the answer within the limit. */
const ROWS = [
  ['target', 'maxTargetSize', 16 * KiB, 414, (n) => ({ path: '/ignore?'.padEnd(n, 'a') }), 0],
  ['head', 'maxHeadSize', 64 * KiB, 431, (n) => ({ path: '/ignore', headers: padding(n - BARE_HEAD) }), 0],
  ['fields', 'maxHeaders', 256, 431, (n) => ({ path: '/ignore', headers: fields(n - 1) }), 0],
  ['read', 'clientMaxSize', MiB, 413, (n) => ({ path: '/read', body: blocks(n) }), SAME],
  ['text', 'clientMaxSize', MiB, 413, (n) => ({ path: '/text', body: blocks(n) }), SAME],
  ['json', 'clientMaxSize', MiB, 413, (n) => ({ path: '/json', body: ['"', filler(n - 2), '"'] }), SAME],
  ['decoded body', 'clientMaxSize', MiB, 413, (n) => gzipped('/read', n), SAME],
  ['URL-encoded text', 'clientMaxSize', MiB, 413, (n) => urlencoded(filler(n)), 1],
  [
    'form text',
    'clientMaxSize',
    MiB,
    413,
    (n) => form('/post', [...part(FIELD, 'a'), ...part(FIELD, filler(n - 1))]),
    2,
  ],
  ['part', 'clientMaxSize', MiB, 413, (n) => form('/part', part(FILE, filler(n))), SAME],
  [
    'upload',
    'maxUploadSize',
    100 * MiB,
    413,
    (n) => form('/post', [...part(FILE, 'a'), ...part(FILE, ...blocks(n - 1))]),
    2,
  ],
  ['URL-encoded fields', 'maxFormFields', 10_000, 413, (n) => urlencoded('a=b&'.repeat(n)), SAME],
  ['form fields', 'maxFormFields', 10_000, 413, (n) => form('/post', [part(FIELD, 'a').join('').repeat(n)]), SAME],
  ['form files', 'maxFormFiles', 1000, 413, (n) => form('/post', [part(FILE, 'a').join('').repeat(n)]), SAME],
  ['nesting', 'maxMultipartDepth', 16, 400, nested, 1],
  [
    'part head',
    'maxPartHeadSize',
    16 * KiB,
    400,
    (n) => form('/post', part(`${FIELD}\r\nX: `.padEnd(n - 4, 'a'), 'a')),
    1,
  ],
  ['codings', 'maxContentCodings', 4, 415, (n) => ({ path: '/read', ...stacked(n) }), 1],
];

const WAIT_MS = 400;

/** Bytes with a gap before each, and then the end or silence. */
async function* slowly(count, gapMs, { ends }) {
  for (let sent = 0; sent < count; sent++) yield await setTimeout(gapMs, 'a', { ref: false });
  if (!ends) await new Promise(() => {});
}

for (const [protocol, send] of Object.entries(PROTOCOLS)) {
  test(`sizes on ${protocol}`, async (t) => {
    const { port } = await startServer(t);
    const ask = async (t, request) => (await send(t, port, request)).answer();
    for (const [what, option, limit, status, requestOf, expected] of ROWS) {
      await t.test(`${what}: ${option}`, async (t) => {
        const over = await ask(t, requestOf(limit + 1));
        assert.equal(over.status, status);
        assert.match(over.body, new RegExp(option));
        const within = await ask(t, requestOf(limit));
        assert.deepEqual([within.status, within.body], [200, String(expected === SAME ? limit : expected)]);
      });
    }
    await t.test('a gigabyte bomb is refused, and streaming has no limit', async (t) => {
      assert.equal((await ask(t, gzipped('/read', 1024 * MiB))).status, 413);
      assert.equal((await ask(t, { path: '/stream', body: blocks(101 * MiB) })).body, String(101 * MiB));
      assert.equal((await ask(t, form('/chunks', part(FILE, ...blocks(101 * MiB))))).body, String(101 * MiB));
    });
  });
}

test('times', { concurrency: true }, async (t) => {
  const names = ['headTimeoutMs', 'bodyTimeoutMs', 'sendTimeoutMs', 'keepaliveTimeoutMs', 'lingeringTimeMs'];
  const server = await startServer(t, Object.fromEntries(names.map((name) => [name, WAIT_MS * 2])));
  const { port } = server;
  const cases = {
    async 'a slow head passes, and an unfinished one gets 408'(t) {
      const wire = (await dial(t, port)).send('GET /ignore HTTP/1.1\r\n');
      wire.send(await setTimeout(WAIT_MS / 4, 'Host: h\r\n\r\nGET /'));
      assert.equal((await wire.message()).status, 200);
      assert.match(await wire.rest(), /^HTTP\/1.1 408.*headTimeoutMs/s);
    },
    async 'an HTTP/2 connection that sends no head is closed'(t) {
      const wire = (await dial(t, port)).send('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0');
      assert.equal((await wire.rest())[3], '\x04', 'it began with SETTINGS');
    },
    async 'peers that take no bytes are cut off'(t) {
      for (const send of Object.values(PROTOCOLS)) (await send(t, port, { path: '/endless' })).stall();
      const [reasons] = await server.printed(/cut off: .*\n(?:.*\n)*cut off: .*\n/);
      assert.equal(reasons.match(/cut off: .*sendTimeoutMs/g)?.length, 2, reasons);
    },
  };
  for (const [protocol, send] of Object.entries(PROTOCOLS)) {
    cases[`${protocol}: a body may take long, but not fall silent`] = async (t) => {
      const ask = async (body) => (await send(t, port, { path: '/read', body })).answer();
      const [slow, silent] = await Promise.all([
        ask(slowly(20, WAIT_MS / 8, { ends: true })),
        ask(slowly(1, 0, { ends: false })),
      ]);
      assert.deepEqual([slow.body, silent.status], ['20', 408]);
      assert.match(silent.body, /bodyTimeoutMs/);
    };
    cases[`${protocol}: an idle connection is closed`] = async (t) => {
      const exchange = await send(t, port, { path: '/ignore' });
      assert.equal((await exchange.answer()).status, 200);
      await exchange.connectionClosed();
    };
    cases[`${protocol}: an unread body is not discarded for ever`] = async (t) => {
      const exchange = await send(t, port, { path: '/ignore', body: slowly(500, 20, { ends: false }) });
      assert.equal((await exchange.answer()).status, 200);
      await exchange.closed();
    };
  }
  await Promise.all(Object.entries(cases).map(([name, run]) => t.test(name, run)));
});

test('a WebSocket message: maxMsgSize, plain and after inflation', async (t) => {
  const { port } = await startServer(t);
  for (const frameOf of [
    (size) => frame(BINARY, filler(size)),
    (size) => frame(BINARY, deflated(filler(size)), COMPRESSED),
  ]) {
    const offer = { 'Sec-WebSocket-Extensions': 'permessage-deflate' };
    const wire = await shakeHands({ dial: () => dial(t, port) }, offer);
    assert.equal((await readFrame(wire.send(frameOf(4 * MiB)))).text, String(4 * MiB));
    const refusal = await readFrame(wire.send(frameOf(4 * MiB + 1)));
    assert.equal(refusal.code, 1009);
  }
});
