import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  ClientConnectorCertificateError,
  ClientHttpProxyError,
  ClientProxyConnectionError,
  digestAuthMiddleware,
  FormData,
  HttpVersion11,
  HttpVersion20,
  SocketTimeoutError,
  TCPConnector,
  TooManyRedirects,
} from 'aiowire';
import { json, openSession, serve, serveScript, serveTls, text } from '../client/support.ts';
import { ca, clientTls, tlsPath } from '../support/certificates.ts';
import { freePort, listening, start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startNginx } from './support/nginx.ts';

test('httpbin under gunicorn', async (t) => {
  const port = await freePort();
  await listening(
    start(t, 'gunicorn', ['--bind', `127.0.0.1:${port}`, '--threads', '4', '--graceful-timeout', '1', 'httpbin:app']),
    port,
  );
  const session = openSession(t, { baseUrl: `http://127.0.0.1:${port}` });

  await t.test('queries, JSON, forms and files', async () => {
    assert.deepEqual((await json(session.get('/get', { params: { q: 'é &+', n: [1, 2] } }))).args, {
      q: 'é &+',
      n: ['1', '2'],
    });
    assert.deepEqual((await json(session.put('/put', { json: { a: ['é'] }, expect100: true }))).json, { a: ['é'] });
    assert.deepEqual((await json(session.post('/post', { data: { a: 'é =' } }))).form, { a: 'é =' });
    const data = new FormData().addFields({ note: 'hi' });
    data.addField('files[]', Buffer.from('content'), { filename: 'résumé 1.pdf' });
    const { form, files } = await json(session.post('/post', { data }));
    assert.deepEqual([form, files], [{ note: 'hi' }, { 'files[]': 'content' }]);
  });

  await t.test('codings, streams and timeouts', async () => {
    for (const [path, flag] of [
      ['/gzip', 'gzipped'],
      ['/deflate', 'deflated'],
      ['/brotli', 'brotli'],
    ]) {
      assert.equal((await json(session.get(path)))[flag], true);
    }
    const ids = [];
    for await (const line of (await session.get('/stream/3')).content.iterLines()) ids.push(JSON.parse(line).id);
    assert.deepEqual(ids, [0, 1, 2]);
    await assert.rejects(session.get('/delay/0.5', { timeout: { sockReadMs: 50 } }), SocketTimeoutError);
  });

  await t.test('redirects and cookies', async () => {
    assert.equal((await session.get('/absolute-redirect/3')).history.length, 3);
    await assert.rejects(session.get('/relative-redirect/3', { maxRedirects: 2 }), TooManyRedirects);
    assert.deepEqual((await json(session.get('/cookies/set?a=1&b=x y;z'))).cookies, { a: '1', b: 'x y;z' });
    assert.deepEqual((await json(session.get('/cookies/delete?b='))).cookies, { a: '1' });
  });

  await t.test('Basic and Digest', async () => {
    assert.equal((await session.get('/basic-auth/ann/pw', { auth: { username: 'ann', password: 'pw' } })).status, 200);
    for (const [kind, password, status] of [
      ['auth/ann/pw/MD5', 'pw', 200],
      ['auth/ann/pw/SHA-256', 'pw', 200],
      ['auth-int/ann/pw/MD5', 'pw', 200],
      ['auth/ann/pw/MD5', 'wrong', 401],
    ]) {
      const middlewares = [digestAuthMiddleware({ username: 'ann', password })];
      assert.equal((await session.get(`/digest-auth/${kind}`, { middlewares })).status, status, kind);
    }
  });
});

test('nginx', async (t) => {
  const root = scratchFolder(t);
  const file = randomBytes(2_000_000).toString('hex');
  writeFileSync(join(root, 'file.txt'), file);
  const [plain, http1, http2] = [await freePort(), await freePort(), await freePort()];
  await startNginx(
    t,
    http2,
    `server {
      listen 127.0.0.1:${plain}; listen 127.0.0.1:${http1} ssl; listen 127.0.0.1:${http2} ssl http2;
      ssl_certificate ${tlsPath('server.pem')}; ssl_certificate_key ${tlsPath('server.key')};
      ssl_client_certificate ${tlsPath('ca.pem')}; ssl_verify_client optional; ssl_protocols TLSv1.2 TLSv1.3;
      keepalive_requests 100; http2_max_concurrent_streams 16;
      root ${root}; gzip on; default_type text/plain; gzip_types text/plain; client_max_body_size 1m;
      location /echo { proxy_pass ${await serve(t)}; }
      location /connection { return 200 $connection; }
      location /tls { return 200 "$ssl_client_s_dn $ssl_session_reused"; }
    }`,
  );

  for (const [baseUrl, version] of [
    [`http://127.0.0.1:${plain}`, HttpVersion11],
    [`https://localhost:${http1}`, HttpVersion11],
    [`https://localhost:${http2}`, HttpVersion20],
  ]) {
    await t.test(`${baseUrl.split(':')[0]} on HTTP/${version.major}`, async () => {
      const session = openSession(t, { baseUrl, http2: true, connector: new TCPConnector({ limit: 2, tls: { ca } }) });
      const response = await session.get('/file.txt');
      assert.deepEqual([response.version, response.headers.get('content-encoding')], [version, 'gzip']);
      assert.equal(await response.text(), file);
      assert.equal(await text(session.get('/file.txt', { headers: { Range: 'bytes=5-9' } })), file.slice(5, 10));
      const data = file.slice(0, 500_000);
      assert.equal((await json(session.post('/echo', { data, chunked: true, expect100: true }))).body, data);
      assert.equal((await session.post('/echo', { data: file })).status, 413);

      // nginx ends each connection after 100 requests, on HTTP/2 with GOAWAY. No request may be lost to that.
      const connections = await Promise.all(Array.from({ length: 1000 }, () => text(session.post('/connection'))));
      const { size } = new Set(connections);
      assert.ok(size >= 10 && size <= 14, `${size} connections`);
    });
  }

  await t.test('verification, client certificates and resumed sessions', async () => {
    for (const port of [http1, http2]) {
      const url = `https://localhost:${port}/tls`;
      await assert.rejects(openSession(t).get(url), ClientConnectorCertificateError);
      const connector = new TCPConnector({ forceClose: true, tls: { ca, ...clientTls } });
      const session = openSession(t, { connector, http2: true });
      assert.deepEqual(
        [await text(session.get(url)), await text(session.get(url))],
        ['CN=test client .', 'CN=test client r'],
      );
    }
  });

  await t.test('HTTP/2 through a tunnel', async () => {
    for (const proxy of [await startTinyproxy(t), await startMicrosocks(t)]) {
      const response = await openSession(t, { proxy, http2: true, tls: { ca } }).get(
        `https://127.0.0.1:${http2}/file.txt`,
      );
      assert.deepEqual([response.version, await response.text()], [HttpVersion20, file]);
    }
  });
});

async function startTinyproxy(t) {
  const port = await freePort();
  const configuration = join(scratchFolder(t), 'tinyproxy.conf');
  writeFileSync(configuration, `Listen 127.0.0.1\nPort ${port}\nBasicAuth ann pass-word\nLogLevel Critical\n`);
  const child = start(t, 'tinyproxy', ['-d', '-c', configuration]);
  await listening(child, port);
  return `http://ann:pass%2Dword@127.0.0.1:${port}`;
}

async function startMicrosocks(t) {
  const port = await freePort();
  await listening(
    start(t, 'microsocks', ['-i', '127.0.0.1', '-p', String(port), '-u', 'ann', '-P', 'p@ss:word']),
    port,
  );
  return `socks5://ann:p%40ss%3Aword@127.0.0.1:${port}`;
}

for (const [name, startProxy, refusal] of [
  ['tinyproxy', startTinyproxy, ClientHttpProxyError],
  ['microsocks', startMicrosocks, ClientProxyConnectionError],
]) {
  test(name, async (t) => {
    const session = openSession(t, { proxy: await startProxy(t), tls: { ca } });
    const [plain, secure] = [await serve(t), await serveTls(t)];
    const data = 'x'.repeat(300_000);
    for (const url of [plain, plain, secure, secure]) {
      const { body, headers } = await json(session.post(url, { data }));
      assert.deepEqual([body, headers['proxy-authorization']], [data, undefined]);
      assert.equal('via' in headers, name === 'tinyproxy' && url === plain);
    }
    await assert.rejects(session.get(secure, { proxyAuth: { username: 'ann', password: 'wrong' } }), refusal);
    await assert.rejects(session.get(`https://127.0.0.1:${await freePort()}`), refusal);
    const upgrading = await serveScript(t, (wire) => wire.head().then(() => wire.send('HTTP/1.1 101 Go\r\n\r\nhi')));
    assert.equal((await session.requestUpgrade(upgrading)).takeConnection().head.toString(), 'hi');
  });
}
