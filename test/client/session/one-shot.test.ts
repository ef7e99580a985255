import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { request } from 'aiowire';
import { serve, until } from '../support.ts';

test('request() closes its body when it refuses an option', async (t) => {
  const url = await serve(t);
  for (const bad of [{ unknown: 1 }, { connector: {} }, { http2: 'yes' }, { timeout: { totalMs: -1 } }]) {
    const [whole, field] = [new PassThrough(), new PassThrough()];
    for (const data of [whole, { field }]) await assert.rejects(request('POST', url, { data, ...bad }), TypeError);
    await until(() => whole.destroyed && field.destroyed);
  }
});
