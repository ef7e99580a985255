import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { compile } from '../../scripts/api-breaks.js';

test('the declarations check, right programs compile and wrong ones do not', () => {
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '--project', 'test/types'], {
    encoding: 'utf8',
  });
  assert.deepEqual([tsc.stdout, tsc.status], ['', 0]);
});

test("redisBackend's types take the redis package's clients", () => {
  assert.deepEqual(compile('test/types/redis-clients.ts'), []);
});
