// The same requests go through nginx and through proxyHandler, to one upstream. Both must give the expected result.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import WebSocket, { WebSocketServer } from 'ws';
import { dialHttp2, overHttp1 } from '../support/carriers.ts';
import { captureLogs } from '../support/logs.ts';
import { freePort } from '../support/processes.ts';
import { appWith, serve } from '../support/serve.ts';
import { dial, latch, listen } from '../support/wire.ts';
import { startNginx } from './support/nginx.ts';

/** Each gives a port for HTTP/1.1 and one for HTTP/2. */
const PROXIES = {
  async nginx(t, upstream) {
    const [http1, http2] = [await freePort(), await freePort()];
    await startNginx(
      t,
      http1,
      `map $http_upgrade $hop { '' ''; default upgrade; }
       server {
         listen 127.0.0.1:${http2} http2; listen 127.0.0.1:${http1};
         location / {
           proxy_pass http://127.0.0.1:${upstream}; proxy_http_version 1.1;
           proxy_buffering off; proxy_request_buffering off;
           proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $hop;
           proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Host $http_host;
           proxy_set_header X-Forwarded-Proto $scheme;
         }
       }`,
    );
    return { http1, http2 };
  },
  async proxyHandler(t, upstream) {
    captureLogs(t);
    const { port } = await serve(t, appWith(web.proxyHandler(`http://127.0.0.1:${upstream}`)), { http2: true });
    return { http1: port, http2: port };
  },
};

const UTF8 = 'caf\xc3\xa9 \xe2\x82\xac';
const LATIN1 = 'caf\xe9';

for (const [name, start] of Object.entries(PROXIES)) {
  const open = async (t, listener) => {
    const upstream = createServer(listener);
    const ports = await start(t, await listen(t, upstream));
    const raw = async (text) => (await dial(t, ports.http1)).send(text);
    const sender = (major) =>
      major === 1 ? overHttp1(t, ports.http1) : dialHttp2(t, `http://127.0.0.1:${ports.http2}`).send;
    return { upstream, ports, raw, sender };
  };

  describe(name, () => {
    test('sends the same header lines upstream, and the same bytes back', async (t) => {
      const { raw } = await open(t, (req, res) => {
        const lines = req.rawHeaders.flatMap((each, index) =>
          index % 2 ? [] : `${each}: ${req.rawHeaders[index + 1]}`,
        );
        const body = lines.filter((line) => !line.startsWith('Host')).sort();
        res.setHeader('X-Back', [UTF8, LATIN1]).end(Buffer.from(body.join('\n'), 'latin1'));
      });
      const sent = ['X-A: 1', 'X-A: 2', `X-B: ${UTF8}`, `X-C: ${LATIN1}`];
      const response = await (
        await raw(`GET / HTTP/1.1\r\nHost: a\r\nKeep-Alive: 5\r\n${sent.join('\r\n')}\r\n\r\n`)
      ).message();
      const added = ['X-Forwarded-For: 127.0.0.1', 'X-Forwarded-Host: a', 'X-Forwarded-Proto: http'];
      assert.deepEqual(response.body.split('\n'), [...sent, ...added]);
      assert.ok(response.text.includes(`X-Back: ${UTF8}\r\nX-Back: ${LATIN1}\r\n`));
    });

    test('gives a 100 to an upload that waits for one', async (t) => {
      const { raw } = await open(t, async (req, res) => res.end(await buffer(req)));
      const wire = await raw('PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n');
      assert.equal((await wire.head()).status, 100);
      assert.equal((await wire.send('hi').message()).body, 'hi');
    });

    test('passes a WebSocket, with its protocol, compression and close code', async (t) => {
      const { upstream, ports } = await open(t, undefined);
      new WebSocketServer({ server: upstream, perMessageDeflate: true }).on('connection', (socket) => {
        socket.on('message', (data) => socket.send(data, () => socket.close(4001, 'bye')));
      });
      const socket = new WebSocket(`ws://127.0.0.1:${ports.http1}/`, ['chat']);
      const closed = once(socket, 'close');
      await once(socket, 'open');
      socket.send('x'.repeat(500_000));
      assert.equal((await once(socket, 'message'))[0].length, 500_000);
      assert.deepEqual([socket.protocol, socket.extensions], ['chat', 'permessage-deflate']);
      assert.deepEqual((await closed).map(String), ['4001', 'bye']);
    });

    test('fails an upload upstream when its sender leaves midway', async (t) => {
      const [began, read] = [latch(), latch()];
      const { raw } = await open(t, (req) => buffer(req.once('data', began.resolve)).then(read.resolve, read.resolve));
      const wire = await raw('POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n');
      await began;
      wire.socket.destroy();
      assert.equal((await read).code, 'ECONNRESET');
    });

    for (const major of [1, 2]) {
      describe(`with HTTP/${major} in front`, () => {
        test('leaves escaped paths as they are', async (t) => {
          const send = (await open(t, (req, res) => res.end(req.url))).sender(major);
          for (const path of [
            '/a%2Fb%2fc',
            '/%7e%41%20+',
            '//a//b/',
            '/a/./b',
            '/caf%C3%A9%FF',
            '/a;b?c=%26&c=+|%zz',
            '/a?',
          ]) {
            assert.equal(await (await send('GET', path)).text(), path);
          }
        });

        test('keeps repeated and non-ASCII headers of the answer', async (t) => {
          const headers = { 'Set-Cookie': ['a=1', 'b=2'], 'X-Text': [UTF8, LATIN1] };
          const send = (await open(t, (_req, res) => res.writeHead(200, headers).end())).sender(major);
          const { values } = await send('GET', '/');
          assert.deepEqual([values('set-cookie'), values('x-text')], Object.values(headers));
        });

        test('passes compressed and chunked bodies as they are', async (t) => {
          const echo = async (req, res) => {
            const body = await buffer(req);
            res.writeHead(200, { 'Content-Encoding': req.headers['content-encoding'] }).write(body.subarray(0, 9));
            res.end(body.subarray(9));
          };
          const send = (await open(t, echo)).sender(major);
          const body = gzipSync('text'.repeat(50_000), { level: 0 });
          const headers = { 'content-encoding': 'gzip', ...(major === 1 && { 'transfer-encoding': 'chunked' }) };
          const response = await send('POST', '/', { body, headers });
          assert.deepEqual(response.values('content-encoding'), ['gzip']);
          assert.ok(body.equals(await response.bytes()));
        });

        test('passes HEAD with its length, and 304 with its tag', async (t) => {
          const listener = ({ headers }, res) =>
            (headers['if-none-match']
              ? res.writeHead(304, { ETag: '"1"' })
              : res.setHeader('Content-Length', 1234)
            ).end();
          const send = (await open(t, listener)).sender(major);
          const head = await send('HEAD', '/');
          assert.deepEqual([head.values('content-length'), await head.text()], [['1234'], '']);
          const { status, values, text } = await send('GET', '/', { headers: { 'if-none-match': '"1"' } });
          assert.deepEqual([status, values('etag'), values('content-type'), await text()], [304, ['"1"'], [], '']);
        });

        test('passes each event as it comes, and closes upstream when the reader leaves', async (t) => {
          const closed = latch();
          const listener = (_req, res) =>
            res
              .on('close', closed.resolve)
              .writeHead(200, { 'Content-Type': 'text/event-stream' })
              .write('data: 1\n\n');
          const { body } = await (await open(t, listener)).sender(major)('GET', '/');
          assert.equal(String((await once(body, 'data'))[0]), 'data: 1\n\n');
          body.destroy();
          await closed;
        });

        test('answers 502 if the upstream leaves before its head, and fails the body if it leaves after', async (t) => {
          const begun = latch();
          const listener = (req, res) =>
            req.url === '/' ? res.destroy() : res.write('part', () => begun.then(() => res.destroy()));
          const send = (await open(t, listener)).sender(major);
          assert.equal((await send('GET', '/')).status, 502);
          const response = await send('GET', '/midway');
          begun.resolve();
          await assert.rejects(response.text());
        });
      });
    }
  });
}
