import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { appWith, serve } from '../../support/serve.ts';

test('an exception sends its json', async (t) => {
  const server = await serve(t, () => Promise.reject(new web.HTTPConflict({ json: { taken: 'é' } })));
  const response = await fetch(server.makeUrl('/'));
  assert.deepEqual(
    [response.status, response.headers.get('Content-Type'), await response.json()],
    [409, 'application/json; charset=utf-8', { taken: 'é' }],
  );
  const headers = { 'content-type': 'application/vnd.api+json' };
  assert.equal(new web.HTTPGone({ json: null, headers }).response.contentType, 'application/vnd.api+json');
  assert.throws(() => new web.HTTPGone({ json: 1, text: '' }), /json or a body, not both/);
  assert.throws(() => new web.HTTPGone({ json: Promise.resolve() }), /await it/);
});

test("an exception's detail is its words without the status", async (t) => {
  const given = new web.HTTPNotFound({ detail: 'No such note' });
  assert.deepEqual([given.detail, given.text], ['No such note', '404: No such note']);
  given.text = 'Moved away';
  assert.equal(given.detail, 'Moved away');
  for (const options of [{}, { json: { a: 1 } }, { text: '<p>', contentType: 'text/html' }]) {
    assert.equal(new web.HTTPNotFound(options).detail, 'Not Found');
  }
  const app = appWith((request) => request.json().catch((error) => new web.Response({ text: error.detail })));
  const response = await fetch((await serve(t, app)).makeUrl('/'), { method: 'POST' });
  assert.equal(await response.text(), 'The body is not valid JSON: it is empty');
});
