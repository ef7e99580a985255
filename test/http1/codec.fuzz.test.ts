import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { checkProperty, pieceSizes } from '../support/property.ts';
import { damaged, isBeyondNode, parse, parseWithNode, requests, responses } from './messages.ts';

const tightLimits = fc.record({
  maxHeadSize: fc.integer({ min: 20, max: 200 }),
  maxHeaders: fc.integer({ min: 1, max: 6 }),
  maxTargetSize: fc.integer({ min: 1, max: 20 }),
});

for (const [kind, messages] of Object.entries({ request: requests, response: responses })) {
  test(`a ${kind} parses the same however it is split`, () =>
    checkProperty(
      1500,
      fc.oneof(messages, damaged(messages)),
      pieceSizes,
      fc.option(tightLimits),
      (text, sizes, limits) => assert.deepEqual(parse(kind, text, sizes, limits), parse(kind, text, undefined, limits)),
    ));
}

const framingOf = ({ method, target, body, complete }) => ({ method, target, body, complete });

test('well-formed requests are all accepted, and framed as node:http frames them', () =>
  checkProperty(300, requests, async (text) => {
    const ours = parse('request', text);
    assert.equal(ours.error, undefined);
    assert.deepEqual(ours.messages.map(framingOf), (await parseWithNode(text)).messages);
  }));

test('a damaged request is refused, or framed as node:http frames it', async () => {
  let compared = 0;
  await checkProperty(3000, damaged(requests), async (text) => {
    const theirs = await parseWithNode(text);
    for (const [index, message] of parse('request', text).messages.entries()) {
      if (!message.complete || (index === theirs.messages.length && isBeyondNode(message, theirs.error))) break;
      const target = theirs.messages[index]?.target.replace(/[\x80-\xff]/g, escape);
      assert.deepEqual(framingOf(message), { ...theirs.messages[index], target }, theirs.error?.message);
      compared++;
      if (!message.keepAlive) break;
    }
  });
  assert.ok(compared > 1000, `only ${compared} requests were compared`);
});
