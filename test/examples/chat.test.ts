import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FormData, WSMsgType } from 'aiowire';
import { logIn, nextOf, startChat } from '../web/realtime/chat-process.ts';
import { sessionFor } from '../websocket/frames.ts';

test('the chat example', async (t) => {
  const chat = await startChat(t);
  const [ada, bob] = [await logIn(t, chat, 'Ada'), await logIn(t, chat, 'Bób')];
  const adaSockets = [await ada.wsConnect('/chat/socket'), await ada.wsConnect('/chat/socket')];
  const bobSocket = await bob.wsConnect('/chat/socket');

  await t.test('serves its page, and nothing else to a stranger', async () => {
    const stranger = sessionFor(t, { baseUrl: chat.url });
    assert.match(await (await stranger.get('/')).text(), /<title>aiowire chat/);
    await assert.rejects(stranger.wsConnect('/chat/socket'), { status: 403 });
    await assert.rejects(ada.wsConnect('/chat/socket', { origin: 'https://other.example' }), { status: 403 });
    assert.equal((await stranger.post('/files/upload')).status, 403);
    assert.equal((await stranger.post('/account/login', { json: { name: '<b>' } })).status, 422);
  });

  await t.test('relays a message to every socket, and keeps it for those who come later', async () => {
    await bobSocket.sendStr('hello');
    for (const ws of [...adaSockets, bobSocket]) {
      const { user, text } = await nextOf(ws, 'text');
      assert.deepEqual([user, text], ['Bób', 'hello']);
    }
    const late = await bob.wsConnect('/chat/socket');
    assert.deepEqual(
      (await nextOf(late, 'history')).events.map(({ text }) => text),
      ['hello'],
    );
    await late.close();
  });

  await t.test('shares a file, as a download', async () => {
    const data = new FormData();
    data.addField('file', Buffer.from('<h1>hi</h1>'), { filename: 'page.html', contentType: 'text/html' });
    assert.equal((await ada.post('/files/upload', { data })).status, 201);
    const { name, size, url } = await nextOf(bobSocket, 'file');
    const download = await bob.get(url);
    assert.deepEqual([name, size, await download.text()], ['page.html', 11, '<h1>hi</h1>']);
    assert.deepEqual(
      [download.contentType, download.contentDisposition.type],
      ['application/octet-stream', 'attachment'],
    );
    assert.equal((await bob.get('/files/0123')).status, 404);
    assert.equal((await ada.post('/files/upload', { data: { file: 'text' } })).status, 400);
  });

  await t.test("a logout closes all of one user's sockets and no others", async () => {
    const crossOrigin = { headers: { Origin: 'http://127.0.0.1:1' } };
    assert.equal((await ada.post('/account/logout', crossOrigin)).status, 403);
    await ada.post('/account/logout');
    for (const ws of adaSockets) {
      for await (const { type } of ws) assert.equal(type, WSMsgType.TEXT);
      assert.equal(ws.closeCode, 4001);
    }
    assert.equal((await nextOf(bobSocket, 'left')).user, 'Ada');
    assert.equal((await ada.get('/account/me')).status, 403);
  });

  await t.test('streams its status, and ends that and the sockets when it is stopped', async () => {
    const events = (await bob.get('/chat/status')).events();
    const { users, postCount } = JSON.parse((await events.next()).value.data);
    assert.deepEqual([users, postCount], [['Bób'], 2]);
    chat.kill('SIGTERM');
    for await (const { event } of events) assert.equal(event, 'status');
    for await (const { type } of bobSocket) assert.equal(type, WSMsgType.TEXT);
    assert.deepEqual([bobSocket.closeCode, await chat.exited], [1001, 0]);
    assert.match(chat.output, /^Listening on \S+\n$/);
  });
});
