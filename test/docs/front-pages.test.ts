import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { request } from 'aiowire';
import { start } from '../support/processes.ts';

const pathOf = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const read = (path) => readFileSync(pathOf(path), 'utf8');

test("the README's table of pages links every page", () => {
  const table = read('README.md').split('## Manual')[1];
  const missing = readdirSync(pathOf('docs')).filter(
    (name) => name.endsWith('.md') && !table.includes(`(docs/${name})`),
  );
  assert.deepEqual(missing, []);
});

test('the manual shows the Dockerfile, whose command serves and stops on SIGTERM', async (t) => {
  const dockerfile = read('examples/deploy/Dockerfile');
  assert.ok(read('docs/deployment.md').includes(dockerfile));

  const [program, script, ...args] = JSON.parse(dockerfile.replaceAll('\\\n', '').match(/^CMD (.*)/m)[1]);
  assert.equal(program, 'node');
  assert.equal(args[args.indexOf('--host') + 1], '0.0.0.0');
  const local = args.map((word) => ({ '0.0.0.0': '127.0.0.1', 8080: '0' })[word] ?? word);
  const main = pathOf(script.replace('node_modules/aiowire/', ''));
  const server = start(t, process.execPath, [main, ...local], { cwd: pathOf('examples/deploy') });
  const [origin] = await server.printed(/http:\/\/127\.0\.0\.1:\d+(?=\n)/);
  assert.equal((await (await request('GET', origin)).json()).worker, server.pid);
  server.kill('SIGTERM');
  assert.equal(await server.exited, 0);
});
