import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createClient } from 'aiowire/api';
import { TestClient } from 'aiowire/testing';
import { createApp } from '../../examples/notes/app.ts';
import * as endpoints from '../../examples/notes/endpoints.ts';

async function start(t) {
  const client = await TestClient.start(createApp({ first: 'token-1', second: 'token-2' }));
  t.after(() => client.close());
  const withToken = (token) =>
    createClient(endpoints, { session: client.session, headers: { Authorization: `Bearer ${token}` } });
  return { client, api: withToken('token-1'), other: withToken('token-2'), stranger: withToken('guess') };
}

test('a note is written, read, rewritten and deleted, and each change is heard', async (t) => {
  const { api } = await start(t);
  const changes = await api.watchNotes();
  const created = await api.createNote({ body: { title: 'Milk' } });
  const { updatedAt, ...note } = created.body;
  assert.deepEqual([created.status, note], [201, { id: 1, title: 'Milk', text: '', tags: [] }]);
  const params = { id: note.id };
  assert.deepEqual((await api.getNote({ params })).body, created.body);
  assert.equal((await api.replaceNote({ params, body: { title: 'Tea' } })).body.title, 'Tea');
  assert.equal((await api.deleteNote({ params })).status, 204);
  assert.deepEqual((await api.getNote({ params })).body, { message: 'No such note' });
  const heard = [];
  for await (const { kind } of changes.body) if (heard.push(kind) === 3) break;
  assert.deepEqual(heard, ['saved', 'saved', 'deleted']);
});

test('notes are listed by tag, in pages', async (t) => {
  const { api } = await start(t);
  for (const tags of [['a'], ['a', 'b'], ['b'], ['a']]) await api.createNote({ body: { title: 'Note', tags } });
  const ids = async (query) => (await api.listNotes({ query })).body.map(({ id }) => id);
  assert.deepEqual([await ids({ tags: ['a'], limit: 2 }), await ids({ tags: ['a'], after: 2 })], [[1, 2], [4]]);
  await assert.rejects(ids({ limit: 101 }), ({ status, body }) => status === 422 && body.errors[0].path[0] === 'limit');
});

test('a picture goes up and comes down, if it is one', async (t) => {
  const { api } = await start(t);
  const params = { id: (await api.createNote({ body: { title: 'Cat' } })).body.id };
  const upload = (type) => api.setPicture({ params, body: { picture: new File(['pixels'], 'cat', { type }) } });
  await assert.rejects(upload('text/html'), { status: 422 });
  await upload('image/png');
  const { body } = await api.getPicture({ params });
  assert.deepEqual([body.type, await body.text()], ['image/png', 'pixels']);
});

test("nobody reaches another's notes, and only the docs are open to all", async (t) => {
  const { client, api, other, stranger } = await start(t);
  const params = { id: (await api.createNote({ body: { title: 'Mine' } })).body.id };
  assert.deepEqual((await other.listNotes()).body, []);
  assert.deepEqual([(await other.getNote({ params })).status, (await other.deleteNote({ params })).status], [404, 404]);
  const { body, headers } = await stranger.getNote({ params }).catch((error) => error);
  assert.deepEqual(body, { type: 'about:blank', title: 'Unauthorized', status: 401 });
  assert.match(headers.get('WWW-Authenticate'), /^Bearer realm="notes"/);
  assert.equal((await (await client.get('/openapi.json')).json()).info.title, 'Notes');
});
