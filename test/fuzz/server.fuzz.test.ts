// Paths, conditions and WebSocket traffic, against a running server.
import assert from 'node:assert/strict';
import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import fc from 'fast-check';
import { captureLogs } from '../support/logs.ts';
import { checkProperty, reportCases, textOf } from '../support/property.ts';
import { scratchFolder } from '../support/scratch.ts';
import { serve } from '../support/serve.ts';
import { closing, echo, frame, readFrame, shakeHands, withSocket } from '../websocket/frames.ts';

const pick = fc.constantFrom;
const CONTENT = '0123456789';
const MODIFIED = 1_000_000_000;

function fuzzServer(name, runs, generator, check) {
  test(name, async (t) => {
    const folder = scratchFolder(t);
    const root = join(folder, 'root');
    mkdirSync(join(root, 'dir'), { recursive: true });
    for (const path of ['secret', 'root/.secret']) writeFileSync(join(folder, path), 'classified');
    writeFileSync(join(root, 'file'), CONTENT);
    utimesSync(join(root, 'file'), MODIFIED, MODIFIED);
    const middlewares = [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] }), web.normalizePathMiddleware()];
    const app = new web.Application({ middlewares });
    app.router.addGet('/', withSocket(echo, { protocols: ['chat'], compress: true }));
    app.router.addGet('/value/{value}/', (request) => web.jsonResponse(request.matchInfo.value));
    app.router.addGet('/peer', ({ remote, url }) => web.jsonResponse({ remote, path: url.pathname }));
    app.router.addStatic('/static', root, { showIndex: true });
    const { records } = captureLogs(t, 'error');
    const server = await serve(t, app);
    await checkProperty(runs, generator, (value) => check(server, value));
    assert.deepEqual(records, []);
    reportCases(name, runs);
  });
}

const STEPS = [
  '/',
  '/',
  '..',
  '/..',
  '.',
  '%2e',
  '%2f',
  '%5c',
  '\\',
  '%00',
  '%',
  '%ff',
  '%c0%ae',
  '\xe9',
  'dir',
  'file',
];
const paths = fc.tuple(pick('/static/', '/static', '//static/', '/'), textOf([...STEPS, 'secret', 'x'.repeat(300)], 6));
fuzzServer('no path leaves the static root or redirects off the site', 300, paths, async (server, pieces) => {
  const { status, body, headers } = await server.ask(`GET ${pieces.join('')}`);
  assert.ok([200, 301, 308, 400, 403, 404, 426].includes(status), `status ${status}`);
  assert.doesNotMatch(body, /classified/);
  assert.equal(new URL(headers.location ?? '/', 'http://test').host, 'test');
});

const segments = fc.string({ unit: 'binary', minLength: 1 }).map((text) => `a${text}`);
fuzzServer(
  'a path variable is decoded exactly once',
  100,
  fc.tuple(segments, textOf(STEPS, 3)),
  async (server, pieces) => {
    const { body } = await server.ask(`GET /value/${encodeURIComponent(pieces.join(''))}/`);
    assert.equal(JSON.parse(Buffer.from(body, 'latin1')), pieces.join(''));
  },
);

const hops = textOf(
  ['for=', ';host=', ';proto=', 'https', '127.0.0.1', '192.0.2.1', '[::1]', ':99999', ...'", %a[]'],
  6,
);
const claims = fc.tuple(pick('Forwarded', 'X-Forwarded-For', 'X-Forwarded-Host', 'X-Forwarded-Proto', 'Host'), hops);
fuzzServer('forwarded junk gives an address and a URL, or a 400', 250, claims, async (server, [name, value]) => {
  const { status, body } = await server.ask('GET /peer', { [name]: value });
  if (status === 400) return;
  assert.equal(status, 200);
  assert.ok(isIP(JSON.parse(body).remote));
  assert.equal(JSON.parse(body).path, '/peer');
});

const position = pick('', '0', '3', '9', '10', '007', '9'.repeat(400));
const tags = fc.oneof(
  fc.constant(['*']),
  fc.array(pick('SAME', 'W/SAME', '"x"', '"*"', '"a,b"'), { minLength: 1, maxLength: 2 }),
);
const age = pick(-1, 0, 1);
const conditions = fc.record(
  {
    range: fc.tuple(position, position),
    match: tags,
    noneMatch: tags,
    since: age,
    unmodified: age,
    ifRange: pick('SAME', 'W/SAME', '"x"'),
  },
  { requiredKeys: [] },
);

/** RFC 9110 sections 13.2.2 and 14.1.2. */
function expectedFor({ range: [first, last] = ['', ''], match, noneMatch, since, unmodified, ifRange = 'SAME' }) {
  if (match ? !match.includes('*') && !match.includes('SAME') : unmodified < 0) return [412];
  if (noneMatch ? noneMatch.some((tag) => tag === '*' || tag.endsWith('SAME')) : since >= 0) return [304];
  if (first + last === '' || ifRange !== 'SAME' || (first && last && BigInt(first) > BigInt(last)))
    return [200, CONTENT];
  const isWanted = (index) => (first ? index >= first && (!last || index <= last) : CONTENT.length - index <= last);
  const body = [...CONTENT].filter((_, index) => isWanted(index)).join('');
  return body ? [206, body] : [416];
}

fuzzServer('ranges and conditions follow the RFC', 250, conditions, async (server, given) => {
  server.etag ??= (await server.ask('GET /static/file')).headers.etag;
  const date = (offset) => (offset === undefined ? undefined : new Date((MODIFIED + offset) * 1000).toUTCString());
  const fields = Object.entries({
    Range: given.range && `bytes=${given.range.join('-')}`,
    'If-Match': given.match?.join(', '),
    'If-None-Match': given.noneMatch?.join(),
    'If-Modified-Since': date(given.since),
    'If-Unmodified-Since': date(given.unmodified),
    'If-Range': given.ifRange,
  }).flatMap(([name, value]) => (value ? [[name, value.replaceAll('SAME', server.etag)]] : []));
  const { status, body } = await server.ask('GET /static/file', Object.fromEntries(fields));
  assert.deepEqual(status < 300 ? [status, body] : [status], expectedFor(given));
});

const OFFERS = [
  'permessage-deflate',
  '; client_max_window_bits',
  '; server_max_window_bits',
  '=8',
  '=15',
  '=99',
  '__proto__',
  'constructor',
  'chat',
  '13',
  'A'.repeat(22),
  '==',
  ...',;" ',
];
const names = pick(
  ...['Extensions', 'Extensions', 'Protocol', 'Key', 'Version'].map((name) => `Sec-WebSocket-${name}`),
  'Origin',
  'Upgrade',
);
fuzzServer(
  'a junk WebSocket handshake is accepted rightly or refused',
  200,
  fc.tuple(names, textOf(OFFERS, 4)),
  async (server, [name, value]) => {
    const { answer, socket } = await shakeHands(server, { [name]: value });
    socket.destroy();
    if (answer.status !== 101) return assert.ok([400, 403, 426].includes(answer.status), answer.text);
    const key = name.endsWith('Key') ? value.trim() : 'dGhlIHNhbXBsZSBub25jZQ==';
    const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');
    assert.equal(answer.headers['sec-websocket-accept'], accept);
    assert.equal(answer.headers['sec-websocket-protocol'] ?? 'chat', 'chat');
  },
);

const mostly = (usual, ...others) => pick(...Array(12).fill(usual), ...others);
const frames = fc.array(
  fc.record({
    opcode: pick(0, 1, 1, 1, 2, 2, 2, 9, 10, 3, 11),
    data: textOf(['a', 'a', '\xc3\xa9', '\xc3', 'x'.repeat(125)], 3).map((text) => Buffer.from(text, 'latin1')),
    fin: pick(true, true, false),
    rsv: mostly(0, 1, 4),
    masked: mostly(true, false),
  }),
  { maxLength: 5 },
);

/** RFC 6455 section 5: the messages before the first fault, and the close code. */
function verdictOn(sent) {
  const messages = [];
  let open;
  for (const { opcode, data, fin, rsv, masked } of sent) {
    const isLegal =
      opcode >= 9 ? opcode <= 10 && fin && data.length <= 125 : opcode <= 2 && (opcode === 0) === Boolean(open);
    if (!isLegal || rsv || !masked) return { messages, code: 1002 };
    if (opcode >= 9) continue;
    open = { opcode: open?.opcode ?? opcode, data: Buffer.concat(open ? [open.data, data] : [data]) };
    if (!fin) continue;
    if (open.opcode === 1 && !isUtf8(open.data)) return { messages, code: 1007 };
    messages.push(open);
    open = undefined;
  }
  return { messages, code: 1000 };
}

fuzzServer('WebSocket frames are echoed, or end in the right close code', 200, frames, async (server, sent) => {
  const wire = await shakeHands(server);
  const { messages, code } = verdictOn(sent);
  const echoed = [];
  let last;
  const readUntil = async (isDone) => {
    while (last?.opcode !== 8 && !isDone()) {
      last = await readFrame(wire);
      if (last.opcode < 8) echoed.push({ opcode: last.opcode, data: last.data });
    }
  };
  // Each echo is awaited, since a fault right behind a message may close the connection before it is answered.
  for (const [index, { opcode, data, ...how }] of sent.entries()) {
    wire.send(frame(opcode, data, how));
    await readUntil(() => echoed.length === verdictOn(sent.slice(0, index + 1)).messages.length);
  }
  wire.send(frame(8, closing(1000)));
  await readUntil(() => false);
  wire.socket.destroy();
  assert.deepEqual({ messages: echoed, code: last.code }, { messages, code });
});
