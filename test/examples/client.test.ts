import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../support/processes.ts';

const linesOf = async (name) =>
  (await run(process.execPath, ['--import=tsx', `examples/${name}.ts`])).trim().split('\n');

test('the crawler counts its pages, reports those that fail, and has the rest in its cache', async () => {
  const lines = (await linesOf('crawler')).map((line) => /^\[(\d\/\d)\] (.*?)(?: in \d+ ms)?$/.exec(line));
  const outcomes = (pass) => pass.map((match) => match[2]).sort();
  const expected = (how) => [
    ...[1, 2, 3, 4, 5].map((number) => `/pages/${number} ${how}`),
    '/pages/6 ERR_ADDRESS_NOT_ALLOWED',
    '/pages/7 ERR_RESPONSE_STATUS',
  ];
  assert.deepEqual(outcomes(lines.slice(0, 7)), expected('200'));
  assert.deepEqual(outcomes(lines.slice(7)), expected('200 from the cache'));
  assert.deepEqual([lines[0][1], lines[6][1]], ['1/3', '7/7']);
});

test('the API client follows the pages and retries a failure', async () => {
  assert.deepEqual(await linesOf('api-client'), ['1 Middlemarch', 'retrying after 503', '2 Persuasion']);
});
