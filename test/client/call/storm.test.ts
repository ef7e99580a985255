import assert from 'node:assert/strict';
import { createSecureServer } from 'node:http2';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { serverTls } from '../../support/certificates.ts';
import { run } from '../../support/processes.ts';
import { listen } from '../../support/wire.ts';
import { serve } from '../support.ts';

function respond(request, response) {
  const [path, number] = request.resume().url.split('?number=');
  if (path === '/small') response.end(number);
  else if (path === '/large') response.end(number.padEnd(400_000));
  else if (path === '/moved') response.writeHead(307, { location: `/small?number=${number}` }).end();
  else if (path === '/drop') request.socket.destroy();
}

test('10,000 requests with aborts, timeouts and unread bodies leave no slot, timer or socket behind', async (t) => {
  const unlimited = { streamResetBurst: 100_000, streamResetRate: 100_000, maxSessionMemory: 200 };
  const secure = `https://127.0.0.1:${await listen(t, createSecureServer({ ...serverTls, ...unlimited }, respond))}`;
  const script = fileURLToPath(new URL('../fixtures/storm.ts', import.meta.url));
  const output = await run(process.execPath, [
    '--import=tsx',
    script,
    await serve(t, respond),
    await serve(t, respond),
    secure,
  ]);
  const { left, outcomes } = JSON.parse(output);
  assert.deepEqual(left, { active: 0, waiting: 0, timers: 0, sockets: 0 });
  for (const name of ['ok', 'AbortError', 'TotalTimeoutError', 'ServerDisconnectedError'])
    assert.ok(outcomes.includes(name), name);
});
