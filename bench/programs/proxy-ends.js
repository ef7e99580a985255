// The two ends of a large transfer through a proxy: `upstream SIZE`, and `client SIZE ORIGIN`.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { finish } from './timed.js';

const [role, sizeText, origin] = process.argv.slice(2);
const size = Number(sizeText);

function* bytes() {
  const piece = Buffer.alloc(64 * 1024, 'x');
  for (let sent = 0; sent < size; sent += piece.length) yield piece;
}

async function count(stream) {
  let received = 0;
  for await (const chunk of stream) received += chunk.length;
  return received;
}

if (role === 'upstream') {
  const server = createServer(async (req, res) => pipeline(bytes, res.setHeader('X-Received', await count(req))));
  server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
} else {
  const startedAt = performance.now();
  const upload = request(origin, { method: 'POST' });
  const [[response]] = await Promise.all([once(upload, 'response'), pipeline(bytes, upload)]);
  assert.deepEqual([Number(response.headers['x-received']), await count(response)], [size, size]);
  finish({ 'MB/s': (2 * size) / 1000 / (performance.now() - startedAt) });
}
