// One suite of handlers, run on every way of serving them.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { describe, test } from 'node:test';
import { createGunzip, gunzipSync, gzipSync } from 'node:zlib';
import * as web from 'aiowire/web';
import { CARRIERS } from '../../support/carriers.ts';
import { captureLogs } from '../../support/logs.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { appWith, say } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const LARGE = randomBytes(3_000_000);
const asBytes = (text) => Buffer.from(text).toString('latin1');
const nextText = async (chunks) => String(Buffer.from((await chunks.next()).value));

function unfinished(first) {
  const body = new PassThrough();
  body.write(first);
  return body;
}

async function prepared(request, options) {
  const response = new web.StreamResponse(options);
  await response.prepare(request);
  return response;
}

for (const [name, open] of Object.entries(CARRIERS)) {
  const run = async (t, handler, options) => (await open(t, appWith(handler), options)).send;

  describe(name, () => {
    test('routes through middlewares, and shows the request as it was sent', async (t) => {
      const stamp = async (request, handler) => {
        const response = await handler(request);
        response.headers.set('X-Stamp', request.route.name);
        return response;
      };
      const app = new web.Application({ middlewares: [stamp] });
      const describeRequest = (request) =>
        web.jsonResponse({
          id: request.matchInfo.id,
          query: request.query.getAll('q'),
          cookies: [...request.cookies],
          cookieFields: request.headers.getAll('Cookie'),
          hostsAgree: request.headers.get('Host') === request.host && request.url.host === request.host,
          name: request.headers.get('X-Name'),
          list: request.headers.getAll('X-List').join(', '),
          pseudo: [...request.headers.keys()].filter((key) => key.startsWith(':')),
          bodyExists: request.bodyExists,
        });
      app.router.addGet('/users/{id}', describeRequest, { name: 'user' });
      const { send } = await open(t, app);
      const headers = { cookie: ['a=1', 'b=2'], 'x-name': asBytes('Zoë 名'), 'x-list': ['1', '2'] };
      const response = await send('GET', '/users/a%2Fb?q=1&q=%C3%A9', { headers });
      assert.deepEqual(response.values('x-stamp'), ['user']);
      assert.deepEqual(JSON.parse(await response.text()), {
        id: 'a/b',
        query: ['1', 'é'],
        cookies: [
          ['a', '1'],
          ['b', '2'],
        ],
        cookieFields: ['a=1; b=2'],
        hostsAgree: true,
        name: 'Zoë 名',
        list: '1, 2',
        pseudo: [],
        bodyExists: false,
      });
      assert.equal((await send('GET', '/nothing')).status, 404);
      assert.deepEqual((await send('DELETE', '/users/1')).values('allow'), ['GET, HEAD']);
    });

    test('sends repeated fields and text beyond ASCII, whole or streamed', async (t) => {
      const disposition = 'attachment; filename="é名.txt"';
      const headers = [
        ['Set-Cookie', 'a=1'],
        ['Set-Cookie', 'b=2'],
        ['Content-Language', 'en'],
        ['Content-Language', 'fr'],
        ['Content-Disposition', disposition],
        ['X-Padded', '  x '],
        ['Keep-Alive', 'timeout=5'],
        ['Proxy-Connection', 'keep-alive'],
      ];
      const send = await run(t, async (request) => {
        if (request.path === '/whole') return new web.Response({ text: 'né', headers });
        const response = await prepared(request, { headers });
        await response.write('né');
        return response;
      });
      for (const path of ['/whole', '/streamed']) {
        const response = await send('GET', path);
        assert.deepEqual(response.values('set-cookie'), ['a=1', 'b=2']);
        assert.equal(response.values('content-language').join(', '), 'en, fr');
        assert.deepEqual(response.values('content-disposition'), [asBytes(disposition)]);
        assert.deepEqual(response.values('x-padded'), ['x']);
        assert.equal(response.values('date').length, 1);
        assert.equal(await response.text(), 'né');
      }
    });

    test('sends no body for HEAD, 204 and 304, and lets a streaming handler finish', async (t) => {
      const finished = latch();
      const headSeen = latch();
      const send = await run(t, async (request) => {
        if (request.path !== '/stream') return new web.Response({ text: 'four', status: +request.path.slice(1) });
        const response = await prepared(request);
        await headSeen;
        await response.write('unseen');
        finished.resolve(request.signal.aborted);
        return response;
      });
      const head = await send('HEAD', '/200');
      assert.deepEqual([head.values('content-length'), await head.text()], [['4'], '']);
      for (const status of [204, 304]) {
        const response = await send('GET', `/${status}`);
        assert.deepEqual([response.status, response.values('content-length'), await response.text()], [status, [], '']);
      }
      assert.equal(await (await send('HEAD', '/stream')).text(), '');
      // A round trip, by which the HEAD's stream has closed.
      if (name.startsWith('HTTP/2')) await (await send('GET', '/200')).text();
      headSeen.resolve();
      assert.equal(await finished, false);
    });

    test('moves large bodies both ways, sized or not', async (t) => {
      const echo = async (request) => new web.Response({ body: await request.read() });
      const send = await run(t, echo, { clientMaxSize: 0 });
      for (const body of [LARGE, Readable.from([LARGE.subarray(0, 5), LARGE.subarray(5)])]) {
        assert.ok(LARGE.equals(await (await send('POST', '/', { body })).bytes()));
      }
    });

    test('reads compressed JSON and uploaded files', async (t) => {
      const send = await run(t, async (request) => {
        if (request.path === '/json') return web.jsonResponse(await request.json());
        const file = (await request.post()).get('f');
        return web.jsonResponse([file.filename, String(await file.read())]);
      });
      const json = await send('POST', '/json', { headers: { 'content-encoding': 'gzip' }, body: gzipSync('[1]') });
      assert.equal(await json.text(), '[1]');
      const body = '--b\r\nContent-Disposition: form-data; name="f"; filename="a.txt"\r\n\r\nhello\r\n--b--\r\n';
      const form = await send('POST', '/', { headers: { 'content-type': 'multipart/form-data; boundary=b' }, body });
      assert.equal(await form.text(), '["a.txt","hello"]');
    });

    test('streams in both directions at once', async (t) => {
      const send = await run(t, async (request) => {
        const response = await prepared(request);
        for await (const chunk of request.content) await response.write(String(chunk).toUpperCase());
        return response;
      });
      const body = unfinished('one');
      const chunks = (await send('POST', '/', { body })).body[Symbol.asyncIterator]();
      assert.equal(await nextText(chunks), 'ONE');
      body.end('two');
      assert.equal(await nextText(chunks), 'TWO');
      assert.equal((await chunks.next()).done, true);
    });

    test('keeps writes in order, awaited or not, and lets a buffer be reused', async (t) => {
      const send = await run(t, async (request) => {
        const response = await prepared(request);
        const buffer = Buffer.alloc(20_000);
        for (const letter of 'ab') await response.write(buffer.fill(letter));
        for (const chunk of ['c', LARGE, 'd', LARGE, 'e']) void response.write(chunk);
        return response;
      });
      const pieces = [`${'a'.repeat(20_000)}${'b'.repeat(20_000)}c`, LARGE, 'd', LARGE, 'e'];
      assert.ok(
        (await (await send('GET', '/')).bytes()).equals(Buffer.concat(pieces.map((each) => Buffer.from(each)))),
      );
    });

    test('serves static files with ranges and conditionals, and compresses', async (t) => {
      const folder = scratchFolder(t);
      writeFileSync(join(folder, 'big.bin'), LARGE);
      const app = new web.Application({ middlewares: [web.compressionMiddleware()] });
      app.router.addStatic('/files', folder);
      app.router.addGet('/text', say('text '.repeat(1000)));
      const { send } = await open(t, app);
      const whole = await send('GET', '/files/big.bin');
      assert.ok(LARGE.equals(await whole.bytes()));
      const part = await send('GET', '/files/big.bin', { headers: { range: 'bytes=10-19' } });
      assert.deepEqual([part.status, await part.bytes()], [206, LARGE.subarray(10, 20)]);
      const headers = { 'if-none-match': whole.values('etag')[0] };
      assert.equal((await send('GET', '/files/big.bin', { headers })).status, 304);
      const text = await send('GET', '/text', { headers: { 'accept-encoding': 'gzip' } });
      assert.equal(String(gunzipSync(await text.bytes())), 'text '.repeat(1000));
    });

    test('answers an error with 500, or breaks off a body that has begun', async (t) => {
      const { logged } = captureLogs(t);
      const headSeen = latch();
      const send = await run(t, async (request) => {
        if (request.path === '/late') {
          await (await prepared(request)).write('half');
          await headSeen;
        }
        throw new Error('private');
      });
      const early = await send('GET', '/early');
      assert.deepEqual([early.status, await early.text()], [500, '500: Internal Server Error']);
      const late = await send('GET', '/late');
      headSeen.resolve();
      await assert.rejects(late.text());
      assert.equal((await logged(/GET \/late/)).err.message, 'private');
    });

    test('lets the peer read a 413 or a 401 while it is still uploading', async (t) => {
      const send = await run(t, async (request) => {
        if (request.path === '/401') throw new web.HTTPUnauthorized();
        return new web.Response({ body: await request.read() });
      });
      for (const status of [413, 401]) {
        const response = await send('POST', `/${status}`, { body: unfinished(LARGE) });
        assert.equal(response.status, status);
        assert.match(await response.text(), new RegExp(`^${status}`));
      }
    });

    test('holds a head to its limits', async (t) => {
      const send = await run(t, say('ok'), { maxTargetSize: 100, maxHeadSize: 1000, maxHeaders: 10 });
      const fields = (count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`x-${index}`, 'x']));
      for (const [path, headers, status, text] of [
        [`/${'a'.repeat(99)}`, {}, 200, /ok/],
        [`/${'a'.repeat(100)}`, {}, 414, /maxTargetSize/],
        ['/', { big: 'x'.repeat(900) }, 200, /ok/],
        ['/', { big: 'x'.repeat(1000) }, 431, /maxHeadSize/],
        ['/', fields(8), 200, /ok/],
        ['/', fields(10), 431, /maxHeaders/],
      ]) {
        const response = await send('GET', path, { headers });
        assert.equal(response.status, status);
        assert.match(await response.text(), text);
      }
    });

    test('answers a silent body with 408', async (t) => {
      const send = await run(t, async (request) => say(await request.text())(), { bodyTimeoutMs: 40 });
      const response = await send('POST', '/', { body: unfinished('a') });
      assert.equal(response.status, 408);
      assert.match(await response.text(), /bodyTimeoutMs/);
    });

    test('makes writes wait for the peer, and gives up on one that takes nothing', async (t) => {
      const failed = latch();
      const flood = async (request) => {
        const response = await prepared(request);
        try {
          for (let count = 0; count < 100; count++) await response.write(LARGE);
        } catch (error) {
          failed.resolve(error);
        }
        failed.resolve('nothing held the writes up');
        return response;
      };
      await (await run(t, flood, { sendTimeoutMs: 60 }))('GET', '/');
      assert.equal((await failed).code, 'ERR_SEND_TIMEOUT');
    });

    test('aborts the signal, the read and the ambient scope when the peer leaves', async (t) => {
      const { logged } = captureLogs(t, 'info');
      const [entered, outcomes] = [latch(), latch()];
      const handler = async (request) => {
        entered.resolve();
        outcomes.resolve(await Promise.allSettled([web.sleep(60_000), request.read()]));
        throw request.signal.reason;
      };
      const send = await run(t, handler, { handlerCancellation: true, accessLogFormat: 'done %s' });
      const leaving = new AbortController();
      const sending = send('POST', '/', { body: unfinished('a'), signal: leaving.signal });
      await entered;
      leaving.abort();
      await assert.rejects(sending, { name: 'AbortError' });
      assert.deepEqual(
        (await outcomes).map(({ status }) => status),
        ['rejected', 'rejected'],
      );
      await logged(/^done (499|400)$/);
    });

    test('rejects writes once the peer has left a stream', async (t) => {
      const outcome = latch();
      const send = await run(t, async (request) => {
        const aborted = once(request.signal, 'abort');
        const response = await prepared(request);
        await response.write('first');
        await aborted;
        outcome.resolve(await response.write('second').catch((error) => error));
        return response;
      });
      const leaving = new AbortController();
      await send('GET', '/', { signal: leaving.signal });
      leaving.abort();
      assert.equal((await outcome).code, 'ERR_PEER_GONE');
    });

    test('sends each event at once, compressed or not, and ends the stream in a shutdown', async (t) => {
      const handler = async (request) => {
        const events = new web.EventSourceResponse();
        await events.prepare(request);
        await events.send({ data: 'é' });
        await events.wait();
        return events;
      };
      const app = appWith(handler, { middlewares: [web.compressionMiddleware()] });
      const { send, close } = await open(t, app, { shutdownTimeoutMs: 20_000 });
      const { body, values } = await send('GET', '/', { headers: { 'accept-encoding': 'gzip' } });
      const decoded = values('content-encoding').length > 0 ? Readable.from(body).pipe(createGunzip()) : body;
      const chunks = decoded[Symbol.asyncIterator]();
      assert.equal(await nextText(chunks), 'data: é\n\n');
      const [last] = await Promise.all([chunks.next(), close()]);
      assert.equal(last.done, true);
    });

    test('writes the access log', async (t) => {
      const { logged } = captureLogs(t, 'info');
      const send = await run(t, say('x'.repeat(1000)), { accessLogFormat: '%r %s %b %{X-Id}i' });
      await (await send('GET', '/a?b', { headers: { 'x-id': '7' } })).text();
      const version = name.startsWith('HTTP/2') ? '2.0' : '1.1';
      assert.match((await logged(/^GET/)).message, new RegExp(`^GET /a\\?b HTTP/${version} 200 1[01]\\d\\d 7$`));
    });

    test('finishes requests in a shutdown, between start-up and cleanup', async (t) => {
      const events = [];
      const [entered, stopping] = [latch(), latch()];
      const app = appWith(async () => {
        entered.resolve();
        await stopping;
        events.push('handled');
        return new web.Response({ body: LARGE });
      });
      app.onStartup.add(() => events.push('started'));
      app.onShutdown.add(() => stopping.resolve());
      app.onCleanup.add(() => events.push('cleaned up'));
      const { send, close } = await open(t, app, { shutdownTimeoutMs: 20_000 });
      const receiving = send('GET', '/').then((response) => response.bytes());
      await entered;
      await close();
      assert.ok(LARGE.equals(await receiving));
      assert.deepEqual(events, ['started', 'handled', 'cleaned up']);
    });

    test('aborts what outlasts the shutdown', async (t) => {
      captureLogs(t);
      const entered = latch();
      const handler = async (request) => {
        entered.resolve(request.signal);
        await once(request.signal, 'abort');
        return say('late')();
      };
      const { send, close } = await open(t, appWith(handler), { shutdownTimeoutMs: 20 });
      const refused = assert.rejects(send('GET', '/'));
      const signal = await entered;
      await close();
      await refused;
      assert.equal(signal.reason.code, 'ERR_SHUTDOWN');
    });
  });
}
