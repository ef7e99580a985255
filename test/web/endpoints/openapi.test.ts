import assert from 'node:assert/strict';
import { test } from 'node:test';
import { binary, endpoint, eventStream } from 'aiowire/api';
import * as web from 'aiowire/web';
import { z } from 'zod';
import { say, serve } from '../../support/serve.ts';
import { appOf, INFO } from './support.ts';

const responses = { 204: null };
const routesOf = (...endpoints) => endpoints.map((each) => web.implement(each, () => ({ status: 204 })));
const documentOf = (...endpoints) => web.openApiDocument(appOf(routesOf(...endpoints)), { info: INFO });
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const jsonOf = ({ content }) => content['application/json'].schema;

test('an operation has its words, parameters, body and responses', () => {
  const words = {
    summary: 'One',
    description: 'More',
    tags: ['a'],
    deprecated: true,
    operationId: 'put',
    security: [],
  };
  const { openapi, paths } = documentOf(
    endpoint('PUT', '/{id:\\d{1,3}}', {
      ...words,
      params: z.object({ id: z.number() }),
      query: z.object({ since: z.date().describe('From when').optional() }),
      headers: z.object({ 'X-Key': z.string() }),
      cookies: z.object({ dark: z.boolean().default(false) }),
      form: z.object({ file: z.file() }),
      responses: { 200: eventStream(z.number()), 201: binary('image/png'), 204: null },
    }),
  );
  const { parameters, requestBody, responses, ...rest } = paths['/{id}'].put;
  assert.deepEqual([openapi, rest], ['3.1.0', words]);
  const since = { type: 'string', format: 'date-time', description: 'From when' };
  assert.deepEqual(parameters, [
    { name: 'id', in: 'path', required: true, schema: { type: 'number' } },
    { name: 'since', in: 'query', required: false, description: 'From when', schema: since },
    { name: 'X-Key', in: 'header', required: true, schema: { type: 'string' } },
    { name: 'dark', in: 'cookie', required: false, schema: { type: 'boolean', default: false } },
  ]);
  assert.deepEqual(Object.keys(requestBody.content), ['multipart/form-data']);
  assert.deepEqual(
    Object.entries(responses).map(([status, { content = {} }]) => [status, ...Object.keys(content)].join(' ')),
    ['200 text/event-stream', '201 image/png', '204', '422 application/problem+json'],
  );
});

test('paths have the prefixes of sub-applications and sub-routers', () => {
  const router = new web.UrlDispatcher();
  router.addRoutes(routesOf(endpoint('GET', '/{id}', { operationId: 'read', responses })));
  const inner = appOf([web.get('/plain', say(''))]);
  inner.router.addSubrouter('/orgs/{org}', router);
  inner.router.addSubrouter('/mine', router);
  const app = appOf([]);
  app.addSubapp('/v1', inner);
  app.addDomain('other.example', appOf(routesOf(endpoint('GET', '/elsewhere', { responses }))));
  for (const each of [app, inner]) {
    const listed = Object.entries(web.openApiDocument(each).paths).map(([path, { get, ...others }]) => [
      path,
      get.operationId,
      get.parameters.map(({ name }) => name),
      others,
    ]);
    assert.deepEqual(listed, [
      ['/v1/orgs/{org}/{id}', 'read', ['org', 'id'], {}],
      ['/v1/mine/{id}', 'read2', ['id'], {}],
    ]);
  }
});

test('named, shared and recursive schemas are components, and namesakes stay apart', () => {
  const Tree = z.object({
    get children() {
      return z.array(Tree);
    },
  });
  const holding = (leaf) => z.object({ leaf: leaf.meta({ id: 'Leaf' }) }).meta({ id: 'Box' });
  const Note = z.object({ text: z.string().default('') }).meta({ id: 'Note' });
  const Shared = z.object({ message: z.string() });
  const { paths, components } = documentOf(
    endpoint('PUT', '/a', {
      json: Note.optional(),
      responses: { 200: Note, 201: Tree, 202: holding(z.string()), 404: Shared },
    }),
    endpoint('PUT', '/b', { json: Note, responses: { 200: z.array(Note), 202: holding(z.number()), 404: Shared } }),
  );
  const [a, b] = [paths['/a'].put, paths['/b'].put];
  const target = ({ $ref }) => components.schemas[$ref.split('/').at(-1)];
  assert.deepEqual([jsonOf(a.responses[200]), jsonOf(b.responses[200]).items], [ref('Note'), ref('Note')]);
  assert.deepEqual(
    [jsonOf(b.requestBody), a.requestBody.required, b.requestBody.required],
    [ref('NoteInput'), false, true],
  );
  assert.deepEqual([components.schemas.Note.required, components.schemas.NoteInput.required], [['text'], undefined]);
  assert.deepEqual(target(jsonOf(a.responses[201])).properties.children.items, jsonOf(a.responses[201]));
  assert.deepEqual(jsonOf(a.responses[404]), jsonOf(b.responses[404]));
  assert.deepEqual(target(jsonOf(a.responses[404])).required, ['message']);
  const leafTypes = [a, b].map(({ responses }) => target(target(jsonOf(responses[202])).properties.leaf).type);
  assert.deepEqual(leafTypes, ['string', 'number']);
});

test('what cannot be described is named, with the cure', () => {
  const own = { '~standard': { version: 1, vendor: 'own', validate: (value) => ({ value }) } };
  assert.throws(() => documentOf(endpoint('GET', '/notes', { query: own, responses })), {
    code: 'ERR_NO_JSON_SCHEMA',
    message: /GET \/notes .*toStandardJsonSchema/,
  });
  const guarded = endpoint('GET', '/', { security: [{ bearer: [] }], responses });
  assert.throws(() => documentOf(guarded), /GET \/ names the security scheme bearer: add it/);
  const twins = ['/{id:\\d+}', '/{id}'].map((path) => endpoint('GET', path, { responses }));
  assert.throws(() => documentOf(...twins), /Two endpoints are GET \/\{id\}/);
  assert.throws(() => web.addApiDocs(appOf([]), { info: { title: 'No version' } }), /title and a version/);
  assert.throws(() => web.addApiDocs(appOf([]), { pagePath: 'docs' }), /plain paths/);
});

test('addApiDocs serves later endpoints too, behind its middlewares, with the title as text', async (t) => {
  const guard = (request, handler) =>
    request.query.has('key') ? handler(request) : Promise.reject(new web.HTTPForbidden());
  const securitySchemes = { bearer: { type: 'http', scheme: 'bearer' } };
  const app = appOf([]);
  web.addApiDocs(app, {
    info: { title: '</title>&', version: '1' },
    securitySchemes,
    pagePath: '/a/b',
    middlewares: [guard],
  });
  app.addRoutes(routesOf(endpoint('GET', '/late', { security: [{ bearer: [] }], responses })));
  const server = await serve(t, app);
  const get = (path) => fetch(server.makeUrl(path));

  const document = await (await get('/openapi.json?key')).json();
  assert.deepEqual([Object.keys(document.paths), document.components.securitySchemes], [['/late'], securitySchemes]);
  assert.deepEqual(document, web.openApiDocument(app));
  const page = await (await get('/a/b?key')).text();
  assert.match(page, /<title>&#60;\/title&#62;&#38;<\/title>/);
  const links = Array.from(
    page.matchAll(/(?:href|src|data-document)="(.*?)"/g),
    ([, link]) => new URL(link, 'http://x/a/b').pathname,
  );
  assert.equal(links.length, 5);
  for (const link of links) {
    const [open, closed] = [await get(`${link}?key`), await get(link)];
    await open.arrayBuffer();
    assert.deepEqual([open.status, closed.status], [200, 403], link);
  }
  assert.equal((await get('/a/b/swagger-ui/package.json?key')).status, 404);

  const bare = appOf([]);
  web.addApiDocs(bare, { pagePath: false, documentPath: '/spec' });
  assert.deepEqual(bare.router.routes().map(String), ['GET /spec', 'HEAD /spec']);
});
