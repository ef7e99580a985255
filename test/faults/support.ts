// An unhandled rejection fails a test by itself; this adds the checks for hangs, descriptors and temporary files.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { ClientSession, TCPConnector } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import { mixedApp } from '../soak/app.ts';
import { EXCHANGES } from '../soak/exchanges.ts';
import { ca, serverTls } from '../support/certificates.ts';
import { captureLogs } from '../support/logs.ts';
import { scratchFolder } from '../support/scratch.ts';

export const PROTOCOLS = ['HTTP/1.1', 'TLS', 'HTTP/2'];
const PATIENCE_MS = 10_000;

export const openDescriptors = () => readdirSync('/dev/fd').length;

/** For a state that announces itself with no event. */
export async function eventually(isThere) {
  for (const end = Date.now() + PATIENCE_MS; !isThere(); await setTimeout(2)) {
    assert.ok(Date.now() < end, `Never true: ${isThere}`);
  }
}

export function withoutHanging(what, promise) {
  const hang = setTimeout(PATIENCE_MS, undefined, { ref: false }).then(() => assert.fail(`A hang: ${what}`));
  return Promise.race([promise, hang]);
}

export function sessionFor(protocol, port, { connector, host = '127.0.0.1', ...options } = {}) {
  return new ClientSession({
    baseUrl: `${protocol === 'HTTP/1.1' ? 'http' : 'https'}://${host}:${port}`,
    connector: new TCPConnector({ tls: { ca }, ...connector }),
    http2: protocol === 'HTTP/2',
    ...options,
  });
}

/**
 * Runs `inflict` against the soak's application, which `setUp` may add to. Afterwards the next request must be served,
 * and once the sessions are closed nothing may be left. `open(options, port)` makes a session.
 */
export async function survive(t, protocol, { setUp, ...options }, inflict) {
  const logs = captureLogs(t);
  const folder = scratchFolder(t);
  const { app, running } = mixedApp(folder);
  setUp?.(app, folder);
  const tls = protocol === 'HTTP/1.1' ? undefined : serverTls;
  const server = await TestServer.start(app, { tls, http2: protocol === 'HTTP/2', ...options });
  const sessions = [];
  const open = (settings, port = server.port) => sessions[sessions.push(sessionFor(protocol, port, settings)) - 1];
  const closeSessions = () => Promise.all(sessions.map((each) => each.close()));
  t.after(() => closeSessions().then(() => server.close()));
  const [files, descriptors] = [readdirSync(folder), openDescriptors()];
  const session = open();

  await withoutHanging(t.name, inflict({ session, open, port: server.port, folder, logs, running }));
  await withoutHanging('the next request', EXCHANGES.json(session, 1));
  await eventually(() => sessions.every(({ connector: { stats } }) => stats.active + stats.waiting === 0));
  await eventually(() => running() === 0);
  await closeSessions();
  await eventually(() => server.runner.server.connectionCount === 0);
  await eventually(() => openDescriptors() <= descriptors);
  assert.deepEqual(readdirSync(folder), files);
  assert.ok(!logs.records.some(({ logger }) => logger === 'aiowire.internal'));
}
