import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { AddressNotAllowedError, isPublicAddress, retryMiddleware, TCPConnector } from 'aiowire';
import { listen } from '../../support/wire.ts';
import { failure, loopbackResolver, openSession, serve, text } from '../support.ts';

// Only judged as text. Nothing here is dialled.
const PUBLIC = `1.1.1.1 9.255.255.255 11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255
  2606:4700::1111 2A00:1450::1 ::ffff:1.1.1.1 ::ffff:101:101 64:ff9b::1.1.1.1`;
const NOT_PUBLIC = `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.0.1 169.254.0.1 172.16.0.0 172.31.255.255
  192.0.0.1 192.0.2.1 192.168.1.1 198.18.0.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
  :: ::1 0:0:0:0:0:0:0:1 fe80::1 fe80::1%eth0 fc00::1 fd12::1 fec0::1 ff02::1 2001:db8::1 2001::1 2002:7f00:1::
  ::ffff:127.0.0.1 ::ffff:a00:1 ::1.1.1.1 ::7f00:1 ::ffff:0:1.1.1.1 64:ff9b::10.0.0.1 64:ff9b:1::1.1.1.1 4000::1
  example.com localhost 1.1 16843009 0x1.1.1.1 01.1.1.1 [2606:4700::1111] 1.1.1.1:80`;

test('isPublicAddress is true for the open internet alone', () => {
  assert.deepEqual(PUBLIC.split(/\s+/).filter(isPublicAddress), PUBLIC.split(/\s+/));
  assert.deepEqual([...NOT_PUBLIC.split(/\s+/), '', undefined].filter(isPublicAddress), []);
});

const refused = (pending) => failure(pending, AddressNotAllowedError, 'ERR_ADDRESS_NOT_ALLOWED', /127\.0\.0\.\d/);
const guarded = (t, options, sessionOptions) =>
  openSession(t, { connector: new TCPConnector(options), ...sessionOptions });

/** Two servers on one port, at 127.0.0.1 and at 127.0.0.2. `reached` lists the address of each connection. */
async function servePair(t) {
  const reached = [];
  const [first, second] = [1, 2].map(() =>
    createServer(({ url, socket }, response) => {
      const headers = { Connection: 'close', Location: `http://127.0.0.2:${socket.localPort}/` };
      response.writeHead(url === '/away' ? 302 : 200, headers).end(socket.localAddress);
    }).on('connection', (socket) => reached.push(socket.localAddress)),
  );
  const port = await listen(t, first);
  await once(second.listen(port, '127.0.0.2'), 'listening');
  t.after(() => second.close());
  return { port, reached };
}

test('a refused address is never dialled, however it is spelled or asked for, and is not retried', async (t) => {
  const { port, reached } = await servePair(t);
  const middlewares = [retryMiddleware({ onRetry: () => assert.fail('retried') })];
  const session = guarded(t, { allowAddress: isPublicAddress, resolver: loopbackResolver() }, { middlewares });
  for (const host of ['127.0.0.1', '127.1', '2130706433', '[::ffff:127.0.0.1]']) {
    await failure(session.get(`http://${host}:${port}`), AddressNotAllowedError, 'ERR_ADDRESS_NOT_ALLOWED');
  }
  const url = `http://a.example.test:${port}`;
  const { address, host, port: errorPort } = await refused(session.get(url));
  assert.deepEqual([address, host, errorPort], ['127.0.0.1', 'a.example.test', port]);
  await refused(session.get(url.replace('http', 'https')));
  await refused(session.wsConnect(url));
  await refused(session.events(url).next());
  assert.deepEqual([reached, session.connector.stats.active], [[], 0]);
});

test('each connection is judged: after a redirect, and when a name changes its answer', async (t) => {
  const { port, reached } = await servePair(t);
  const answers = [['127.0.0.2', '127.0.0.1'], ['127.0.0.2']];
  const asked = [];
  const session = guarded(t, {
    ttlDnsCacheMs: 0,
    resolver: { resolve: async () => answers.shift() },
    async allowAddress(address, target) {
      asked.push(target);
      return address === '127.0.0.1';
    },
  });
  assert.equal(await text(session.get(`http://a.example.test:${port}`)), '127.0.0.1');
  await refused(session.get(`http://a.example.test:${port}`));
  await refused(session.get(`http://127.0.0.1:${port}/away`));
  assert.deepEqual([reached, asked[0]], [['127.0.0.1', '127.0.0.1'], { host: 'a.example.test', port }]);
});

test('only true allows, and what the check throws fails the request', async (t) => {
  const { port, reached } = await servePair(t);
  const ask = (allowAddress) => guarded(t, { allowAddress }).get(`http://127.0.0.1:${port}`);
  for (const check of [() => {}, () => 'no', async () => false]) await refused(ask(check));
  await assert.rejects(
    ask(() => assert.fail('broken')),
    /broken/,
  );
  assert.deepEqual(reached, []);
});

test("behind a proxy, it is the proxy's address that is judged", async (t) => {
  const { port } = await servePair(t);
  const proxy = await serve(t, (_, response) => response.end('proxy'));
  const url = `http://127.0.0.2:${port}`;
  const allowing = (allowed) => guarded(t, { allowAddress: (address) => address === allowed }, { proxy });
  assert.equal(await text(allowing('127.0.0.1').get(url)), 'proxy');
  assert.equal((await refused(allowing('127.0.0.2').get(url))).address, '127.0.0.1');
});
