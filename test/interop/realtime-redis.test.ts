import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { redisBackend } from 'aiowire/redis';
import { Broadcast } from 'aiowire/web';
import { captureLogs } from '../support/logs.ts';
import { logIn, nextOf, startChat } from '../web/realtime/chat-process.ts';
import { startCluster, startRedis, until } from './support/redis.ts';

function broadcastOn(t, client, options) {
  const broadcast = new Broadcast({ backend: redisBackend(client, options) });
  t.after(() => broadcast.close());
  return broadcast;
}

const channelsOf = async (client) => (await client.pubSubChannels()).sort().join();
const next = async (subscription) => (await subscription.next()).value;

for (const RESP of [2, 3]) {
  test(`broadcasts over RESP${RESP} share messages, in order, under their prefix`, async (t) => {
    const client = await (await startRedis(t)).connect({ RESP });
    const [one, two, apart] = [
      broadcastOn(t, client),
      broadcastOn(t, client),
      broadcastOn(t, client, { prefix: 'x:' }),
    ];
    const [far, unrelated] = [two.subscribe('é *'), apart.subscribe('é *')];
    const near = one.subscribe('é *');
    await Promise.all([near.ready, far.ready, unrelated.ready]);
    const messages = ['text', { a: [1] }, Buffer.of(0, 255), 'x'.repeat(1_000_000), ...Array(3000).keys()];
    await Promise.all(messages.map((data) => one.publish('é *', data)));
    for (const subscription of [near, far])
      for (const data of messages) assert.deepEqual(await next(subscription), data);
    await client.publish('x:é *', '"from elsewhere"');
    assert.equal(await next(unrelated), 'from elsewhere');

    for (let count = 0; count < 50; count++) one.subscribe('churn').close();
    const kept = one.subscribe('churn');
    await one.publish('churn', 1);
    assert.equal(await next(kept), 1);
    for (const subscription of [near, far, kept]) subscription.close();
    await until(async () => (await channelsOf(client)) === 'x:é *');
    await Promise.all([one, two, apart].map((broadcast) => broadcast.close()));
    await until(async () => (await client.clientList()).length === 1);
  });
}

test('through an outage, publishing fails at once and subscriptions end up as they were last wanted', async (t) => {
  const logs = captureLogs(t);
  const redis = await startRedis(t);
  const client = await redis.connect();
  const broadcast = broadcastOn(t, client);
  const [kept, dropped] = [broadcast.subscribe('kept'), broadcast.subscribe('dropped')];
  await Promise.all([kept.ready, dropped.ready]);
  const killed = Promise.all([redis.kill(), once(client, 'error')]);
  const racing = broadcast.subscribe('racing');
  await killed;
  await assert.rejects(broadcast.publish('kept', 'lost'), { code: 'ERR_PUBLISH_FAILED', message: /cannot be reached/ });
  dropped.close();
  const added = broadcast.subscribe('added');
  const brief = broadcast.subscribe('brief');
  await setTimeout(100);
  brief.close();
  await redis.start();
  await added.ready;
  await until(async () => (await channelsOf(client)) === 'aiowire:added,aiowire:kept,aiowire:racing');
  for (const subscription of [kept, added, racing]) {
    await broadcast.publish(subscription.topic, 'back');
    assert.equal(await next(subscription), 'back');
  }
  assert.equal(logs.records.length, 1);
});

test('a subscription fails when Redis refuses it, or when the client stops reconnecting', async (t) => {
  captureLogs(t);
  const redis = await startRedis(t);
  const addUser = async () =>
    (await redis.connect()).aclSetUser('narrow', ['on', '>word', '+@all', 'resetchannels', '&aiowire:open']);
  await addUser();
  const client = await redis.connect({ username: 'narrow', password: 'word', socket: { reconnectStrategy: false } });
  const broadcast = broadcastOn(t, client);
  const open = broadcast.subscribe('open');
  await assert.rejects(next(broadcast.subscribe('shut')), { code: 'ERR_SUBSCRIPTION_FAILED', message: /NOPERM/ });
  await assert.rejects(broadcast.publish('shut', 1), { code: 'ERR_PUBLISH_FAILED', message: /NOPERM/ });
  await open.ready;
  await redis.kill();
  await assert.rejects(next(open), { code: 'ERR_SUBSCRIPTION_FAILED' });
  await assert.rejects(next(broadcast.subscribe('open')), { message: /ECONNREFUSED/ });
  await redis.start();
  await assert.rejects(broadcast.subscribe('open').ready, { message: /WRONGPASS/ });
  await addUser();
  await broadcast.subscribe('open').ready;
});

test('closing while the connection is being made leaves none behind', async (t) => {
  const client = await (await startRedis(t)).connect();
  const broadcast = broadcastOn(t, client);
  const subscription = broadcast.subscribe('a');
  await broadcast.close();
  assert.equal((await subscription.next()).done, true);
  await until(async () => /total_connections_received:2/.test(await client.info('stats')));
  await until(async () => (await client.clientList()).length === 1);
});

test("two server processes deliver each other's messages, before and after Redis restarts", async (t) => {
  const redis = await startRedis(t);
  const chats = await Promise.all([1, 2].map(() => startChat(t, { REDIS_URL: redis.url })));
  const sessions = [await logIn(t, chats[0], 'Ada'), await logIn(t, chats[1], 'Ada')];
  const sockets = await Promise.all(sessions.map((session) => session.wsConnect('/chat/socket')));
  const exchange = async (text) => {
    for (const sender of sockets) {
      await sender.sendStr(text);
      for (const ws of sockets) assert.equal((await nextOf(ws, 'text')).text, text);
    }
  };
  await exchange('before');
  await redis.kill();
  await sockets[0].sendStr('during');
  assert.equal((await nextOf(sockets[0], 'unsent')).text, 'during');
  await redis.start();
  const observer = await redis.connect();
  await until(async () => Number((await observer.pubSubNumSub('aiowire:room'))['aiowire:room']) === 2);
  // A logout publishes, so it succeeds once that process's other connection is back too.
  for (const chat of chats) {
    await until(async () => (await (await logIn(t, chat, 'Visitor')).post('/account/logout')).ok);
  }
  await exchange('after');

  // Redis has lost the sessions too.
  await (await logIn(t, chats[0], 'Ada')).post('/account/logout');
  for await (const _ of sockets[1]);
  assert.equal(sockets[1].closeCode, 4001);
  for (const chat of chats) chat.kill('SIGTERM');
  assert.deepEqual(await Promise.all(chats.map(({ exited }) => exited)), [0, 0]);
});

test('on a cluster, broadcasts share messages in order, and leave nothing behind', async (t) => {
  const { nodes, connect } = await startCluster(t);
  const clusters = [await connect({ RESP: 2 }), await connect({ RESP: 3, minimizeConnections: true })];
  const broadcasts = clusters.map((cluster) => broadcastOn(t, cluster));
  const subscriptions = broadcasts.map((broadcast) => broadcast.subscribe('a'));
  await Promise.all(subscriptions.map(({ ready }) => ready));
  const messages = ['text', Buffer.of(0, 255), 'x'.repeat(1_000_000), ...Array(1000).keys()];
  for (const broadcast of broadcasts) {
    await Promise.all(messages.map((data) => broadcast.publish('a', data)));
    for (const each of subscriptions) for (const data of messages) assert.deepEqual(await next(each), data);
  }
  await nodes[2].admin.publish('aiowire:a', '"from another node"');
  assert.equal(await next(subscriptions[0]), 'from another node');

  for (const subscription of subscriptions) subscription.close();
  const other = broadcasts[0].subscribe('b');
  await broadcasts[0].publish('b', 1);
  assert.equal(await next(other), 1);
  await until(async () => (await channelsOf(nodes[0].admin)) === 'aiowire:b');
  const brief = broadcastOn(t, clusters[0]);
  brief.subscribe('c');
  await Promise.all([brief, ...broadcasts].map((broadcast) => broadcast.close()));
  for (const cluster of clusters) await cluster.close();
  for (const { admin } of nodes) await until(async () => (await admin.clientList()).length === 1);
  await assert.rejects(broadcastOn(t, clusters[0]).publish('a', 1), { message: /call its connect/ });
});

test('on a cluster, a broadcast moves on when its node dies, and outlasts the loss of all', async (t) => {
  const logs = captureLogs(t);
  const { nodes, connect } = await startCluster(t);
  const [cluster, impatient] = [await connect(), await connect({ reconnectStrategy: false })];
  const broadcast = broadcastOn(t, cluster);
  const [kept, doomed] = [broadcast.subscribe('a'), broadcastOn(t, impatient).subscribe('b')];
  await Promise.all([kept.ready, doomed.ready]);
  await nodes[0].kill();
  await until(async () => (await channelsOf(nodes[1].admin)) === 'aiowire:a,aiowire:b');
  await broadcast.publish('a', 'moved');
  assert.equal(await next(kept), 'moved');
  assert.equal(logs.records.length, 2);

  await Promise.all([nodes[1].kill(), nodes[2].kill()]);
  await assert.rejects(next(doomed), { code: 'ERR_SUBSCRIPTION_FAILED' });
  await assert.rejects(broadcast.publish('a', 'lost'), { code: 'ERR_PUBLISH_FAILED', message: /cannot be reached/ });
  const added = broadcast.subscribe('c');
  await nodes[2].start();
  await added.ready;
  for (const subscription of [kept, added]) {
    await broadcast.publish(subscription.topic, 'back');
    assert.equal(await next(subscription), 'back');
  }
});
