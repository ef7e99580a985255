import assert from 'node:assert/strict';
import { test } from 'node:test';
import { run } from '../support/processes.ts';

for (const pool of ['forks', 'threads']) {
  test(`mockOrigin and blockNetwork work under Vitest's ${pool}`, async () => {
    const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--no-cache', '--reporter=json', `--pool=${pool}`];
    const output = await run(process.execPath, [...vitest, 'fixtures/mocks.spec.js'], { cwd: 'test/peers' });
    const { numPassedTests, success } = JSON.parse(output);
    assert.deepEqual([numPassedTests, success], [3, true]);
  });
}
