import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startNode } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

async function linesOf(t, name, ...args) {
  const child = startNode(t, fileURLToPath(new URL(`../../examples/${name}.ts`, import.meta.url)), args);
  assert.equal(await child.exited, 0, child.output);
  return child.output.trim().split(/[\r\n]/);
}

test('upload-progress', async (t) => {
  const path = join(scratchFolder(t), 'film.bin');
  writeFileSync(path, Buffer.alloc(1_000_000));
  const lines = await linesOf(t, 'upload-progress', path);
  assert.ok(lines.some((line) => /^\[#+ +\] \d\d%$/.test(line)));
  assert.deepEqual(lines.slice(-2), [`[${'#'.repeat(40)}] 100%`, 'received film.bin: 1000000 bytes']);
});

test('custom-payload', async (t) => {
  const csv = JSON.stringify('item,count\r\n"nuts, salted",3\r\n');
  assert.deepEqual(await linesOf(t, 'custom-payload'), [
    `request body: ${csv}`,
    'form part: stock.csv, 30 bytes',
    `response body: stock.csv ${csv}`,
  ]);
});

test('streamed-json', async (t) => {
  assert.deepEqual(await linesOf(t, 'streamed-json'), [
    'uploaded 1000 readings, the warmest 39',
    'downloaded 1000 readings, the warmest 39',
  ]);
});

test('mixed-replace', async (t) => {
  assert.deepEqual(
    await linesOf(t, 'mixed-replace'),
    [1, 2, 3].map((number) => `image/svg+xml frame ${number}`),
  );
});
