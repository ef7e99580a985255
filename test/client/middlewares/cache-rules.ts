// RFC 9111 and RFC 5861 as a table, and what runs one of its cases on any caching client.
// A case is a list of requests. The origin answers each with the step's number as the body, so `from` tells them apart.
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { serve } from '../support.ts';

const START = Date.UTC(2030, 0, 1);
const at = (seconds) => new Date(START + seconds * 1000).toUTCString();
const cc = (value, others) => ({ 'cache-control': value, ...others });
const FRESH = cc('max-age=100');
const TAGGED = cc('max-age=10', { etag: '"a"' });
const ALICE = { authorization: 'Bearer alice' };
const SHARED = { shared: true };

/** The origin is asked, and its answer, with the headers `reply`, is the result. */
const miss = (reply = {}, step = {}) => ({ reply, isAsked: true, ...step });
/** The answer of step `from` is the result, and the origin is not asked. */
const hit = (step = {}) => ({ from: 0, isAsked: false, ...step });
/** The origin is asked with the conditions `sees`, and its 304 makes the answer of step 0 the result. */
const confirmed = (sees, step = {}) => miss({}, { answer: 304, status: 200, from: 0, sees, ...step });
const failing = (answer, step) => miss({}, { answer, after: 20, ...step });
const lasts = (seconds, reply) => [miss(reply), hit({ after: seconds - 2 }), miss({}, { after: 4 })];
const never = (reply, step) => [miss(reply, step), miss(reply, step)];
const reused = (reply, step) => [miss(reply, step), hit(step)];
const asking = (value, step) => ({ send: cc(value), ...step });
const varying = (vary, first, second, isHit) => [
  miss({ ...FRESH, vary }, { send: first }),
  isHit ? hit({ send: second }) : miss({}, { send: second }),
];
const each = (values, row) => values.map(row);

export const CASES = [
  ...each([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501], (answer) => [
    `3: a fresh ${answer} is stored`,
    reused(FRESH, { answer }),
  ]),
  ...each([299, 302, 307, 403, 500], (answer) => [
    `3: a ${answer} with a lifetime is stored`,
    reused(FRESH, { answer }),
  ]),
  ['3: a 206 is not stored', never(FRESH, { answer: 206 })],
  ...each(['POST', 'PUT', 'DELETE', 'OPTIONS'], (method) => [`3: ${method} is not stored`, never(FRESH, { method })]),
  ['3: nothing is reused without a lifetime', never({})],
  ['3: HEAD does not answer GET', [miss(FRESH, { method: 'HEAD' }), miss()]],
  [
    '3.1: unknown fields are stored',
    [miss({ ...FRESH, 'x-a': '1' }), hit({ has: { 'x-a': '1', date: at(0) }, after: 5 })],
  ],
  [
    '3.1: the fields of the connection are not',
    [
      miss({ ...FRESH, connection: 'x-a', 'x-a': '1', 'proxy-authenticate': 'Basic' }),
      hit({ has: { 'x-a': undefined, 'proxy-authenticate': undefined } }),
    ],
  ],
  [
    '3.2: a 304 replaces and adds fields, and keeps the rest',
    [
      miss({ ...TAGGED, 'x-a': '1', 'x-b': '1' }),
      confirmed({}, { after: 12, reply: { 'x-a': '2', 'x-c': '2' }, has: { 'x-a': '2', 'x-b': '1', 'x-c': '2' } }),
      hit({ has: { 'x-a': '2', 'x-b': '1', 'x-c': '2' } }),
    ],
  ],
  [
    '3.2: a 304 does not change the length or the coding',
    [
      miss(TAGGED),
      confirmed({}, { after: 12, reply: { 'content-length': '9', 'content-encoding': 'gzip' } }),
      hit({ has: { 'content-length': '1', 'content-encoding': undefined } }),
    ],
  ],
  ['3.3: a range goes to the origin', [miss(FRESH), miss({}, { send: { range: 'bytes=0-0' }, answer: 206 }), hit()]],
  ['3.5: a shared cache keeps no authorized answer', never(FRESH, { send: ALICE }), SHARED],
  ['3.5: a private one does', reused(FRESH, { send: ALICE })],
  ['3.5: public serves others', [miss(cc('public, max-age=9'), { send: ALICE }), hit()], SHARED],
  ...each(['s-maxage=9', 'max-age=9, must-revalidate'], (value) => [
    `3.5: ${value} serves the same credentials`,
    reused(cc(value), { send: ALICE }),
    SHARED,
  ]),
  ...each(['authorization', 'cookie', 'x-api-key'], (name) => [
    `3.5: an answer got with ${name} serves nobody else`,
    [miss(FRESH, { send: { [name]: 'a=1' } }), miss({}, { send: { [name]: 'a=2' } }), miss()],
  ]),
  ['3.5: an anonymous answer does not serve credentials', [miss(FRESH), miss({}, { send: ALICE })]],
  ['3.5: but it serves cookies', [miss(FRESH), hit({ send: { cookie: 'a=1' } })]],
  ['4: the query is part of the key', [miss(FRESH, { path: '/?a' }), miss({}, { path: '/?b' }), hit({ path: '/?a' })]],
  ['4: GET answers HEAD', [miss(FRESH), hit({ method: 'HEAD', has: { 'content-length': '1' } })]],
  ['4: a hit has its age', [miss(FRESH), hit({ after: 30, has: { age: '30' } })]],
  ['4.1: the same value matches', varying('X-A', { 'x-a': '1' }, { 'x-a': '1', 'x-b': '2' }, true)],
  ['4.1: another does not', varying('X-A', { 'x-a': '1' }, { 'x-a': '2' }, false)],
  ['4.1: absent matches absent', varying('X-A', {}, {}, true)],
  ['4.1: absent does not match present', varying('X-A', {}, { 'x-a': '1' }, false)],
  ['4.1: present does not match absent', varying('X-A', { 'x-a': '1' }, {}, false)],
  ['4.1: every name counts', varying(['x-a', 'x-b, x-c'], { 'x-c': '1' }, { 'x-c': '2' }, false)],
  ['4.1: spaces in a list do not', varying('X-A', { 'x-a': '1,2' }, { 'x-a': '1 , 2' }, true)],
  ...each(['*', 'x-a, *'], (vary) => [`4.1: Vary: ${vary} never matches`, never({ ...FRESH, vary })]),
  [
    '4.1: variants are kept side by side',
    [0, 1, 0, 1].map((from, index) =>
      index < 2
        ? miss({ ...FRESH, vary: 'x-a' }, { send: { 'x-a': `${from}` } })
        : hit({ from, send: { 'x-a': `${from}` } }),
    ),
  ],
  ['4.2.1: max-age', lasts(100, FRESH)],
  ['4.2.1: Expires', lasts(100, { expires: at(100) })],
  ['4.2.1: max-age before Expires', lasts(100, { ...FRESH, expires: at(500) })],
  ['4.2.1: max-age before a past Expires', lasts(100, { ...FRESH, expires: at(-500) })],
  ['4.2.1: s-maxage before max-age when shared', lasts(50, cc('max-age=100, s-maxage=50')), SHARED],
  ['4.2.1: s-maxage is ignored when private', lasts(100, cc('max-age=100, s-maxage=50'))],
  ['4.2.1: Expires is measured from Date', lasts(100, { date: at(1000), expires: at(1100) })],
  ['4.2.1: without Date, from the arrival', lasts(100, { date: [], expires: at(100) })],
  ['4.2.1: the first of two max-ages', lasts(10, cc('max-age=10, max-age=100'))],
  ...each(['0', '-1', 'ten', '1.5', '10s', ''], (value) => [
    `4.2.1: max-age=${value} is stale`,
    never(cc(`max-age=${value}`, { expires: at(100) })),
  ]),
  ['4.2.2: a tenth of the time since Last-Modified', lasts(100, { 'last-modified': at(-1000) })],
  ['4.2.2: a day at most', lasts(86_400, { 'last-modified': at(-1e8) })],
  ...each([302, 403, 500], (answer) => [
    `4.2.2: not for a ${answer}`,
    never({ 'last-modified': at(-1000) }, { answer }),
  ]),
  ['4.2.2: not beside a lifetime', lasts(10, cc('max-age=10', { 'last-modified': at(-1000) }))],
  ['4.2.3: Age counts', lasts(40, { ...FRESH, age: '60' })],
  ['4.2.3: Age grows', [miss({ ...FRESH, age: '60' }), hit({ after: 10, has: { age: '70' } })]],
  ['4.2.3: an Age beyond the lifetime', never({ ...FRESH, age: '200' })],
  ['4.2.3: an old Date counts', lasts(40, { ...FRESH, date: at(-60) })],
  ['4.2.3: so does a slow answer', [miss({ ...FRESH, age: '60' }, { takes: 30 }), miss({}, { after: 20 })]],
  ['4.3.1: ETag is sent', [miss(TAGGED), confirmed({ 'if-none-match': '"a"' }, { after: 12 })]],
  [
    '4.3.1: a weak one too',
    [miss({ ...TAGGED, etag: 'W/"a"' }), confirmed({ 'if-none-match': 'W/"a"' }, { after: 12 })],
  ],
  [
    '4.3.1: Last-Modified is sent',
    [miss(cc('max-age=10', { 'last-modified': at(-5) })), confirmed({ 'if-modified-since': at(-5) }, { after: 12 })],
  ],
  ['4.3.1: a validator alone is enough', [miss({ etag: '"a"' }), confirmed({ 'if-none-match': '"a"' })]],
  ["4.3.2: a caller's tag that matches", [miss(TAGGED), hit({ send: { 'if-none-match': '"b", W/"a"' }, status: 304 })]],
  ["4.3.2: a caller's tag that does not", [miss(TAGGED), hit({ send: { 'if-none-match': '"b"' } })]],
  [
    "4.3.2: a caller's date",
    [
      miss({ ...FRESH, 'last-modified': at(-5) }),
      hit({ send: { 'if-modified-since': at(-5) }, status: 304 }),
      hit({ send: { 'if-modified-since': at(-6) } }),
    ],
  ],
  [
    "4.3.2: a caller's tag goes on when nothing is stored",
    [miss(FRESH, { send: { 'if-none-match': '"a"' }, sees: { 'if-none-match': '"a"' }, answer: 304 }), miss()],
  ],
  ['4.3.2: If-Match is for the origin', [miss(TAGGED), miss({}, { send: { 'if-match': '"b"' }, answer: 412 })]],
  ['4.3.3: a full answer replaces the stored one', [miss(TAGGED), miss(FRESH, { after: 20 }), hit({ from: 1 })]],
  [
    '4.3.3: also one that is not stored',
    [miss(TAGGED), miss(cc('no-store'), { after: 20 }), miss({}, asking('max-stale'))],
  ],
  ['4.3.3: an error is passed on', [miss(TAGGED), failing(503)]],
  [
    '4.3.4: a 304 gives a new lifetime',
    [miss(TAGGED), confirmed({}, { after: 12, reply: FRESH }), hit({ after: 90 }), miss({}, { after: 20 })],
  ],
  [
    '4.3.4: a 304 with no-store ends the entry',
    [
      miss(TAGGED),
      confirmed({}, { after: 12, reply: cc('no-store') }),
      miss({}, { sees: { 'if-none-match': undefined } }),
    ],
  ],
  ...each(['POST', 'PUT', 'PATCH', 'DELETE', 'PURGE'], (method) => [
    `4.4: ${method} invalidates`,
    [miss(FRESH), miss({}, { method }), miss()],
  ]),
  ['4.4: a failed POST does not', [miss(FRESH), miss({}, { method: 'POST', answer: 500 }), hit()]],
  ['4.4: OPTIONS does not', [miss(FRESH), miss({}, { method: 'OPTIONS' }), hit()]],
  [
    '4.4: every variant goes',
    [
      miss({ ...FRESH, vary: 'x-a' }, { send: { 'x-a': '1' } }),
      miss({}, { method: 'PUT' }),
      miss({}, { send: { 'x-a': '1' } }),
    ],
  ],
  ...['location', 'content-location'].flatMap((name) => [
    [`4.4: ${name} is invalidated`, [miss(FRESH), miss({ [name]: '/' }, { method: 'POST', path: '/b' }), miss()]],
    [
      `4.4: not a ${name} of another origin`,
      [miss(FRESH), miss({ [name]: 'http://127.0.0.1:1/' }, { method: 'POST', path: '/b' }), hit()],
    ],
  ]),
  ['5.1: the first of a list of ages', lasts(40, { ...FRESH, age: '60, 0' })],
  ['5.1: a malformed Age is ignored', lasts(100, { ...FRESH, age: 'old' })],
  ['5.2: directives in any case', lasts(100, cc('Max-Age=100'))],
  ['5.2: NO-STORE too', never(cc('max-age=100, NO-STORE'))],
  ['5.2: a quoted argument', lasts(100, cc('max-age="100"'))],
  ['5.2: a huge one', reused(cc(`max-age=${'9'.repeat(400)}`))],
  ['5.2: on several lines', never(cc(['max-age=100', 'no-store']))],
  ['5.2.1.1: max-age', [miss(FRESH), hit(asking('max-age=30', { after: 20 })), miss({}, asking('max-age=10'))]],
  ['5.2.1.1: max-age=0', [miss(TAGGED), confirmed({ 'if-none-match': '"a"' }, asking('max-age=0'))]],
  ['5.2.1.2: max-stale', [miss(FRESH), hit(asking('max-stale=30', { after: 120 })), miss({}, asking('max-stale=10'))]],
  ['5.2.1.2: max-stale without a limit', [miss(FRESH), hit(asking('max-stale', { after: 150 }))]],
  ['5.2.1.3: min-fresh', [miss(FRESH), hit(asking('min-fresh=50', { after: 20 })), miss({}, asking('min-fresh=90'))]],
  ['5.2.1.4: no-cache', [miss(TAGGED), confirmed({ 'if-none-match': '"a"' }, asking('no-cache'))]],
  ['5.2.1.5: no-store', [miss(FRESH, asking('no-store')), miss()]],
  ['5.2.1.6: no-transform', reused(FRESH, asking('no-transform'))],
  [
    '5.2.1.7: only-if-cached',
    [
      hit(asking('only-if-cached', { status: 504 })),
      miss(FRESH),
      hit(asking('only-if-cached', { from: 1 })),
      hit(asking('only-if-cached', { status: 504, after: 120 })),
    ],
  ],
  ['5.2.2.2: must-revalidate is reused while fresh', lasts(100, cc('max-age=100, must-revalidate'))],
  ...each(
    [['must-revalidate'], ['no-cache'], ['proxy-revalidate', SHARED], ['s-maxage=10', SHARED]],
    ([value, options]) => [
      `4.2.4: ${value} is never served stale`,
      [
        miss(cc(`max-age=10, stale-if-error=99, stale-while-revalidate=99, ${value}`)),
        failing(503),
        failing(503, asking('max-stale, stale-if-error=99')),
      ],
      options,
    ],
  ),
  [
    '5.2.2.3: must-understand with an unknown status',
    never(cc('max-age=9, must-understand, no-store'), { answer: 299 }),
  ],
  ['5.2.2.4: no-cache', [miss(cc('max-age=100, no-cache', { etag: '"a"' })), confirmed({}), confirmed({})]],
  [
    '5.2.2.4: no-cache with names',
    [
      miss(cc('max-age=9, no-cache="x-a, X-B"', { 'x-a': '1', 'x-b': '1' })),
      hit({ has: { 'x-a': undefined, 'x-b': undefined } }),
    ],
  ],
  ['5.2.2.5: no-store', never(cc('max-age=100, no-store'))],
  ['5.2.2.7: private when shared', never(cc('max-age=100, private')), SHARED],
  ['5.2.2.7: private when private', reused(cc('max-age=100, private'))],
  [
    '5.2.2.7: private with names',
    [miss(cc('max-age=9, private="x-a"', { 'x-a': '1' })), hit({ has: { 'x-a': undefined } })],
    SHARED,
  ],
  ['5.2.2.8: proxy-revalidate is reused while fresh', lasts(100, cc('max-age=100, proxy-revalidate')), SHARED],
  [
    '5.2.2.8: and means nothing when private',
    [miss(cc('max-age=100, proxy-revalidate')), hit(asking('max-stale=99', { after: 120 }))],
  ],
  ['5.2.3: unknown directives, and what they quote', lasts(100, cc('a="b, no-store, max-age=1", max-age=100'))],
  ...each(['0', '3000', 'never', at(-1), at(0)], (expires) => [
    `5.3: Expires: ${expires} has passed`,
    never({ expires, 'last-modified': at(-1000) }),
  ]),
  ...each(['Tuesday, 01-Jan-30 00:01:40 GMT', 'Tue Jan  1 00:01:40 2030'], (expires) => [
    `5.3: Expires: ${expires}`,
    lasts(100, { expires }),
  ]),
  ['5.4: Pragma in a request', [miss(FRESH), miss({}, { send: { pragma: 'no-cache' } })]],
  ['5.4: Cache-Control comes before Pragma', reused({ ...FRESH, pragma: 'no-cache' })],
  [
    '7.3: Set-Cookie is not replayed',
    [miss({ ...FRESH, 'set-cookie': 'a=1' }), hit({ has: { 'set-cookie': undefined } })],
  ],
  ['7.3: nor its page shared', never({ ...FRESH, 'set-cookie': 'a=1' }), SHARED],
  [
    'RFC 5861: stale-while-revalidate',
    [
      miss(cc('max-age=10, stale-while-revalidate=20', { etag: '"a"' })),
      miss(FRESH, { after: 20, from: 0, sees: { 'if-none-match': '"a"' }, isRefresh: true }),
      hit({ from: 1 }),
    ],
  ],
  ['RFC 5861: after its window', [miss(cc('max-age=10, stale-while-revalidate=5')), miss({}, { after: 20 })]],
  ...each([500, 502, 503, 504, 'reset'], (answer) => [
    `RFC 5861: stale-if-error on ${answer}`,
    [miss(cc('max-age=10, stale-if-error=20')), failing(answer, { status: 200, from: 0 }), failing(500)],
  ]),
  [
    'RFC 5861: an error with a lifetime does not displace its stand-in',
    [miss(cc('max-age=10, stale-if-error=99')), failing(500, { reply: FRESH, status: 200, from: 0 }), miss()],
  ],
  ['RFC 5861: not on 404', [miss(cc('max-age=10, stale-if-error=20')), failing(404)]],
  ['RFC 5861: in a request', [miss(TAGGED), failing(500, asking('stale-if-error=20', { status: 200, from: 0 }))]],
];

/** `send(url, method, headers)` gives `{ status, body, header(name) }`, and follows no redirect. */
export async function runCase(t, steps, send) {
  t.mock.timers.enable({ apis: ['Date'], now: START });
  let [index, received] = [0, undefined];
  const origin = await serve(t, (request, response) => {
    const { answer = 200, reply, takes = 0 } = steps[index] ?? {};
    received = request.headers;
    if (answer === 'reset') return request.socket.destroy();
    t.mock.timers.tick(takes * 1000);
    response.sendDate = false;
    const length = answer === 204 || answer === 304 ? {} : { 'content-length': '1' };
    // A connection of its own for each, so that no client takes a reset for an idle connection's and tries again.
    response.writeHead(answer, { date: new Date().toUTCString(), connection: 'close', ...length, ...reply });
    return response.end(String(index));
  });
  for (; index < steps.length; index++) {
    const { method = 'GET', path = '/', after = 0, from = index, isAsked, ...step } = steps[index];
    const { status = step.answer ?? 200, sees = {}, has = {} } = step;
    received = undefined;
    t.mock.timers.tick(after * 1000);
    const result = await send(origin + path, method, step.send ?? {});
    const hasBody = method !== 'HEAD' && ![204, 304].includes(status) && (isAsked || status !== 504);
    const actual = { index, status: result.status, body: hasBody ? result.body : '' };
    assert.deepEqual(actual, { index, status, body: hasBody ? String(from) : '' });
    if (step.isRefresh) await refreshed(() => send(origin + path, method, cc('only-if-cached')), String(index));
    assert.equal(received !== undefined, isAsked, `Whether step ${index} asked the origin`);
    for (const name of Object.keys(sees)) assert.equal(received[name], sees[name], name);
    for (const name of Object.keys(has)) assert.equal(result.header(name), has[name], name);
  }
}

async function refreshed(peek, body) {
  for (let tries = 0; (await peek()).body !== body; tries++) {
    assert.ok(tries < 2000, 'The entry was never refreshed');
    await setTimeout(1);
  }
}
