import { test } from 'node:test';
import { cacheMiddleware, DummyCookieJar } from 'aiowire';
import { openSession } from '../support.ts';
import { CASES, runCase } from './cache-rules.ts';

for (const [name, steps, options] of CASES) {
  test(name, (t) => {
    const session = openSession(t, { middlewares: [cacheMiddleware(options)], cookieJar: new DummyCookieJar() });
    return runCase(t, steps, async (url, method, headers) => {
      const response = await session.request(method, url, { headers, allowRedirects: false });
      return { status: response.status, body: await response.text(), header: (field) => response.headers.get(field) };
    });
  });
}
