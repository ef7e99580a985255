import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TestClient } from 'aiowire/testing';
import * as web from 'aiowire/web';

test('a ResponseKey carries a value from a handler to a middleware, on that response alone', async () => {
  const COST = new web.ResponseKey<number>('cost');
  const report = async (request, handler) => {
    const response = await handler(request);
    response.headers.set('X-Cost', String(response.state.getOne(COST, 0)));
    return response;
  };
  const app = new web.Application({ middlewares: [report] });
  app.router.addGet('/{price}', (request) => {
    const response = new web.Response();
    response.state.set(request.matchInfo.price === 'dear' ? COST : new web.ResponseKey('cost'), 7);
    return response;
  });
  await using client = await TestClient.start(app);
  assert.equal((await client.get('/dear')).headers.get('x-cost'), '7');
  assert.equal((await client.get('/free')).headers.get('x-cost'), '0');
  assert.throws(() => new web.Response().state.getOne(COST), { code: 'ERR_KEY_NOT_FOUND', message: /cost/ });
});
