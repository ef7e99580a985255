import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import { ClientSession } from 'aiowire';
import { serverTls } from '../support/certificates.ts';
import { listen, scriptedServer } from '../support/wire.ts';

export const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

/** A session for the length of test `t`. */
export function openSession(t, options) {
  const session = new ClientSession(options);
  t.after(() => session.close());
  return session;
}

/** Answers with what it was sent, as JSON. `port` tells connections apart. */
export async function echo(request, response) {
  const body = await buffer(request).catch(() => undefined);
  if (body === undefined) return;
  const { method, url, headers, rawHeaders, socket } = request;
  response.setHeader('Content-Type', 'application/json');
  response.end(
    JSON.stringify({ method, url, headers, rawHeaders, body: body.toString('latin1'), port: socket.remotePort }),
  );
}

/** Starts a node:http server and returns its origin. */
export async function serve(t, handler = echo) {
  return `http://127.0.0.1:${await listen(t, createServer(handler))}`;
}

export async function serveTls(t, handler = echo, options = {}) {
  return `https://127.0.0.1:${await listen(t, createSecureServer({ ...serverTls, ...options }, handler))}`;
}

/** Starts a server that runs `script(wire)` for each connection, and returns its origin. */
export async function serveScript(t, script) {
  return `http://127.0.0.1:${await scriptedServer(t, script)}`;
}

/** A server that answers one request on each connection with exactly `bytes`, and closes. */
export function serveBytes(t, bytes) {
  return serveScript(t, async (wire) => {
    await wire.head();
    wire.send(bytes).socket.end();
  });
}

export async function json(pending) {
  return (await pending).json();
}

export async function text(pending) {
  return (await pending).text();
}

/** Checks an error's class, code and message, and returns it. */
export async function failure(pending, type, code, message = /./) {
  const error = await pending.then(
    () => assert.fail(`Expected ${type.name}`),
    (thrown) => thrown,
  );
  assert.ok(error instanceof type, `Expected ${type.name}, got ${error?.stack ?? error}`);
  assert.equal(error.code, code);
  assert.match(error.message, message);
  return error;
}

/** For a state that announces itself with no event. */
export async function until(isThere) {
  const end = Date.now() + 20_000;
  while (!isThere()) {
    assert.ok(Date.now() < end, `Never true: ${isThere}`);
    await setImmediate();
  }
}

/** Resolves every name to `addresses`, which are on loopback, and notes the names asked for. */
export function loopbackResolver(addresses = ['127.0.0.1']) {
  const asked = [];
  return {
    asked,
    async resolve(host) {
      asked.push(host);
      return addresses;
    },
  };
}
