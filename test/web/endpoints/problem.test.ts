import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import * as web from 'aiowire/web';
import { z } from 'zod';
import { captureLogs } from '../../support/logs.ts';
import { serve } from '../../support/serve.ts';
import { appOf } from './support.ts';

async function answerTo(t, handler, { path = '/', outer = [], debug, ...init } = {}) {
  const app = appOf([web.post('/', handler)], { middlewares: [...outer, web.problemMiddleware()], debug });
  return fetch((await serve(t, app)).makeUrl(path), { method: 'POST', redirect: 'manual', ...init });
}
const throwing = (error) => () => Promise.reject(error);

async function problemOf(response) {
  assert.equal(response.headers.get('Content-Type'), 'application/problem+json');
  const { type, title, status, ...rest } = await response.json();
  assert.deepEqual([type, title, status], ['about:blank', response.statusText, response.status]);
  return [status, rest];
}

test('a miss and a wrong method are problems', async (t) => {
  assert.deepEqual(await problemOf(await answerTo(t, throwing(), { path: '/none' })), [404, {}]);
  const response = await answerTo(t, throwing(), { method: 'GET' });
  assert.deepEqual([response.headers.get('Allow'), await problemOf(response)], ['POST', [405, {}]]);
});

test('an exception keeps its headers and cookies, and is not changed itself', async (t) => {
  const headers = { 'WWW-Authenticate': 'Bearer', 'Retry-After': '3' };
  const error = new web.HTTPUnauthorized({ text: 'Log in', headers });
  error.setCookie('a', '1');
  error.setCookie('b', '2');
  const response = await answerTo(t, throwing(error));
  for (const [name, value] of Object.entries(headers)) assert.equal(response.headers.get(name), value);
  assert.equal(response.headers.getSetCookie().length, 2);
  assert.deepEqual(await problemOf(response), [401, { detail: 'Log in' }]);
  assert.equal(error.text, 'Log in');
});

test("an exception's json and validation issues become members", async (t) => {
  const conflict = new web.HTTPConflict({ json: { taken: 'ada', status: 200 }, detail: 'Choose another' });
  assert.deepEqual(await problemOf(await answerTo(t, throwing(conflict))), [
    409,
    { detail: 'Choose another', taken: 'ada' },
  ]);
  const validating = (request) => request.json({ schema: z.object({ n: z.number('Give a number') }) });
  const [status, { errors }] = await problemOf(await answerTo(t, validating, { body: '{}' }));
  assert.deepEqual([status, errors], [422, [{ in: 'body', path: ['n'], message: 'Give a number' }]]);
});

test('a 500 shows nothing of its error, which is logged and published once', async (t) => {
  const { records } = captureLogs(t);
  const published = [];
  const listen = ({ error }) => published.push(error);
  subscribe('aiowire.server.request.error', listen);
  t.after(() => unsubscribe('aiowire.server.request.error', listen));
  const error = new Error('secret');
  assert.deepEqual(await problemOf(await answerTo(t, throwing(error), { debug: true })), [500, {}]);
  assert.deepEqual([records.map(({ err }) => err), published], [[error], [error]]);
});

test('a body that fails before its first byte is a problem too', async (t) => {
  captureLogs(t);
  assert.deepEqual(await problemOf(await answerTo(t, () => new web.FileResponse('no-such-file'))), [404, {}]);
  const body = { [Symbol.asyncIterator]: () => ({ next: throwing(new Error('secret')) }) };
  assert.deepEqual(await problemOf(await answerTo(t, () => new web.Response({ body }))), [500, {}]);
});

test("the built-in middlewares' refusals keep their headers", async (t) => {
  const guards = [web.rateLimitMiddleware({ limit: 1 }), web.bearerAuthMiddleware({ verify: () => false })];
  const url = (await serve(t, appOf([], { middlewares: [web.problemMiddleware(), ...guards] }))).makeUrl('/');
  const [first, second] = [await fetch(url), await fetch(url)];
  assert.deepEqual(
    [first.headers.get('WWW-Authenticate'), await problemOf(first)],
    ['Bearer realm="restricted"', [401, {}]],
  );
  assert.deepEqual([second.headers.get('Retry-After') > 0, await problemOf(second)], [true, [429, {}]]);
});

test('redirects, pages and the answers of others are left alone', async (t) => {
  const rescue = (request, handler) => handler(request).catch(() => new web.Response({ status: 500, text: 'mine' }));
  for (const [handler, options, text] of [
    [throwing(new web.HTTPFound('/there')), {}, '302: Found'],
    [throwing(new web.HTTPGone({ text: '<p>Gone', contentType: 'text/html' })), {}, '<p>Gone'],
    [() => new web.Response({ status: 404, text: 'returned' }), {}, 'returned'],
    [throwing(new Error()), { outer: [rescue] }, 'mine'],
    [throwing(new web.HTTPInternalServerError()), { outer: [rescue] }, 'mine'],
  ]) {
    assert.equal(await (await answerTo(t, handler, options)).text(), text);
  }
});
