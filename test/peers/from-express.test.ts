// Runs the Express and aiowire programs of docs/from-express-fastify.md, with only the port changed.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { ClientSession } from 'aiowire';
import { freePort, listening, start } from '../support/processes.ts';

const page = readFileSync(new URL('../../docs/from-express-fastify.md', import.meta.url), 'utf8');
const [inExpress, , inAiowire, mounted] = [...page.matchAll(/^```js\n([\s\S]*?)^```/gm)].map(([, code]) => code);

async function serve(t, code) {
  const port = await freePort();
  const args = ['--input-type=module', '--eval', code.replace('8080', String(port))];
  await listening(start(t, process.execPath, args, { cwd: import.meta.dirname }), port);
  const session = new ClientSession({ baseUrl: `http://127.0.0.1:${port}` });
  t.after(() => session.close());
  return session;
}

for (const [name, code] of Object.entries({ Express: inExpress, aiowire: inAiowire })) {
  test(`the first route, in ${name}`, async (t) => {
    const session = await serve(t, code);
    const response = await session.put('/users/1', { json: { name: 'Ada' } });
    assert.deepEqual([response.status, await response.json()], [201, { id: '1', name: 'Ada' }]);
    assert.equal((await session.put('/users/root', { json: {} })).status, 403);
  });
}

test('a route that has moved takes only its own method from Express', async (t) => {
  const session = await serve(t, mounted);
  assert.deepEqual(await (await session.get('/users/1')).json(), { from: 'aiowire' });
  const response = await session.put('/users/1', { json: { name: 'Ada' } });
  assert.deepEqual(await response.json(), { from: 'express', name: 'Ada' });
});
