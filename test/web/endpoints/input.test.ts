import assert from 'node:assert/strict';
import { test } from 'node:test';
import { endpoint } from 'aiowire/api';
import * as web from 'aiowire/web';
import { z } from 'zod';
import { serve } from '../../support/serve.ts';
import { appOf, blamed, serveRecorder } from './support.ts';

const responses = { 204: null };
const json = (body, type = 'application/json') => ({ body, headers: { 'Content-Type': type } });

test('one 422 lists what is wrong in every part', async (t) => {
  const number = z.object({ n: z.number() });
  const parts = { params: number, query: number, headers: number, cookies: number, json: z.array(number) };
  const { send, last } = await serveRecorder(t, endpoint('POST', '/{n}', { ...parts, responses }));
  const response = await send('/x', json('[{"n":1},{"n":"2"}]'));
  assert.equal(response.headers.get('Content-Type'), 'application/problem+json');
  const { errors, ...rest } = await response.clone().json();
  const detail = 'The request does not fit the endpoint';
  assert.deepEqual(rest, { type: 'about:blank', title: response.statusText, status: 422, detail });
  assert.deepEqual(errors[4], {
    in: 'body',
    path: [1, 'n'],
    message: 'Invalid input: expected number, received string',
  });
  assert.deepEqual(await blamed(response), ['params.n', 'query.n', 'headers.n', 'cookies.n', 'body.1.n']);
  assert.deepEqual(await blamed(await send('/1?n=1', json('[{'))), ['headers.n', 'cookies.n', 'body']);
  assert.equal(last(), undefined);
});

const REFUSED = Symbol('refused');
for (const [name, schema, cases] of [
  ['a number', z.number(), { 'v=07': 7, 'v=-1.5e3': -1500, 'v=9007199254740993': REFUSED, 'v=1&v=2': REFUSED }],
  ...['', '+', '+1', '0x10', '1,5', 'NaN', 'Infinity', '1e999', 'null'].map((text) => [
    `a number, given "${text}"`,
    z.number().optional(),
    { [`v=${text}`]: REFUSED },
  ]),
  ['a boolean', z.boolean(), { 'v=true': true, 'v=false': false, 'v=': REFUSED, v: REFUSED, 'v=no': REFUSED }],
  ['a string', z.string(), { 'v=5': '5', 'v=': '', 'v=null': 'null', 'v=[]': '[]' }],
  ['a list', z.array(z.number()), { 'v=1': [1], 'v=1&v=2': [1, 2], '': [], 'v=': REFUSED }],
  ['an optional list', z.array(z.string()).optional(), { '': undefined, 'v=': [''], 'v=a,b': ['a,b'] }],
  ['a tuple', z.tuple([z.string(), z.number()]), { 'v=1&v=2': ['1', 2] }],
  ['a word or a number', z.union([z.literal('all'), z.number()]), { 'v=all': 'all', 'v=3': 3 }],
  ['one or several', z.union([z.number(), z.array(z.number())]), { 'v=1': 1, 'v=1&v=2': [1, 2] }],
  ['a named schema', z.literal([1, 2]).meta({ id: 'Level' }).nullable().default(1), { 'v=2': 2, '': 1 }],
  ['a bigint', z.bigint(), { 'v=9007199254740993': 9007199254740993n, 'v=': REFUSED }],
  ['a date', z.date().optional(), { 'v=2024-02-29': new Date('2024-02-29'), 'v=2023-02-29': REFUSED, 'v=1': REFUSED }],
  ['an object', z.object({ a: z.number() }), { 'v={"a":1}': { a: 1 }, 'v={': REFUSED }],
  ['a preprocessed list', z.preprocess((text) => text.split('|'), z.array(z.string())), { 'v=a|b': ['a', 'b'] }],
  ['an async check', z.number().refine(async (value) => value > 1), { 'v=2': 2, 'v=1': REFUSED }],
]) {
  test(`text in a query becomes ${name}`, async (t) => {
    const { send, last } = await serveRecorder(t, endpoint('GET', '/', { query: z.object({ v: schema }), responses }));
    for (const [query, expected] of Object.entries(cases)) {
      const { status } = await send(`/?${query}`);
      assert.deepEqual(status === 422 ? REFUSED : last().query.v, expected, query);
    }
  });
}

test('a schema sees only the headers and cookies that it names', async (t) => {
  const headers = z.strictObject({ 'X-Ids': z.array(z.number()) });
  const cookies = z.strictObject({ seen: z.boolean() });
  const { send, last } = await serveRecorder(t, endpoint('GET', '/', { headers, cookies, responses }));
  await send('/', { headers: { 'x-ids': '1, 2', Cookie: 'other=1; seen=true; seen=false' } });
  assert.deepEqual([last().headers, last().cookies], [{ 'X-Ids': [1, 2] }, { seen: true }]);
});

test('names of the prototype are plain data, or refused', async (t) => {
  const query = z.looseObject({ constructor: z.string().optional() });
  const anything = { '~standard': { version: 1, vendor: 'own', validate: (value) => ({ value }) } };
  const { send, last } = await serveRecorder(t, endpoint('POST', '/', { query, json: anything, responses }));
  await send('/?toString=a', json('{"__proto__":{"admin":true}}'));
  assert.deepEqual(Object.entries(last().query), [['toString', 'a']]);
  assert.deepEqual([last().body.admin, Object.keys(last().body)], [undefined, ['__proto__']]);
  for (const text of ['__proto__=a&__proto__=b', '__proto__:json=null']) {
    assert.deepEqual(await blamed(await send(`/?${text}`)), ['query.__proto__']);
  }
});

test('a JSON body must say that it is one, may be optional, and has its dates revived', async (t) => {
  const body = z.object({ at: z.array(z.date()), text: z.string() }).optional();
  const { send, call, last } = await serveRecorder(t, endpoint('POST', '/', { json: body, responses }), {
    clientMaxSize: 99,
  });
  const value = { at: [new Date(5)], text: new Date(5).toJSON() };
  await call({ body: value });
  assert.deepEqual(last().body, value);
  await call();
  assert.equal(last().body, undefined);
  assert.equal((await send('/', json('{"at":[],"text":""}', 'application/merge-patch+json'))).status, 204);
  assert.equal((await send('/', json('{"at":[],"text":""}', 'text/plain'))).status, 415);
  assert.equal((await send('/', json(JSON.stringify('x'.repeat(99))))).status, 413);
});

test("a browser's form is read, with an empty file input as no file", async (t) => {
  const form = z.object({ count: z.number(), one: z.file().optional(), many: z.array(z.file().max(3)) });
  const { send, last } = await serveRecorder(t, endpoint('POST', '/', { form, responses }));
  const body = new FormData();
  body.append('count', '2');
  body.append('many', new File(['abc'], 'a.txt', { type: 'text/plain' }));
  await send('/', { body });
  const [file] = last().body.many;
  assert.deepEqual([last().body.count, file.name, file.type, await file.text()], [2, 'a.txt', 'text/plain', 'abc']);
  body.append('many', new File(['abcd'], 'b.txt'));
  assert.deepEqual(await blamed(await send('/', { body })), ['body.many.1']);
  const part = (rest, value) => `--b\r\nContent-Disposition: form-data; name=${rest}\r\n\r\n${value}\r\n`;
  const empty = `${part('count', 1)}${part('one; filename=""', '')}${part('many; filename=""', '')}--b--`;
  await send('/', json(empty, 'multipart/form-data; boundary=b'));
  assert.deepEqual(last().body, { count: 1, many: [] });
  assert.equal((await send('/', json('{}'))).status, 415);
});

test('a value that is nested too deeply for its schema is bad input', async (t) => {
  const { send } = await serveRecorder(t, endpoint('POST', '/', { json: z.json(), responses }));
  assert.deepEqual(await blamed(await send('/', json('['.repeat(100_000) + ']'.repeat(100_000)))), ['body']);
});

test('the answer to bad input stays small', async (t) => {
  const body = z.record(z.string(), z.array(z.string()));
  const { send } = await serveRecorder(t, endpoint('POST', '/', { json: body, responses }));
  const text = await (await send('/', json(JSON.stringify({ ['k'.repeat(500_000)]: Array(500).fill(0) })))).text();
  assert.equal(JSON.parse(text).errors.length, 100);
  assert.ok(text.length < 150_000);
});

test("a route's middlewares come before validation", async (t) => {
  const guarded = endpoint('GET', '/{id}', { params: z.object({ id: z.number() }), responses });
  const { send } = await serveRecorder(t, guarded, { middlewares: [() => Promise.reject(new web.HTTPForbidden())] });
  assert.equal((await send('/x')).status, 403);
});

test("a prefix's variables stay out of params", async (t) => {
  const repo = endpoint('GET', '/{id}', { params: z.strictObject({ id: z.number() }), responses });
  const router = new web.UrlDispatcher();
  router.addRoutes([web.implement(repo, ({ params }, { matchInfo }) => web.jsonResponse([params, matchInfo.org]))]);
  const app = appOf([]);
  app.router.addSubrouter('/{org}', router);
  assert.deepEqual(await (await fetch((await serve(t, app)).makeUrl('/acme/3'))).json(), [{ id: 3 }, 'acme']);
});

test('mistakes throw where they are written', () => {
  const schema = z.object({ id: z.string() });
  for (const [method, path, options, message] of [
    ['get', '/', {}, /method must be one of/],
    ['GET', 'notes', {}, /start the path with a slash/],
    ['GET', '/', { body: schema }, /Unknown option body/],
    ['GET', '/', { query: { id: z.string() } }, /query must be a Standard Schema/],
    ['GET', '/', { json: schema }, /has no body/],
    ['PUT', '/', { json: schema, form: schema }, /not both/],
    ['GET', '/', { responses: {} }, /must have a status/],
    ['GET', '/', { responses: { default: null } }, /default is no status/],
    ['GET', '/', { responses: { 204: schema } }, /give null/],
    ['HEAD', '/', { responses: { 200: schema } }, /give null/],
    ['GET', '/', { responses: { 200: 'text' } }, /the response 200 must be/],
    ['GET', '/{key}', { params: schema }, /must be the path's variables, not id/],
    ['GET', '/:id', {}, /write \{id\}/],
  ]) {
    assert.throws(() => web.implement(endpoint(method, path, { responses, ...options }), () => {}), {
      name: 'TypeError',
      message,
    });
  }
  assert.throws(() => web.implement(schema, () => {}), /takes an endpoint/);
  assert.throws(
    () => web.implement(endpoint('GET', '/', { responses }), () => {}, { validate: false }),
    /Unknown option/,
  );
});
