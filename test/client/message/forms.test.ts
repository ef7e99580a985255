import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { FormData, MultipartWriter } from 'aiowire';
import { json, openSession, serve } from '../support.ts';

test('a multipart type that is written by hand gets the boundary of the body', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  const typeSent = async (data, type, options) =>
    (await json(session.post('/', { data, headers: { 'content-type': type }, ...options }))).headers['content-type'];
  const form = () => new FormData({ multipart: true, boundary: 'b' }).addFields({ a: '1' });

  assert.equal(await typeSent(form(), 'multipart/form-data'), 'multipart/form-data; boundary=b');
  assert.equal(await typeSent(form(), 'Multipart/Form-Data;', { compress: true }), 'Multipart/Form-Data; boundary=b');
  assert.equal(
    await typeSent(new MultipartWriter({ boundary: 'a:b' }), 'multipart/related; type="text/xml"'),
    'multipart/related; type="text/xml"; boundary="a:b"',
  );
  assert.equal(await typeSent(form(), 'multipart/mixed; boundary=own'), 'multipart/mixed; boundary=b');
  assert.equal(await typeSent(form(), 'text/plain'), 'text/plain');
  assert.equal(await typeSent('text', 'multipart/form-data'), 'multipart/form-data');

  session.headers.set('Content-Type', 'multipart/form-data');
  assert.equal(
    (await json(session.post('/', { data: form() }))).headers['content-type'],
    'multipart/form-data; boundary=b',
  );
  assert.equal(session.headers.get('content-type'), 'multipart/form-data');
});

test('streams are closed when their request is refused as an argument', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  const updating = (data) => async (request) => request.updateBody(data);
  for (const optionsWith of [
    (first, second) => ({ data: { first, bad: null, more: [second] } }),
    (first, second) => ({ data: [['first', first], 'bad', ['second', second]] }),
    (first, second) => ({ data: new Map(Object.entries({ first, second })), json: 1 }),
    (first, second) => ({ data: new FormData().addFields({ first, second }), unknown: true }),
    (first, second) => ({ data: { first, second }, compress: 'rar' }),
    (first, second) => ({ middlewares: [updating({ first, bad: {}, second })] }),
  ]) {
    const streams = [Readable.from(['a']), Readable.from(['b'])];
    await assert.rejects(session.post('/', optionsWith(...streams)), TypeError);
    await new Promise(setImmediate);
    assert.ok(
      streams.every(({ destroyed }) => destroyed),
      String(optionsWith),
    );
  }
});
