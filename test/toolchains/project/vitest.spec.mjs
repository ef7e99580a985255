import { createRequire } from 'node:module';
import { TestClient } from 'aiowire/testing';
import { Response } from 'aiowire/web';
import { expect, test, vi } from 'vitest';
import { smoke } from './smoke.ts';

async function echo(data) {
  const client = await TestClient.start(async (request) => new Response({ body: await request.read() }));
  try {
    return await (await client.post('/', { data })).text();
  } finally {
    await client.close();
  }
}

test('under fake timers, and after them', async () => {
  vi.useFakeTimers();
  expect(await echo('fake')).toBe('fake');
  vi.useRealTimers();
  expect(await echo('real')).toBe('real');
});

test('import and require give one class', () => {
  expect(createRequire(import.meta.url)('aiowire/web').Response).toBe(Response);
});

test('the smoke program', async () => {
  expect(await smoke()).toBe('passed');
}, 60_000);
