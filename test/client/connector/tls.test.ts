import assert from 'node:assert/strict';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import { createSecureContext } from 'node:tls';
import {
  ClientConnectionError,
  ClientConnectorCertificateError,
  ClientConnectorSSLError,
  Fingerprint,
  ServerFingerprintMismatch,
  TCPConnector,
  UnixConnector,
} from 'aiowire';
import { ca, clientTls, serverTls, tlsPath } from '../../support/certificates.ts';
import { captureLogs } from '../../support/logs.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { failure, json, loopbackResolver, openSession, serve, serveTls } from '../support.ts';

const pin = new Fingerprint(new X509Certificate(serverTls.cert).fingerprint256);

function describeTls({ socket, url }, response) {
  if (url.startsWith('/to/')) return response.writeHead(302, { Location: url.slice(4) }).end();
  const { servername, remotePort: port } = socket;
  const client = socket.getPeerCertificate().subject?.CN;
  response.setHeader('Content-Type', 'application/json');
  response.end(JSON.stringify({ servername, port, client, resumed: socket.isSessionReused() }));
}

const refused = (pending, words) => failure(pending, ClientConnectorCertificateError, 'ERR_TLS_CERTIFICATE', words);

test('certificates are verified by default, for their issuer and their name', async (t) => {
  const url = await serveTls(t, describeTls);
  const resolver = loopbackResolver();
  const session = openSession(t, { connector: new TCPConnector({ resolver }) });
  const named = (host, tls) => json(session.get(url.replace('127.0.0.1', host), { tls }));
  assert.equal((await refused(session.get(url))).systemCode, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE');
  assert.equal((await named('127.0.0.1', { ca })).servername, false);
  assert.equal((await named('a.example.test.', { ca: [ca.toString()] })).servername, 'a.example.test');
  assert.deepEqual(resolver.asked, ['a.example.test.']);
  assert.equal((await named('a.example.test', { ca, servername: '' })).servername, false);
  await refused(named('other.test', { ca, servername: '' }), /other\.test/);
  await refused(named('other.test', { ca }), /other\.test/);
  await refused(named('127.0.0.1', { ca, servername: 'other.test' }));
  assert.equal(
    (await named('other.test', { secureContext: createSecureContext({ ca }), servername: 'localhost' })).servername,
    'localhost',
  );
  assert.equal((await named('other.test', { rejectUnauthorized: false })).servername, 'other.test');
  await refused(named('127.0.0.1', { ca, checkServerIdentity: (host) => assert.fail(`not ${host}`) }), /not 127/);
});

test('a failed handshake and bad options are told apart from a bad certificate', async (t) => {
  const session = openSession(t, { tls: { ca, maxVersion: 'TLSv1.2' } });
  for (const url of [
    (await serve(t)).replace('http', 'https'),
    await serveTls(t, describeTls, { minVersion: 'TLSv1.3' }),
  ]) {
    await failure(session.get(url), ClientConnectorSSLError, 'ERR_TLS_HANDSHAKE', /^[^\n]*handshake failed[^\n]*$/);
  }
  assert.throws(() => new TCPConnector({ tls: { cert: 'nonsense' } }), /tls options are not usable/);
  assert.throws(() => new TCPConnector({ tls: { caa: ca } }), /did you mean ca\?/);
  assert.throws(() => new Fingerprint(Buffer.alloc(20)), /SHA-256/);
});

test('connections are shared by equal TLS settings, and by no others', async (t) => {
  const session = openSession(t, { baseUrl: await serveTls(t, describeTls) });
  const portWith = async (tls) => (await json(session.get('/', { tls }))).port;
  const trusting = await portWith({ ca });
  assert.equal(await portWith({ ca: Buffer.from(ca) }), trusting);
  assert.notEqual(await portWith({ rejectUnauthorized: false }), trusting);
  await refused(session.get('/'));
});

test('a client certificate is shown to its server, and not after a redirect to another', async (t) => {
  const asking = { ca, requestCert: true };
  const [url, other] = [
    await serveTls(t, describeTls, asking),
    await serveTls(t, describeTls, { ...asking, rejectUnauthorized: false }),
  ];
  const session = openSession(t, { tls: { ca, ...clientTls } });
  assert.equal((await json(session.get(url))).client, 'test client');
  assert.equal((await json(session.get(`${url}/to/${other}`))).client, undefined);
  await assert.rejects(session.get(url, { tls: { ca } }), ClientConnectionError);
});

test('a pin is checked on every connection, before anything is sent', async (t) => {
  let requests = 0;
  const url = await serveTls(t, (_, response) => response.end(String(++requests)));
  const session = openSession(t, { connector: new TCPConnector({ tls: pin, forceClose: true }) });
  for (const tls of [undefined, undefined, { ca, fingerprint: pin }]) await session.get(url, { tls });
  await refused(session.get(url, { tls: { fingerprint: pin } }));
  const wrong = new Fingerprint(Buffer.alloc(32));
  const error = await failure(session.get(url, { tls: wrong }), ServerFingerprintMismatch, 'ERR_FINGERPRINT_MISMATCH');
  assert.deepEqual([error.expected, error.got, requests], [wrong.fingerprint, pin.fingerprint, 3]);
});

test('TLS sessions are resumed, but not across settings', async (t) => {
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    const url = await serveTls(t, describeTls, { maxVersion });
    const session = openSession(t, { connector: new TCPConnector({ tls: { ca }, forceClose: true }) });
    const resumed = async (tls) => (await json(session.get(url, { tls }))).resumed;
    assert.deepEqual(
      [await resumed(), await resumed(), await resumed({ rejectUnauthorized: false })],
      [false, true, false],
    );
    await refused(resumed({}));
  }
});

test('https through a Unix socket is TLS too', async (t) => {
  const path = join(scratchFolder(t), 'tls.sock');
  const server = createServer(serverTls, describeTls);
  t.after(() => server.close());
  await once(server.listen(path), 'listening');
  const session = openSession(t, { connector: new UnixConnector({ path }) });
  await refused(session.get('https://localhost/'));
  assert.equal((await json(session.get('https://localhost/', { tls: { ca } }))).servername, 'localhost');
});

test('an empty list of authorities is not taken for the default ones', async (t) => {
  const session = openSession(t, { tls: { rejectUnauthorized: false } });
  const url = await serveTls(t);
  const first = await json(session.get(url));
  const second = await json(session.get(url, { tls: { rejectUnauthorized: false, ca: [] } }));
  assert.notEqual(second.port, first.port);
  assert.throws(() => new TCPConnector({ tls: { ca: '' } }), /ca of tls is an empty string/);
});

test('certificates, keys and revocation lists may be DER, and one PEM may hold a certificate with its key', async (t) => {
  const url = await serveTls(t, describeTls, { ca, requestCert: true });
  const der = (pem) => new Uint8Array(new X509Certificate(pem).raw);
  const key = createPrivateKey(clientTls.key).export({ format: 'der', type: 'pkcs8' });
  const session = openSession(t);
  for (const tls of [
    { ca: der(ca), cert: der(clientTls.cert), key },
    { ca: [der(clientTls.cert), `# A comment\n${ca}`], cert: `${clientTls.key}${clientTls.cert}` },
  ]) {
    assert.equal((await json(session.get(url, { tls }))).client, 'test client');
  }
  // The list is another authority's, so the server's own is missed: that shows that it was read.
  const crl = readFileSync(new URL('../fixtures/revoked.der', import.meta.url));
  await refused(session.get(url, { tls: { ca, ...clientTls, crl } }), /CRL/);
});

test('TLS options that can never work are refused where they are given', () => {
  const { raw } = new X509Certificate(ca);
  for (const [tls, words] of [
    [{ ca: tlsPath('ca.pem') }, /ca is no certificate.*not its path/],
    [{ ca: [ca, 'junk'] }, /ca is no certificate/],
    [{ ca: Buffer.alloc(0) }, /ca is no certificate/],
    [{ ca: clientTls.key }, /ca is no certificate/],
    [{ ca: String(ca).replaceAll('\n', '\\n') }, /ca is no certificate/],
    [{ ca: Buffer.concat([raw, raw]) }, /ca is no certificate/],
    [{ ...clientTls, cert: tlsPath('client.pem') }, /cert is no certificate/],
    [{ ...clientTls, key: tlsPath('client.key') }, /key is no private key/],
    [{ crl: 'revoked.pem' }, /crl is no revocation list/],
    [{ minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' }, /below minVersion/],
    [{ maxVersion: 'TLSv1.1' }, /below minVersion/],
    [{ secureContext: { ca } }, /createSecureContext/],
  ]) {
    assert.throws(() => new TCPConnector({ tls }), words);
  }
});

test('a certificate without its key draws a warning', (t) => {
  const { records } = captureLogs(t);
  new TCPConnector({ tls: { cert: clientTls.cert } });
  assert.match(records[0].message, /cert and key of tls go together/);
});
