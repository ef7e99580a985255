// Downloads at about 200 MB/s, far below what the server could send, after first reading nothing for a second.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout } from 'node:timers/promises';

const [url, expectedSize] = process.argv.slice(2);
const [response] = await once(get(url), 'response');
await setTimeout(1000);
const startedAt = performance.now();
let size = 0;
for await (const chunk of response) {
  size += chunk.length;
  const aheadMs = size / 200_000 - (performance.now() - startedAt);
  if (aheadMs > 5) await setTimeout(aheadMs);
}
assert.equal(size, Number(expectedSize));
console.log('{}');
