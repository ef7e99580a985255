import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';

test('the declarations check, right programs compile and wrong ones do not', () => {
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '--project', 'test/types'], {
    encoding: 'utf8',
  });
  assert.deepEqual([tsc.stdout, tsc.status], ['', 0]);
});
