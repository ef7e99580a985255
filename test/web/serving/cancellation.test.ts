import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { ClientSession } from 'aiowire';
import { TestClient, TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { appWith, say, serve } from '../../support/serve.ts';
import { latch } from '../../support/wire.ts';

const CANCELLING = { handlerCancellation: true };

/** Sends a request, and leaves once `started` resolves. */
async function askAndLeave(server, started) {
  const wire = (await server.dial()).send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await started;
  wire.socket.destroy();
}

test("a client that leaves cancels the handler's outgoing request, and nothing is logged", async (t) => {
  const { records } = captureLogs(t);
  const [reached, cancelled] = [latch(), latch()];
  const upstream = await serve(t, async ({ signal }) => {
    reached.resolve();
    cancelled.resolve(await once(signal, 'abort'));
    return say('')();
  });
  await using session = new ClientSession();
  const server = await serve(t, () => session.get(upstream.makeUrl('/')).then(say('')), CANCELLING);
  await askAndLeave(server, reached);
  await cancelled;
  await server.close();
  assert.deepEqual(records, []);
});

for (const [name, wrap, options, expected] of [
  ['a plain handler stops after its first write', (handler) => handler, CANCELLING, ['first']],
  ['an atomic handler finishes both of its writes', web.atomic, CANCELLING, ['first', 'second']],
  ['without handlerCancellation nothing is ambient', (handler) => handler, {}, ['first', 'second']],
]) {
  test(name, async (t) => {
    const [writes, started] = [[], latch()];
    await using database = await TestClient.start(async (request) => say(`${writes.push(await request.text())}`)());
    const handler = async ({ signal }) => {
      await database.post('/', { data: 'first' });
      await Promise.all([once(signal, 'abort'), started.resolve()]);
      await database.post('/', { data: 'second' });
      return say('')();
    };
    const server = await serve(t, appWith(wrap(handler)), options);
    await askAndLeave(server, started);
    await server.close();
    assert.deepEqual(writes, expected);
  });
}

test('sleep and currentSignal follow the scope; shield and spawn leave it', async (t) => {
  const [started, outcome] = [latch(), latch()];
  const handler = async (request) => {
    const isAmbient = web.currentSignal() === request.signal;
    started.resolve();
    const woken = await web.sleep(60_000).catch((error) => error.code);
    const shielded = await web.shield(() => web.sleep(1).then(web.currentSignal));
    const job = await web.spawn(request, (signal) => web.sleep(1).then(() => signal.aborted)).wait();
    outcome.resolve([isAmbient, woken, shielded, job, web.currentSignal().aborted]);
    return say('')();
  };
  await askAndLeave(await serve(t, appWith(handler), CANCELLING), started);
  assert.deepEqual(await outcome, [true, 'ERR_PEER_GONE', undefined, false, true]);
  assert.equal(web.currentSignal(), undefined);
});

test('the signal of an answered request does not abort when the connection ends', async () => {
  let signal;
  const handler = (request) => {
    signal = request.signal;
    return say('')();
  };
  const client = await TestClient.start(new TestServer(handler, CANCELLING));
  await client.get('/');
  await client.close();
  assert.equal(signal.aborted, false);
});

test('a sub-application shares its parent’s scheduler unless it has limits of its own', () => {
  const [app, sharing, own] = [{ limit: 3 }, undefined, { limit: 1 }].map(
    (scheduler) => new web.Application({ scheduler }),
  );
  app.addSubapp('/a', sharing);
  app.addSubapp('/b', own);
  assert.deepEqual([sharing.scheduler === app.scheduler, app.scheduler.limit, own.scheduler.limit], [true, 3, 1]);
});
