// Each row runs on Node's own fetch and on session.fetch, and what a caller can see of the two must be equal.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { freePort } from '../../support/processes.ts';
import { openSession, serve } from '../support.ts';

const SHOWN = ['content-type', 'content-length', 'cache-control', 'pragma', 'referer', 'authorization', 'x-a'];

async function site(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
  const [, route, argument] = pathname.split('/');
  const body = await buffer(request).catch(() => '');
  response.sendDate = false;
  if (route === 'status') response.writeHead(argument, { Location: searchParams.get('to') ?? [] }).end('status');
  else if (route === 'hops') response.writeHead(argument > 0 ? 302 : 200, { Location: argument - 1 }).end();
  else if (route === 'raw') request.socket.end(Buffer.from(searchParams.get('bytes'), 'latin1'));
  else if (route === 'packed')
    response.writeHead(404, 'Gone fishing', { 'Content-Encoding': 'gzip' }).end(gzipSync('é'));
  else if (route === 'large') response.end('0123456789'.repeat(30_000));
  else if (route === 'endless') response.write('a');
  else if (route === 'hi') response.end('hi');
  else if (route !== 'silent') {
    const boundary = /boundary=(.*)/.exec(request.headers['content-type'])?.[1];
    const names = boundary ? [] : SHOWN;
    const sent = body.toString('latin1').replaceAll(boundary, 'B').trimEnd();
    response.end(JSON.stringify([request.method, request.url, names.map((name) => request.headers[name]), sent]));
  }
}

async function describe(response) {
  const { status, statusText, ok, url, redirected, type, body, headers } = response;
  const fields = [...headers].filter(([name]) => !['connection', 'keep-alive'].includes(name));
  const facts = [status, statusText, ok, url, redirected, type, body === null, fields, response.constructor];
  return [...facts, await response.text(), response.bodyUsed];
}

const describeError = (error) => (error instanceof Error ? [error.constructor, error.name, error.message] : error);
const outcome = (work) => Promise.resolve().then(work).catch(describeError);
const post = (body, more) => ({ method: 'POST', body, duplex: 'half', ...more });
const digest = (name, text, form = 'base64') => `${name}-${createHash(name).update(text).digest(form)}`;

function form() {
  const fields = new FormData();
  fields.append('a\n"é', 'one\ntwo\rthree\r\n');
  fields.append('untyped', new File(['a\nb'], 'a "é".html'));
  fields.append('blob', new Blob(['c'], { type: 'a/b' }));
  return fields;
}

/** Rows that give the arguments of one call. */
function answered(at, away) {
  const raw = (head, body = '') =>
    `${at}/raw?${new URLSearchParams({ bytes: `HTTP/1.1 ${head}\r\nConnection: close\r\n\r\n${body}` })}`;
  const rows = {
    'a URL to escape': () => [`${at}/a b?x=%7e#part`],
    'an object with toString': () => [{ toString: () => at }, null],
    'repeated headers': () => [
      at,
      {
        headers: [
          ['X-A', '1'],
          ['x-a', '2'],
        ],
      },
    ],
    'a header in UTF-8': () => [at, { headers: { 'X-A': '\xc3\xa9' } }],
    'a header in Latin-1': () => [at, { headers: { 'X-A': 'K\xf6ln \xc3\xa9' } }],
    HEAD: () => [`${at}/hi`, { method: 'HEAD' }],
    'no body': () => [at, post()],
    text: () => [at, post('é')],
    'empty text': () => [at, post('')],
    'a query as the body': () => [at, post(new URLSearchParams({ a: 'b c' }))],
    bytes: () => [at, post(Uint8Array.of(1, 2, 3).subarray(1))],
    'a Blob': () => [at, post(new Blob(['blob'], { type: 'a/b' }))],
    'a File without a type': () => [at, post(new File(['file'], 'a.html'))],
    'a web stream': () => [at, post(new Blob(['stream']).stream())],
    'a Node stream': () => [at, post(Readable.from([Buffer.from('node')]))],
    'a form': () => [at, post(form())],
    'a form in a Request': () => [new Request(at, post(form()))],
    'a Request, redirected': () => [new Request(`${at}/status/307?to=/`, post('{}', { method: 'PUT' }))],
    'a Request, overridden': () => [new Request(at, post('old')), { body: 'new', headers: { 'X-A': '1' } }],
    'a Request as the options': () => [at, new Request(away, { method: 'PUT', headers: { 'X-A': '1' } })],
    'a null signal': () => [new Request(at, { signal: AbortSignal.abort() }), { signal: null }],
    'options that change nothing': () => [
      at,
      { keepalive: true, priority: 'low', credentials: 'include', window: null },
    ],
    'a condition': () => [at, { headers: { 'If-None-Match': '"a"' } }],
    'a coded body': () => [`${at}/packed`],
    'no reason': () => [raw('200 ')],
    'a reason in UTF-8': () => [raw('200 tr\xc3\xa8s \xe2\x82\xac')],
    'odd response headers': () => [
      raw('200 OK\r\nA: \xe9\r\nB: \xc3\xa9\r\nb:\r\nSet-Cookie: a=1; Path=/x\r\nSet-Cookie: b=2; Path=/x'),
    ],
    'an interim response': () => [raw('103 Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK', 'late')],
    '20 redirects': () => [`${at}/hops/20#part`],
    'a manual redirect': () => [`${at}/status/302?to=/`, { redirect: 'manual' }],
    'a redirect away': () => [`${at}/status/302?to=${away}`, { headers: { Authorization: 'secret' } }],
    'a referrer, redirected away': () => [`${at}/status/302?to=${away}`, { referrer: `${at}/page?q` }],
    'a data URL': () => ['data:text/html;base64,aGk=#part'],
    'a blob URL': () => [BLOB_URL],
  };
  for (const status of [204, 205, 300, 302, 304, 401, 500, 600, 999])
    rows[`status ${status}`] = () => [`${at}/status/${status}`];
  for (const status of [301, 302, 303, 307, 308])
    rows[`POST and ${status}`] = () => [`${at}/status/${status}?to=/`, post('é')];
  for (const cache of ['no-store', 'reload', 'no-cache', 'force-cache']) rows[`cache ${cache}`] = () => [at, { cache }];
  // Node departs from the standard under the policies that are left out.
  for (const referrerPolicy of ['', 'origin', 'strict-origin', 'unsafe-url']) {
    for (const [where, origin] of Object.entries({ here: at, away })) {
      rows[`a referrer ${where}, policy "${referrerPolicy}"`] = () => [
        at,
        { referrer: `${origin}/page?q#part`, referrerPolicy },
      ];
    }
  }
  for (const integrity of [
    digest('sha256', 'hi'),
    digest('sha512', 'hi', 'base64url'),
    `${digest('sha256', 'other')} ${digest('sha384', 'other')} ${digest('sha384', 'hi')}`,
    'md5-unknown',
  ]) {
    rows[`integrity ${integrity.slice(0, 12)}`] = () => [`${at}/hi`, { integrity }];
  }
  return rows;
}
const BLOB_URL = URL.createObjectURL(new Blob(['blob'], { type: 'a/b' }));

function refused(at, closedPort) {
  const failing = () => new ReadableStream({ pull: (controller) => controller.error(new Error('broken')) });
  return {
    'a relative URL': () => ['/relative'],
    'credentials in the URL': () => [at.replace('//', '//a:b@')],
    'a file URL': () => ['file:///nowhere'],
    'a WebSocket URL': () => [at.replace('http', 'ws')],
    'a bad data URL': () => ['data:nocomma'],
    'a body on a GET': () => [at, { body: 'a' }],
    'a form on a GET': () => [at, { body: form() }],
    'a stream without duplex': () => [at, { method: 'POST', body: new Blob([]).stream() }],
    TRACE: () => [at, { method: 'TRACE' }],
    'a header beyond Latin-1': () => [at, { headers: { 'X-A': '€' } }],
    'a control character in a header': () => [at, { headers: { 'X-A': 'a\x01' } }],
    'a Content-Length that is too large': () => [at, post('a', { headers: { 'Content-Length': '2' } })],
    'a body that fails': () => [at, post(failing())],
    'a closed port': () => [`http://127.0.0.1:${closedPort}`],
    'no answer': () => [`${at}/raw?bytes=`],
    'no HTTP': () => [`${at}/raw?bytes=nonsense`],
    '21 redirects': () => [`${at}/hops/21`],
    'a refused redirect': () => [`${at}/status/302?to=/`, { redirect: 'error' }],
    'a refused redirect without Location': () => [`${at}/status/302`, { redirect: 'error' }],
    'a redirect to data': () => [`${at}/status/302?to=data:,a`],
    'a stream and 307': () => [`${at}/status/307?to=/`, post(new Blob(['a']).stream())],
    'a wrong digest': () => [`${at}/hi`, { integrity: digest('sha256', 'other') }],
    'a wrong stronger digest': () => [
      `${at}/hi`,
      { integrity: `${digest('sha256', 'hi')} ${digest('sha512', 'other')}` },
    ],
    'a digest of no body': () => [`${at}/status/204`, { integrity: digest('sha256', '') }],
    'an aborted signal': () => [at, { signal: AbortSignal.abort() }],
    'a reason that is no error': () => [new Request(at, { signal: AbortSignal.abort('why') })],
    'a timeout': () => [`${at}/silent`, { signal: AbortSignal.timeout(1) }],
  };
}

/** Rows that do more with a response than read it. */
function used(at) {
  const broken = (bytes) => (get) =>
    get(`${at}/raw?${new URLSearchParams({ bytes })}`).then((response) => outcome(() => response.text()));
  const aborted = (path, reason) => async (get) => {
    const controller = new AbortController();
    const reader = (await get(at + path, controller)).body.getReader();
    if (path === '/endless') await reader.read();
    controller.abort(reason);
    return outcome(() => reader.read());
  };
  return {
    'a body cut short': broken('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort'),
    'a corrupt coding': broken('HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 12\r\n\r\nnot gzip, no'),
    'an abort within the body': aborted('/endless'),
    'an abort within the body, with a reason': aborted('/endless', 'why'),
    'an abort after the body has arrived': aborted('/hi'),
    async 'an abort while text() waits'(get) {
      const controller = new AbortController();
      const reading = (await get(`${at}/endless`, controller)).text();
      controller.abort(new RangeError('why'));
      return outcome(() => reading);
    },
    async 'a clone'(get) {
      const response = await get(`${at}/status/302?to=/status/999`);
      return [
        await describe(response.clone().clone()),
        await describe(response),
        await outcome(() => response.clone()),
      ];
    },
    async 'a second read'(get) {
      const response = await get(`${at}/hi`);
      return [(await response.blob()).size, await outcome(() => response.text())];
    },
    async 'changing the headers'(get) {
      const response = await get(`${at}/hi`);
      const all = [response, response.clone(), new Response(null, response)];
      return Promise.all(
        all.flatMap(({ headers }) => ['set', 'append', 'delete'].map((name) => outcome(() => headers[name]('a', 'b')))),
      );
    },
    async 'a Request is used up'(get) {
      const request = new Request(at, post('a'));
      await (await get(request)).text();
      return [request.bodyUsed, await outcome(() => get(request))];
    },
    async 'a cancel during a read'(get) {
      const reader = (await get(`${at}/endless`)).body.getReader();
      await reader.read();
      return Promise.all([reader.read(), reader.cancel('why')]);
    },
    async 'a reader that brings its own buffer'(get) {
      const reader = (await get(`${at}/large`)).body.getReader({ mode: 'byob' });
      for (let text = ''; ; ) {
        const { done, value } = await reader.read(new Uint8Array(7001));
        if (done) return text;
        text += Buffer.from(value);
      }
    },
    async 'chunks that are transferred'(get) {
      let text = '';
      for await (const chunk of (await get(`${at}/large`)).body) {
        assert.equal(chunk.constructor, Uint8Array);
        text += Buffer.from(structuredClone(chunk, { transfer: [chunk.buffer] }));
      }
      return text;
    },
  };
}

test("session.fetch cannot be told from Node's fetch", async (t) => {
  const [at, away] = [await serve(t, site), await serve(t, site)];
  const { fetch: ours } = openSession(t, { raiseForStatus: true });
  const compare = (name, run) => t.test(name, async () => assert.deepEqual(await run(ours), await run(fetch)));
  for (const [name, row] of Object.entries(answered(at, away)))
    await compare(name, (get) => get(...row()).then(describe));
  for (const [name, row] of Object.entries(refused(at, await freePort()))) {
    await compare(name, (get) => get(...row()).then(() => assert.fail('It was answered'), describeError));
  }
  for (const [name, row] of Object.entries(used(at))) await compare(name, row);
});
