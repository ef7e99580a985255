import assert from 'node:assert/strict';
import { test } from 'node:test';
import { endpoint } from 'aiowire/api';
import * as web from 'aiowire/web';
import { rolldown } from 'rolldown';
import { z } from 'zod';
import { createApp } from '../../examples/notes/app.ts';
import { serve } from '../support/serve.ts';
import { launchBrowser } from './support/browser.ts';

async function bundled(input) {
  const { output } = await (await rolldown({ input, platform: 'browser' })).generate();
  return () => new web.Response({ text: output[0].code, contentType: 'text/javascript' });
}

test("a page uses the example's endpoints through the typed client", async (t) => {
  const app = createApp({ user: 'token' });
  app.addRoutes([
    web.get('/', () => new web.Response({ text: '<!doctype html>', contentType: 'text/html' })),
    web.get('/api.js', await bundled('dist/api/index.js')),
    web.get('/endpoints.js', await bundled('examples/notes/endpoints.ts')),
  ]);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto((await serve(t, app)).makeUrl('/').href);
  const results = await page.evaluate(`(async () => {
    const { createClient } = await import('/api.js');
    const api = createClient(await import('/endpoints.js'), { headers: { Authorization: 'Bearer token' } });
    const changes = await api.watchNotes();
    const params = { id: (await api.createNote({ body: { title: 'é', tags: ['a&b'] } })).body.id };
    await api.setPicture({ params, body: { picture: new File(['pixels'], 'a.png', { type: 'image/png' }) } });
    const results = [
      (await api.listNotes({ query: { tags: ['a&b'] } })).body[0].title,
      await (await api.getPicture({ params })).body.text(),
      await api.getNote({ params: { id: -1 } }).catch((error) => error.status),
    ];
    for await (const change of changes.body) return [...results, change];
  })()`);
  assert.deepEqual(results, ['é', 'pixels', 422, { kind: 'saved', id: 1 }]);
});

test('the API page makes a real request, under a prefix and a strict policy, and its words stay text', async (t) => {
  const markup = (place) => `<b id="injected">${place}</b> ![x](http://localhost:1/x.png) <script>alert(1)</script>`;
  const double = endpoint('POST', '/double/{n}', {
    summary: markup('summary'),
    description: markup('description'),
    params: z.object({ n: z.number().describe(markup('parameter')) }),
    query: z.object({ mode: z.enum(['a', 'b']).optional() }),
    json: z.object({ note: z.string() }),
    responses: { 200: z.object({ doubled: z.number().describe(markup('member')) }).meta({ id: 'Result' }) },
  });
  const api = new web.Application();
  api.addRoutes([web.implement(double, ({ params }) => ({ status: 200, body: { doubled: params.n * 2 } }))]);
  web.addApiDocs(api, { info: { title: markup('title'), version: '1', description: markup('info') } });
  const app = new web.Application({
    middlewares: [web.securityHeadersMiddleware({ contentSecurityPolicy: "default-src 'self'" })],
  });
  app.addSubapp('/v1', api);
  const url = (await serve(t, app)).makeUrl('/v1/docs');

  const page = await (await launchBrowser(t)).newPage();
  const faults = [];
  page.on('request', (request) => request.url().startsWith(`${url.origin}/v1/`) || faults.push(request.url()));
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.message));
  await page.goto(url.href);
  await page.locator('.opblock-summary-control').click();
  await page.getByRole('button', { name: 'Try it out' }).click();
  await page.getByPlaceholder('n', { exact: true }).fill('21');
  await page.getByRole('button', { name: 'Execute' }).click();
  await page.locator('.live-responses-table').getByText('"doubled": 42').waitFor();
  await page.getByRole('button', { name: 'Expand all' }).first().click();

  const text = await page.locator('body').innerText();
  for (const place of ['title', 'info', 'summary', 'description', 'parameter', 'member'])
    assert.ok(text.includes(markup(place)), place);
  assert.deepEqual([await page.title(), await page.locator('#injected').count(), faults], [markup('title'), 0, []]);
});

test("the API page sends a form's list and file as the endpoint reads them", async (t) => {
  const form = z.object({ sizes: z.array(z.number()).default([3, 4]), file: z.file() });
  const upload = endpoint('POST', '/files', { form, responses: { 200: z.string() } });
  const app = new web.Application();
  app.addRoutes([
    web.implement(upload, async ({ body }) => ({
      status: 200,
      body: `${body.sizes.join('+')} ${await body.file.text()}`,
    })),
  ]);
  web.addApiDocs(app, { pagePath: '/' });
  const page = await (await launchBrowser(t)).newPage();
  await page.goto((await serve(t, app)).makeUrl('/').href);
  await page.locator('.opblock-summary-control').click();
  await page.getByRole('button', { name: 'Try it out' }).click();
  await page
    .locator('input[type=file]')
    .setInputFiles({ name: 'a.txt', mimeType: 'text/plain', buffer: Buffer.from('abc') });
  const answered = page.waitForResponse('**/files');
  await page.getByRole('button', { name: 'Execute' }).click();
  assert.equal(await (await answered).json(), '3+4 abc');
});
