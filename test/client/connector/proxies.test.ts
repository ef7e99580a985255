import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { inspect } from 'node:util';
import {
  ClientConnectorCertificateError,
  ClientHttpProxyError,
  ClientProxyConnectionError,
  InvalidUrlClientError,
  TCPConnector,
} from 'aiowire';
import { ca, serverTls } from '../../support/certificates.ts';
import { freePort } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { listen } from '../../support/wire.ts';
import {
  echo,
  failure,
  json,
  loopbackResolver,
  OK,
  openSession,
  serve,
  serveBytes,
  serveScript,
  serveTls,
  text,
} from '../support.ts';

/** Echoes what it is asked to forward, and tunnels to the named port on loopback. */
async function startProxy(t, scheme = 'http') {
  const server = scheme === 'http' ? createServer(echo) : createSecureServer(serverTls, echo);
  const tunnels = [];
  server.on('connect', ({ url, headers }, socket) => {
    tunnels.push({ url, headers: { ...headers } });
    const upstream = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    for (const [from, to] of [
      [socket, upstream],
      [upstream, socket],
    ])
      from.on('error', () => to.destroy()).pipe(to);
  });
  return { url: `${scheme}://127.0.0.1:${await listen(t, server)}`, tunnels };
}

const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;

for (const scheme of ['http', 'https']) {
  test(`an ${scheme} proxy forwards http and tunnels https, and each party gets only its own headers`, async (t) => {
    const { url, tunnels } = await startProxy(t, scheme);
    const session = openSession(t, {
      proxy: url.replace('//', '//us%40er:p%3A%2Fss@'),
      proxyHeaders: { 'X-Proxy': 'p' },
      proxyTls: { ca },
      tls: { ca },
      headers: { Authorization: 'origin', 'Proxy-Authorization': 'stray' },
    });
    const forwarded = await json(session.get('http://a.test/x?y'));
    assert.deepEqual(
      [forwarded.url, forwarded.headers.host, forwarded.headers['x-proxy']],
      ['http://a.test/x?y', 'a.test', 'p'],
    );
    assert.deepEqual(
      forwarded.rawHeaders.filter((value) => /^(Basic|stray)/.test(value)),
      [basic('us@er:p:/ss')],
    );

    const host = `a.example.test:${new URL(await serveTls(t)).port}`;
    for (const _ of [1, 2]) {
      const { url: target, headers } = await json(session.get(`https://${host}/x`));
      assert.deepEqual(
        [target, headers.authorization, headers['proxy-authorization'], headers['x-proxy']],
        ['/x', 'origin', undefined, undefined],
      );
    }
    assert.deepEqual(tunnels, [
      { url: host, headers: { host, 'x-proxy': 'p', 'proxy-authorization': basic('us@er:p:/ss') } },
    ]);
    await assert.rejects(session.get(`https://${host.replace('.example', '')}/`), ClientConnectorCertificateError);
  });
}

test('connections are not shared across proxies or their credentials', async (t) => {
  const [first, second, origin] = [await startProxy(t), await startProxy(t), await serveTls(t)];
  const session = openSession(t, { proxy: first.url, proxyAuth: { username: 'a' }, tls: { ca } });
  const choices = [{}, { proxyAuth: { username: 'b' } }, { proxy: new URL(second.url) }, { proxy: null }];
  const ports = new Set();
  for (const options of [...choices, ...choices]) ports.add((await json(session.get(origin, options))).port);
  assert.equal(ports.size, 4);
  const credentials = [...first.tunnels, ...second.tunnels].map(({ headers }) => headers['proxy-authorization']);
  assert.deepEqual(credentials, [basic('a:'), basic('b:'), undefined]);
});

test('an upgrade is tunnelled even in clear text', async (t) => {
  const { url, tunnels } = await startProxy(t);
  const origin = await serveScript(t, (wire) => wire.head().then(() => wire.send('HTTP/1.1 101 Go\r\n\r\nhi')));
  const response = await openSession(t, { proxy: url }).requestUpgrade(origin);
  assert.deepEqual([response.takeConnection().head.toString(), tunnels.length], ['hi', 1]);
});

test("a proxy's failures are named as the proxy's, without its password", async (t) => {
  const session = openSession(t);
  const through = async (proxy, type, code, words) => {
    const error = await failure(
      session.get('https://a.test/', { proxy: proxy.replace('//', '//u:secret@') }),
      type,
      code,
      words,
    );
    assert.doesNotMatch(inspect(error, { depth: 9 }), /secret|dTpzZWNyZXQ/);
    return error;
  };
  const denying = await serveBytes(t, 'HTTP/1.1 407 No\r\nProxy-Authenticate: Basic\r\nContent-Length: 2\r\n\r\nno');
  const { status, headers } = await through(
    denying,
    ClientHttpProxyError,
    'ERR_PROXY_REFUSED',
    /407 to CONNECT a\.test:443/,
  );
  assert.deepEqual([status, headers.get('proxy-authenticate')], [407, 'Basic']);
  const notSocks = await serveScript(t, (wire) => wire.send('nonsense'));
  for (const [proxy, words] of [
    [`http://127.0.0.1:${await freePort()}`, /ECONNREFUSED/],
    [(await startProxy(t, 'https')).url, /certificate/],
    [await serveBytes(t, ''), /closed/],
    [await serveBytes(t, 'nonsense'), /status line/],
    [await serveBytes(t, OK), /more than an answer/],
    [notSocks.replace('http', 'socks5'), /Socks5/],
  ]) {
    await through(proxy, ClientProxyConnectionError, 'ERR_PROXY_CONNECT', words);
  }
  for (const proxy of ['ftp://127.0.0.1', 'http://127.0.0.1/path'])
    await through(proxy, InvalidUrlClientError, 'ERR_INVALID_URL');
  assert.deepEqual(session.connector.stats, { active: 0, idle: 0, waiting: 0 });
});

/** A session that sees exactly these variables, whatever the machine has. */
function sessionIn(t, variables, options = { trustEnv: true }) {
  const { env } = process;
  const netrc = join(scratchFolder(t), 'netrc');
  writeFileSync(netrc, variables.netrc ?? '');
  process.env = { ...variables, NETRC: netrc };
  try {
    return openSession(t, { connector: new TCPConnector({ resolver: loopbackResolver() }), tls: { ca }, ...options });
  } finally {
    process.env = env;
  }
}

test('trustEnv takes the proxy from the environment', async (t) => {
  const { url: proxy, tunnels } = await startProxy(t);
  const { port } = new URL(await serve(t));
  const isProxied = async (variables, host = 'a.test', options = undefined) => {
    return (await json(sessionIn(t, variables, options).get(`http://${host}:${port}/`))).url !== '/';
  };
  assert.ok(await isProxied({ HTTP_PROXY: proxy }));
  assert.ok(await isProxied({ http_proxy: proxy.slice('http://'.length), HTTP_PROXY: 'ftp://ignored' }));
  assert.ok(await isProxied({ ALL_PROXY: proxy }));
  for (const value of [`${proxy}/gateway?a#b`, ` ${proxy.slice('http://'.length)}/a\r`]) {
    assert.ok(await isProxied({ http_proxy: value }), value);
  }
  assert.ok(await isProxied({ http_proxy: ' ', ALL_PROXY: proxy }));
  await assert.rejects(isProxied({ http_proxy: 'http://ann:1/2@127.0.0.1' }), /The variable http_proxy must be/);
  assert.ok(!(await isProxied({ HTTP_PROXY: proxy }, 'a.test', {})));
  assert.ok(!(await isProxied({ HTTP_PROXY: proxy }, 'a.test', { trustEnv: true, proxy: null })));
  assert.ok(!(await isProxied({ HTTP_PROXY: proxy, REQUEST_METHOD: 'GET' })));
  assert.ok(!(await isProxied({ HTTPS_PROXY: proxy })));
  await text(sessionIn(t, { HTTPS_PROXY: proxy }).get(await serveTls(t)));
  assert.equal(tunnels.length, 1);
  await assert.rejects(isProxied({ HTTP_PROXY: 'ftp://127.0.0.1' }), /The variable HTTP_PROXY must be/);

  for (const [list, host, expected] of [
    ['*', 'a.test', false],
    ['x.test, A.test', 'www.a.test', false],
    ['.a.test', 'a.test', false],
    ['bücher.test', 'www.bücher.test', false],
    ['a.test', 'ba.test', true],
    [`a.test:${port}`, 'a.test', false],
    ['a.test:1', 'a.test', true],
    ['::1 127.0.0.1', '127.0.0.1', false],
    ['127.0.0.0/8', '127.0.0.1', false],
    ['127.1.0.0/16,127.0.0.0/99,0.0.1', '127.0.0.1', true],
  ]) {
    assert.equal(await isProxied({ HTTP_PROXY: proxy, NO_PROXY: list }, host), expected, list);
  }
});

test('trustEnv takes credentials from netrc, each for its own host', async (t) => {
  const netrc = `# machine a.test login commented
    macdef init\n machine a.test login macro\n
    machine A.test login ann password "two words" account x
    machine 127.0.0.1 login proxy password #hash
    default login anyone password any`;
  const { port } = new URL(
    await serve(t, (request, response) => {
      if (request.url.startsWith('/to/'))
        response.writeHead(302, { Location: `//${request.url.slice(4)}:${port}/` }).end();
      else echo(request, response);
    }),
  );
  const session = sessionIn(t, { netrc });
  const sent = async (host, path, options) =>
    (await json(session.get(`http://${host}:${port}${path}`, options))).headers.authorization;
  assert.equal(await sent('a.test', '/'), basic('ann:two words'));
  assert.equal(await sent('b.test', '/'), basic('anyone:any'));
  assert.equal(await sent('a.test', '/', { auth: { username: 'own' } }), basic('own:'));
  assert.equal(await sent('a.test', '/', { auth: null }), undefined);
  assert.equal(await sent('a.test', '/to/b.test'), undefined);
  assert.equal(await sent('b.test', '/to/a.test'), basic('ann:two words'));
  const proxied = sessionIn(t, { netrc, http_proxy: (await startProxy(t)).url });
  assert.equal((await json(proxied.get('http://a.test/'))).headers['proxy-authorization'], basic('proxy:#hash'));
});

test('netrc is read in all its usual spellings', async (t) => {
  const url = await serve(t);
  for (const [netrc, credentials] of [
    ['machine 127.0.0.1 account ann password pw', 'ann:pw'],
    ['machine 127.0.0.1 account x login ann password pw', 'ann:pw'],
    ['\ufeffMACHINE 127.0.0.1\r\nLogin Ann\r\nPASSWORD Pw\r\n', 'Ann:Pw'],
    ['macdef init\nls\n \t\nmachine 127.0.0.1 login ann password "a\\tb\\"\\\\n"', 'ann:a\tb"\\n'],
  ]) {
    assert.equal((await json(sessionIn(t, { netrc }).get(url))).headers.authorization, basic(credentials), netrc);
  }
});

test('a SOCKS5 proxy is given the name, which is not looked up here', async (t) => {
  const proxy = await serveScript(t, async (wire) => {
    await wire.take(3);
    const asked = await wire.send('\x05\0').take(13);
    assert.equal(asked, '\x05\x01\0\x03\x06a.test\0\x50');
    await wire.send('\x05\0\0\x01\0\0\0\0\0\0').head();
    wire.send(OK);
  });
  const resolver = loopbackResolver();
  const session = openSession(t, { proxy: proxy.replace('http', 'socks5'), connector: new TCPConnector({ resolver }) });
  assert.deepEqual([await text(session.get('http://a.test/')), resolver.asked], ['ok', []]);
});

test("a forwarding proxy's connection is reused only if it promises to keep it", async (t) => {
  for (const [field, idle] of [
    ['Via: 1.1 quiet', 0],
    ['Proxy-Connection: Keep-Alive', 1],
  ]) {
    const proxy = await serveScript(t, (wire) => wire.head().then(() => wire.send(OK.replace('OK', `OK\r\n${field}`))));
    const session = openSession(t, { proxy });
    await text(session.get('http://a.test/'));
    assert.equal(session.connector.stats.idle, idle);
  }
});

test('netrc credentials do not reach clear text by any chain of redirects from https', async (t) => {
  const hop = (request, response) => {
    const to = new URLSearchParams(request.url.slice(2)).get('to');
    if (to === null) echo(request, response);
    else response.writeHead(302, { Location: to }).end();
  };
  const [secure, clear] = [await serveTls(t, hop), await serve(t, hop)];
  const session = sessionIn(t, { netrc: 'machine 127.0.0.1 login ann password secret' });
  const detour = `${clear.replace('127.0.0.1', 'b.test')}/?to=${clear}`;
  for (const to of [clear, detour]) {
    assert.equal((await json(session.get(secure, { params: { to }, tls: { ca } }))).headers.authorization, undefined);
  }
});

test('credentials too long for SOCKS5 are refused before anything is sent', async (t) => {
  const proxy = (await serveScript(t, (wire) => wire.send('\x05\x02'))).replace('http', 'socks5');
  for (const proxyAuth of [{ username: 'é'.repeat(128) }, { username: 'ann', password: 'x'.repeat(256) }]) {
    await assert.rejects(openSession(t).get('http://a.test/', { proxy, proxyAuth }), /at most 255 bytes/);
  }
  await assert.rejects(openSession(t).get('http://a.test/', { proxy, proxyAuth: { username: 7 } }), /username/);
});
