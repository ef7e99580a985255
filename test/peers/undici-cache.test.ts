// The cache's table on undici, as a check on the table. aiowire passes every case; undici all but these.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Agent, interceptors, request } from 'undici';
import { CASES, runCase } from '../client/middlewares/cache-rules.ts';

const DIFFERS = new Set([
  '3.2: a 304 replaces and adds fields, and keeps the rest',
  '3.2: a 304 does not change the length or the coding',
  '3.3: a range goes to the origin',
  '3.5: a private one does',
  '3.5: an answer got with cookie serves nobody else',
  '3.5: an answer got with x-api-key serves nobody else',
  '3.5: an anonymous answer does not serve credentials',
  '4: GET answers HEAD',
  '4.1: spaces in a list do not',
  '4.2.2: a day at most',
  '4.2.3: so does a slow answer',
  '4.3.1: a validator alone is enough',
  "4.3.2: a caller's tag that matches",
  "4.3.2: a caller's tag that does not",
  "4.3.2: a caller's date",
  '4.3.2: If-Match is for the origin',
  '4.3.4: a 304 gives a new lifetime',
  '4.3.4: a 304 with no-store ends the entry',
  '5.1: the first of a list of ages',
  '5.1: a malformed Age is ignored',
  '5.2.1.2: max-stale without a limit',
  '5.2.1.7: only-if-cached',
  '4.2.4: no-cache is never served stale',
  '5.3: Expires: 0 has passed',
  '5.3: Expires: 3000 has passed',
  '5.3: Expires: never has passed',
  '5.3: Expires: Mon, 31 Dec 2029 23:59:59 GMT has passed',
  '5.3: Expires: Tue, 01 Jan 2030 00:00:00 GMT has passed',
  '7.3: Set-Cookie is not replayed',
  'RFC 5861: stale-if-error on reset',
  'RFC 5861: in a request',
]);

for (const [name, steps, options] of CASES) {
  test(`undici ${DIFFERS.has(name) ? 'differs' : 'agrees'}: ${name}`, async (t) => {
    const agent = new Agent();
    t.after(() => agent.destroy());
    const dispatcher = agent.compose(interceptors.cache({ type: options?.shared ? 'shared' : 'private' }));
    const running = runCase(t, steps, async (url, method, headers) => {
      const response = await request(url, { method, headers, dispatcher, signal: AbortSignal.timeout(5000) });
      return {
        status: response.statusCode,
        body: await response.body.text(),
        header: (field) => response.headers[field],
      };
    });
    await (DIFFERS.has(name) ? assert.rejects(running) : running);
  });
}
