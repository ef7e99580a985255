// What a user's own jar or payload hands over is checked like any other header.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BytesPayload, CIMultiDict, CookieJar, MultiDict, MultipartWriter } from 'aiowire';
import { openSession, serve } from '../support.ts';

test('a jar cannot add a header or a second cookie', async (t) => {
  const url = await serve(t);
  for (const value of ['1\r\nX-Added: 1', '1; admin=1']) {
    class Jar extends CookieJar {
      size = 1;
      filterCookies() {
        return new MultiDict([['id', { name: 'id', value, domain: '127.0.0.1' }]]);
      }
    }
    await assert.rejects(openSession(t, { cookieJar: new Jar() }).get(url), { code: 'ERR_INVALID_COOKIE' });
  }
});

test('a payload cannot add a header or announce a size that is none, alone or as a part', async (t) => {
  const session = openSession(t, { baseUrl: await serve(t) });
  const cases = [
    ['headers', new CIMultiDict({ 'X-Name': 'a\r\nX-Added: 1' }), /may not hold CR/],
    ...[Number.NaN, -1, 1.5, '1\r\nX-Added: 1'].map((size) => ['size', size, /size of a payload/]),
  ];
  for (const [member, value, message] of cases) {
    const data = Object.defineProperty(new BytesPayload(Buffer.from('x')), member, { value });
    await assert.rejects(session.post('/', { data }), message);
    const outer = new MultipartWriter();
    outer.append(data);
    await assert.rejects(session.post('/', { data: outer }), message);
  }
});
