// The same endpoints in each schema library, and their document in the hands of other people's tools.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Validator } from '@seriousme/openapi-schema-validator';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { binary, endpoint, eventStream } from 'aiowire/api';
import * as web from 'aiowire/web';
import { scope, type } from 'arktype';
import openapiTS, { astToString } from 'openapi-typescript';
import * as v from 'valibot';
import { z } from 'zod';
import { createApp } from '../../examples/notes/app.ts';
import { serve } from '../support/serve.ts';
import { appOf, blamed, clientsOf, collect, INFO } from '../web/endpoints/support.ts';

const ZodTree = z.object({ children: z.array(z.lazy(() => ZodTree)) });
const ValibotTree = v.object({ children: v.array(v.lazy(() => ValibotTree)) });
const valibot = {
  params: v.object({
    id: v.pipe(
      v.number(),
      v.check((id) => id > 0),
    ),
  }),
  query: v.object({
    tags: v.optional(v.array(v.string())),
    level: v.picklist([1, 2]),
    all: v.boolean(),
    since: v.date(),
  }),
  headers: v.object({ 'X-Count': v.number() }),
  Note: v.object({ title: v.string(), at: v.date() }),
  form: v.object({ sizes: v.array(v.number()), file: v.file() }),
  Tree: ValibotTree,
};
const LIBRARIES = {
  Zod: {
    params: z.object({ id: z.number().refine((id) => id > 0) }),
    query: z.object({
      tags: z.array(z.string()).optional(),
      level: z.literal([1, 2]),
      all: z.boolean(),
      since: z.date(),
    }),
    headers: z.object({ 'X-Count': z.number() }),
    Note: z.object({ title: z.string(), at: z.date() }),
    form: z.object({ sizes: z.array(z.number()), file: z.file() }),
    Tree: ZodTree,
  },
  Valibot: Object.fromEntries(Object.entries(valibot).map(([name, schema]) => [name, toStandardJsonSchema(schema)])),
  'Valibot without its converter': valibot,
  ArkType: {
    params: type({ id: type('number').narrow((id) => id > 0) }),
    query: type({ 'tags?': 'string[]', level: '1 | 2', all: 'boolean', since: 'Date' }),
    headers: type({ 'X-Count': 'number' }),
    Note: type({ '+': 'delete', title: 'string', at: 'Date' }),
    form: type({ sizes: 'number[]', file: 'File' }),
    Tree: scope({ Tree: { children: 'Tree[]' } }).export().Tree,
  },
};

async function assertValid(document) {
  const validator = new Validator();
  assert.deepEqual([await validator.validate(document), validator.version], [{ valid: true }, '3.1']);
  validator.resolveRefs();
}

for (const [library, { params, query, headers, Note, form, Tree }] of Object.entries(LIBRARIES)) {
  const endpoints = {
    save: endpoint('PUT', '/notes/{id}', { params, query, headers, json: Note, responses: { 200: Note } }),
    upload: endpoint('POST', '/files', { form, responses: { 200: binary('text/csv') } }),
    watch: endpoint('GET', '/events', { responses: { 200: eventStream(Note) } }),
    grow: endpoint('POST', '/trees', { json: Tree, responses: { 200: Tree } }),
  };
  const note = { title: 'é', at: new Date(7) };
  const sent = { title: 'é', at: note.at.toJSON() };
  const createLibraryApp = (seen = []) =>
    appOf([
      web.implement(endpoints.save, (input) => {
        seen.push(input);
        return { status: 200, body: { ...input.body, secret: 1 } };
      }),
      web.implement(endpoints.upload, ({ body }) => ({
        status: 200,
        body: new Blob([JSON.stringify(body.sizes), body.file]),
      })),
      web.implement(endpoints.watch, () => ({
        status: 200,
        body: ReadableStream.from([note, { ...note, secret: 1 }]),
      })),
      web.implement(endpoints.grow, ({ body }) => ({ status: 200, body: { children: [body] } })),
    ]);

  test(`endpoints work with ${library}, over a session and over fetch`, async (t) => {
    const seen = [];
    const server = await serve(t, createLibraryApp(seen));
    for (const api of Object.values(clientsOf(t, server, endpoints))) {
      const input = {
        params: { id: 7 },
        query: { tags: ['1'], level: 2, all: false, since: note.at },
        headers: { 'X-Count': 0 },
        cookies: undefined,
        body: note,
      };
      assert.deepEqual((await api.save(input)).body, sent);
      assert.deepEqual(seen.pop(), input);
      const { body } = await api.upload({ body: { sizes: [3], file: new File(['a,b'], 'a.csv') } });
      assert.deepEqual([body.type, await body.text()], ['text/csv', '[3]a,b']);
      assert.deepEqual(await collect((await api.watch()).body), [sent, sent]);
      assert.deepEqual((await api.grow({ body: { children: [] } })).body, { children: [{ children: [] }] });
    }
    const put = (path, body, count) =>
      fetch(server.makeUrl(path), {
        method: 'PUT',
        body,
        headers: { 'Content-Type': 'application/json', 'X-Count': count },
      });
    const places = await blamed(await put('/notes/0?level=1&all=&since=2020-01-01', '{"title":"","at":"soon"}', ''));
    assert.deepEqual(places, ['params.id', 'query.all', 'headers.X-Count', 'body.at']);
    await put(
      '/notes/1?level=1&all=true&since=2020-01-01',
      '{"title":"","at":"2020-01-01","__proto__":{"admin":1}}',
      '1',
    );
    assert.equal(seen.pop().body.admin, undefined);
  });

  test(`the document of ${library}`, async () => {
    const describe = () => web.openApiDocument(createLibraryApp(), { info: INFO });
    if (library.includes('without')) return assert.throws(describe, /PUT \/notes\/\{id\} .*toStandardJsonSchema/);
    const { paths, components } = describe();
    await assertValid(describe());
    const follow = ({ $ref }) => components.schemas[$ref.split('/').at(-1)];
    const answerOf = ({ responses }) => follow(responses[200].content['application/json'].schema);
    assert.deepEqual(answerOf(paths['/notes/{id}'].put).properties.at, { type: 'string', format: 'date-time' });
    assert.ok(follow(answerOf(paths['/trees'].post).properties.children.items).properties.children);
    assert.equal(
      paths['/files'].post.requestBody.content['multipart/form-data'].schema.properties.file.format,
      'binary',
    );
  });
}

const PROGRAM = `
import { createClient, endpoint } from 'aiowire/api';
import { type } from 'arktype';
import createFetchClient from 'openapi-fetch';
import * as v from 'valibot';
import type { paths } from './schema.js';

export async function run(baseUrl: string) {
  const client = createFetchClient<paths>({ baseUrl, headers: { Authorization: 'Bearer token' } });
  const created = await client.POST('/notes', { body: { title: 'Milk', tags: ['a', 'b'] } });
  const read = await client.GET('/notes/{id}', { params: { path: { id: created.data!.id } } });
  const listed = await client.GET('/notes', { params: { query: { tags: ['b', 'a'], limit: 1 } } });
  const missing = await client.DELETE('/notes/{id}', { params: { path: { id: 99 } } });
  // @ts-expect-error: an id is a number
  const refused = await client.GET('/notes/{id}', { params: { path: { id: 'x' } } });
  return [read.data?.title, listed.data?.length, missing.error, refused.response.status];
}

export async function typesOfOtherLibraries(): Promise<[string, string]> {
  const mixed = endpoint('GET', '/{id}', {
    params: type({ id: 'number' }),
    query: v.object({ all: v.boolean() }),
    responses: { 200: v.object({ at: v.date() }), 404: type({ at: 'Date' }) },
  });
  const api = createClient({ mixed });
  // @ts-expect-error: all is a boolean
  await api.mixed({ params: { id: 1 }, query: { all: 1 } });
  // @ts-expect-error: id is a number
  await api.mixed({ params: { id: '1' }, query: { all: true } });
  const { body } = await api.mixed({ params: { id: 1 }, query: { all: true } });
  return [body.at, body.at];
}
`;

test("openapi-typescript and openapi-fetch make a client of the example's document", async (t) => {
  const server = await serve(t, createApp({ user: 'token' }));
  const document = await (await fetch(server.makeUrl('/openapi.json'))).json();
  await assertValid(structuredClone(document));
  const folder = mkdtempSync(fileURLToPath(new URL('.generated-', import.meta.url)));
  t.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'schema.d.ts'), astToString(await openapiTS(document, { defaultNonNullable: false })));
  const program = join(folder, 'program.ts');
  writeFileSync(program, PROGRAM);
  const flags = [
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    '--ignoreConfig',
  ];
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, program], { encoding: 'utf8' });
  assert.deepEqual([tsc.stdout, tsc.status], ['', 0]);
  const { run } = await import(pathToFileURL(program).href);
  assert.deepEqual(await run(server.makeUrl('/').origin), ['Milk', 1, { message: 'No such note' }, 422]);
});
