import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../support/processes.ts';

const linesOf = async (name) =>
  (await run(process.execPath, ['--import=tsx', `examples/${name}.ts`])).trim().split('\n');

test('the crawler visits each page once, and reports the broken link', async () => {
  const pages = [1, 2, 3, 4, 5, 6].map((number) => `200 /pages/${number}`);
  assert.deepEqual((await linesOf('crawler')).sort(), [...pages, 'ERR_RESPONSE_STATUS /pages/7']);
});

test('the API client follows the pages and retries a failure', async () => {
  assert.deepEqual(await linesOf('api-client'), ['1 Middlemarch', 'retrying after 503', '2 Persuasion']);
});
