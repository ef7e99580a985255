import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { checkProperty, fuzz, pieceSizes, reportCases } from '../support/property.ts';
import { damaged, isBeyondNode, parse, parseResponseWithNode, parseWithNode, requests, responses } from './messages.ts';

const tightLimits = fc.record({
  maxHeadSize: fc.integer({ min: 20, max: 200 }),
  maxHeaders: fc.integer({ min: 1, max: 6 }),
  maxTargetSize: fc.integer({ min: 1, max: 20 }),
});

for (const [kind, messages] of Object.entries({ request: requests, response: responses })) {
  fuzz(
    `a ${kind} parses the same however it is split`,
    1500,
    fc.oneof(messages, damaged(messages)),
    pieceSizes,
    fc.option(tightLimits),
    (text, sizes, limits) => assert.deepEqual(parse(kind, text, sizes, limits), parse(kind, text, undefined, limits)),
  );
}

const framingOf = ({ method, target, body, complete }) => ({ method, target, body, complete });

fuzz('well-formed requests are all accepted, and framed as node:http frames them', 300, requests, async (text) => {
  const ours = parse('request', text);
  assert.equal(ours.error, undefined);
  assert.deepEqual(ours.messages.map(framingOf), (await parseWithNode(text)).messages);
});

test('a damaged request is refused, or framed as node:http frames it', async () => {
  let compared = 0;
  await checkProperty(3000, damaged(requests), async (text) => {
    const theirs = await parseWithNode(text);
    // A tab is white space like any other, but node:http refuses one at the end of a framing field.
    if (/(TRANSFER_ENCODING|CONTENT_LENGTH)$/.test(theirs.error?.code) && /(chunked|length:\s*\d+) *\t/i.test(text))
      return;
    for (const [index, message] of parse('request', text).messages.entries()) {
      if (!message.complete || (index === theirs.messages.length && isBeyondNode(message, theirs.error))) break;
      const target = theirs.messages[index]?.target.replace(/[\x80-\xff]/g, escape);
      assert.deepEqual(framingOf(message), { ...theirs.messages[index], target }, theirs.error?.message);
      compared++;
      if (!message.keepAlive) break;
    }
  });
  assert.ok(compared > 1000, `only ${compared} requests were compared`);
  reportCases('damaged requests against node:http', 3000);
});

const firstFinal = (text) => parse('response', text).messages.find(({ status }) => status >= 200);
const contentOf = ({ status, body, fields }) => ({ status, body, fields });

fuzz('well-formed responses are read as node:http reads them', 300, responses, async (text) => {
  // An interim response has no body, so what the generator puts after one is not well formed.
  if (text.startsWith('HTTP/1.1 103')) return;
  assert.deepEqual(contentOf(firstFinal(text)), await parseResponseWithNode(text));
});

test('a damaged response that both we and node:http accept has the same status and body', async () => {
  let compared = 0;
  await checkProperty(1200, damaged(responses), async (text) => {
    const ours = firstFinal(text);
    const theirs = ours?.complete && (await parseResponseWithNode(text));
    // node:http reads to the close when "chunked" has a tab or another list member after it.
    const isOddlyChunked = ours?.framing === 'chunked' && /chunked(?! *\r\n)|transfer-encoding: identity/i.test(text);
    if (!theirs || isOddlyChunked) return;
    assert.deepEqual([ours.status, ours.body], [theirs.status, theirs.body]);
    compared++;
  });
  assert.ok(compared > 150, `only ${compared} responses were compared`);
  reportCases('damaged responses against node:http', 1200);
});
