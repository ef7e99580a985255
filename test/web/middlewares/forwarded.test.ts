import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeMockedRequest, TestClient } from 'aiowire/testing';
import * as web from 'aiowire/web';

test('a quote that the client leaves open hides nothing that a proxy appends', () => {
  const appended = 'for="[::1]:80";note="a, \\"b\\\\"';
  for (const own of ['for=a;x="', 'x="\\', '"', 'x="a", y="']) {
    for (const Forwarded of [`${own}, ${appended}, for=c`, [own, appended, 'for=c']]) {
      const { forwarded } = makeMockedRequest('GET', '/', { headers: { Forwarded } });
      assert.deepEqual(forwarded.slice(-2), [{ for: '[::1]:80', note: 'a, "b\\' }, { for: 'c' }]);
    }
  }
});

test('a proxy may call the scheme ws or wss', async () => {
  const app = new web.Application({ middlewares: [web.forwardedMiddleware({ trustedProxies: ['127.0.0.1'] })] });
  app.router.addGet('/', (request) => web.jsonResponse([request.scheme, request.secure]));
  await using client = await TestClient.start(app);
  const seen = async (headers) => (await client.get('/', { headers })).json();
  assert.deepEqual(await seen({ 'X-Forwarded-Proto': 'WSS' }), ['https', true]);
  assert.deepEqual(await seen({ 'X-Forwarded-Proto': 'wss', Forwarded: 'proto=https' }), ['https', true]);
  assert.deepEqual(await seen({ Forwarded: 'proto=ws' }), ['http', false]);
});
