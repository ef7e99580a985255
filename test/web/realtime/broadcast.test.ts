import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { redisBackend } from 'aiowire/redis';
import { Broadcast, BroadcastError, SlowSubscriberError } from 'aiowire/web';
import { captureLogs } from '../../support/logs.ts';
import { latch } from '../../support/wire.ts';

async function collect(subscription, into = []) {
  for await (const message of subscription) into.push(message);
  return into;
}

/** A backend that loops messages back and notes its calls. */
function loopback(overrides) {
  const receivers = new Map();
  const calls = [];
  return {
    calls,
    receivers,
    publish: async (topic, message) => receivers.get(topic)?.onMessage(message),
    async subscribe(topic, receiver) {
      calls.push(`+${topic}`);
      await setImmediate();
      receivers.set(topic, receiver);
    },
    unsubscribe: (topic) => calls.push(`-${topic}`),
    close: async () => calls.push('close'),
    ...overrides,
  };
}

for (const [where, makeBackend] of [
  ['in one process', () => undefined],
  ['through a backend', loopback],
]) {
  test(`${where}, each subscriber gets a copy of what its topic got after it came, in order`, async () => {
    const broadcast = new Broadcast({ backend: makeBackend() });
    await broadcast.publish('a', 'too early');
    const subscriptions = ['a', 'a', 'b'].map((topic) => broadcast.subscribe(topic));
    const changing = { at: new Date(0) };
    const publishing = ['\0é', changing, Uint8Array.of(0, 255), null, 0].map((data) => broadcast.publish('a', data));
    changing.at = 'changed';
    await Promise.all(publishing);
    await broadcast.close();
    const expected = ['\0é', { at: '1970-01-01T00:00:00.000Z' }, Buffer.of(0, 255), null, 0];
    assert.deepEqual(await Promise.all(subscriptions.map((each) => collect(each))), [expected, expected, []]);
    await assert.rejects(broadcast.publish('a', 1), { code: 'ERR_BROADCAST_CLOSED' });
    assert.throws(() => broadcast.subscribe('a'), { code: 'ERR_BROADCAST_CLOSED' });
  });
}

test('a break, a close, disposal and an abort each end a subscription', async () => {
  const backend = loopback();
  const broadcast = new Broadcast({ backend });
  const controller = new AbortController();
  const [broken, closed, disposed] = [1, 2, 3].map(() => broadcast.subscribe('a'));
  const aborted = collect(broadcast.subscribe('a', { signal: controller.signal }));
  const waiting = collect(closed);
  await broadcast.publish('a', 1);
  assert.equal(broadcast.subscriberCount('a'), 4);
  for await (const _ of broken) break;
  closed.close();
  disposed[Symbol.dispose]();
  assert.deepEqual([await waiting, await collect(disposed), broken.closed, backend.calls], [[1], [], true, ['+a']]);
  controller.abort();
  await assert.rejects(aborted, { name: 'AbortError' });
  assert.throws(() => broadcast.subscribe('a', { signal: controller.signal }), { name: 'AbortError' });
  await broadcast[Symbol.asyncDispose]();
  assert.deepEqual([broadcast.subscriberCount('a'), backend.calls], [0, ['+a', '-a', 'close']]);
});

test('a subscriber that falls behind ends with an error, after what it holds, and slows no one', async () => {
  const broadcast = new Broadcast({ maxQueueSize: 10_000 });
  const slow = broadcast.subscribe('a');
  const unbounded = broadcast.subscribe('a', { maxQueueSize: 0 });
  const quick = collect(broadcast.subscribe('a'));
  const numbers = Array.from({ length: 5000 }, (_, index) => index);
  for (const number of numbers) await broadcast.publish('a', number);
  assert.equal(broadcast.subscriberCount('a'), 2);
  await broadcast.close();
  assert.deepEqual([await quick, await collect(unbounded)], [numbers, numbers]);
  const held = [];
  await assert.rejects(
    collect(slow, held),
    (error) => error instanceof SlowSubscriberError && /maxQueueSize/.test(error.message),
  );
  assert.deepEqual(held, numbers.slice(0, held.length));
  assert.ok(held.length > 50 && held.length < 200);
});

test('one message larger than the bound gets through', async () => {
  const broadcast = new Broadcast({ maxQueueSize: 10 });
  const subscription = broadcast.subscribe('a');
  for (const text of ['x'.repeat(100), 'y'.repeat(100)]) {
    await broadcast.publish('a', text);
    assert.equal((await subscription.next()).value, text);
  }
});

test('refuses what is not a message, a topic or a backend', async () => {
  const broadcast = new Broadcast();
  const circle = {};
  circle.self = circle;
  for (const data of [undefined, 1n, () => {}, circle]) await assert.rejects(broadcast.publish('a', data), TypeError);
  assert.throws(() => broadcast.subscribe(1), TypeError);
  assert.throws(() => new Broadcast({ backend: {} }), /redisBackend\(client\)/);
  assert.throws(() => redisBackend('redis://user:secret@127.0.0.1'), /createClient.* not string$/);
  const backend = loopback();
  new Broadcast({ backend });
  assert.throws(() => new Broadcast({ backend }), /another Broadcast/);
});

test("a backend's failures reach those they concern, and a garbled message is skipped", async (t) => {
  const logs = captureLogs(t);
  const cause = new Error('down');
  const fail = () => {
    throw cause;
  };
  const broken = new Broadcast({ backend: loopback({ subscribe: fail, publish: fail }) });
  const isOurs = (error) => error instanceof BroadcastError && error.cause === cause;
  await assert.rejects(collect(broken.subscribe('a')), isOurs);
  await assert.rejects(broken.subscribe('a').ready, isOurs);
  await assert.rejects(broken.publish('a', 1), isOurs);

  const backend = loopback();
  const subscription = new Broadcast({ backend }).subscribe('a');
  await subscription.ready;
  for (const text of ['{', '', '2']) backend.receivers.get('a').onMessage(Buffer.from(text));
  backend.receivers.get('a').onError(cause);
  const seen = [];
  await assert.rejects(collect(subscription, seen), isOurs);
  assert.deepEqual([seen, logs.records.length], [[2], 2]);
});

test('a signal ends the wait for a backend', async () => {
  const broadcast = new Broadcast({ backend: loopback({ publish: () => latch() }) });
  const controller = new AbortController();
  const publishing = broadcast.publish('a', 1, { signal: controller.signal });
  controller.abort();
  await assert.rejects(publishing, { name: 'AbortError' });
});

test('messages that wait for a subscription keep their order when it ends, and go before a close', async () => {
  const backend = loopback({
    subscribe: () => latch(),
    publish: async (_topic, message) => backend.calls.push(String(message)),
  });
  const broadcast = new Broadcast({ backend });
  const subscription = broadcast.subscribe('a');
  const first = broadcast.publish('a', 1);
  subscription.close();
  await Promise.all([first, broadcast.publish('a', 2), broadcast.close()]);
  assert.deepEqual(backend.calls, ['-a', '1', '2', 'close']);
});

test('a Redis client is destroyed only once it has dialed, since version 5 would keep that connection', async () => {
  for (const outcome of ['connect', 'error']) {
    const destroy = () => Object.assign(client, { isOpen: false });
    const client = Object.assign(new EventEmitter(), { isOpen: true, isReady: false, connect: () => latch(), destroy });
    const broadcast = new Broadcast({ backend: redisBackend({ isReady: true, duplicate: () => client }) });
    broadcast.subscribe('a');
    await broadcast.close();
    assert.equal(client.isOpen, true);
    client.emit(outcome, new Error('refused'));
    assert.equal(client.isOpen, false);
  }
});
