const { TestClient } = require('aiowire/testing');
const { Response } = require('aiowire/web');
const { smoke } = require('./commonjs/smoke.js');

async function echo(data) {
  const client = await TestClient.start(async (request) => new Response({ body: await request.read() }));
  try {
    return await (await client.post('/', { data })).text();
  } finally {
    await client.close();
  }
}

test('under fake timers, and after them', async () => {
  jest.useFakeTimers();
  expect(await echo('fake')).toBe('fake');
  jest.useRealTimers();
  expect(await echo('real')).toBe('real');
});

test("a body from outside Jest's realm", async () => {
  const bytes = structuredClone(new Uint8Array([104, 105]));
  const fields = structuredClone({ a: 'b' });
  expect(fields).not.toBeInstanceOf(Object);
  expect(await echo(bytes)).toBe('hi');
  expect(await echo(bytes.buffer)).toBe('hi');
  expect(await echo(fields)).toBe('a=b');
});

test('the smoke program', async () => {
  expect(await smoke()).toBe('passed');
}, 60_000);
