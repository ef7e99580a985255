// RFC 6455 and RFC 7692, on both ends, against a peer that sends exactly the bytes given.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { constants, inflateRawSync } from 'node:zlib';
import { WebSocketError } from 'aiowire';
import fc from 'fast-check';
import {
  BINARY,
  CLOSE,
  CLOSED,
  COMPRESSED,
  CONTINUATION,
  closing,
  deflated,
  ENDS,
  ERROR,
  echo,
  PING,
  PONG,
  TEXT,
} from './frames.ts';

const MORE = { fin: false };
const EURO = Buffer.from('€');
const SQUEEZED = deflated('again '.repeat(100));
const hex = (text) => Buffer.from(text, 'hex');

const ACCEPTED = [
  ['an empty text', [[TEXT, '']], ['']],
  ['empty bytes', [[BINARY, '']], [Buffer.alloc(0)]],
  [
    'fragments',
    [
      [TEXT, 'a', MORE],
      [CONTINUATION, '', MORE],
      [CONTINUATION, 'b'],
    ],
    ['ab'],
  ],
  [
    'a character split between fragments',
    [
      [TEXT, EURO.subarray(0, 1), MORE],
      [CONTINUATION, EURO.subarray(1)],
    ],
    ['€'],
  ],
  ['control frames between fragments', [[BINARY, 'a', MORE], [PING], [PONG], [CONTINUATION, 'b']], [Buffer.from('ab')]],
  [
    'a pong that nobody asked for',
    [
      [PONG, 'x'],
      [TEXT, 'a'],
    ],
    ['a'],
  ],
  ['a byte-order mark, NUL and the last code point', [[TEXT, '\ufeff\0\u{10ffff}']], ['\ufeff\0\u{10ffff}']],
  ['the replacement character', [[TEXT, 'a\ufffd']], ['a\ufffd']],
  ['bytes that are not UTF-8', [[BINARY, hex('ff')]], [hex('ff')]],
  ['a message at the limit', [[TEXT, '12345']], ['12345'], { maxMsgSize: 5 }],
  [
    'a message over the default limit, with none',
    [[TEXT, 'x'.repeat(4_200_000)]],
    ['x'.repeat(4_200_000)],
    { maxMsgSize: 0 },
  ],
  [
    'compressed and plain messages',
    [
      [TEXT, deflated('a'), COMPRESSED],
      [TEXT, 'b'],
    ],
    ['a', 'b'],
    { compress: true },
  ],
  [
    'a compressed message in fragments, at the limit',
    [
      [TEXT, SQUEEZED.subarray(0, 3), { ...MORE, ...COMPRESSED }],
      [CONTINUATION, SQUEEZED.subarray(3)],
    ],
    ['again '.repeat(100)],
    { compress: true, maxMsgSize: 600 },
  ],
];

const REFUSED = [
  ...[1, 2, 4].map((rsv) => [`the reserved bit ${rsv}`, [[TEXT, 'a', { rsv }]], 1002]),
  ...[3, 7, 11, 15].map((opcode) => [`the opcode ${opcode}`, [[opcode]], 1002]),
  ['the wrong masking', [[TEXT, 'a', { wrongMask: true }]], 1002],
  ['a ping of 126 bytes', [[PING, 'x'.repeat(126)]], 1002],
  ['a pong of 126 bytes', [[PONG, 'x'.repeat(126)]], 1002],
  ['a fragmented ping', [[PING, '', MORE]], 1002],
  ['a compressed ping', [[PING, '', COMPRESSED]], 1002, { compress: true }],
  ['a continuation of nothing', [[CONTINUATION, 'a']], 1002],
  [
    'a message inside another',
    [
      [TEXT, 'a', MORE],
      [TEXT, 'b'],
    ],
    1002,
  ],
  ['a close frame of one byte', [[CLOSE, 'x']], 1002],
  ...[0, 999, 1004, 1005, 1006, 1015, 2999, 5000].map((code) => [
    `the close code ${code}`,
    [[CLOSE, closing(code)]],
    1002,
  ]),
  ...['ff', 'c080', 'eda080', 'f4908080', 'e282'].map((bytes) => [`the text ${bytes}`, [[TEXT, hex(bytes)]], 1007]),
  ['a close reason that is not UTF-8', [[CLOSE, closing(1000, hex('ff'))]], 1007],
  ['compressed text that is not UTF-8', [[TEXT, deflated(hex('ff')), COMPRESSED]], 1007, { compress: true }],
  ['bytes that do not inflate', [[TEXT, hex('ffffffff'), COMPRESSED]], 1007, { compress: true }],
  ['a message over the limit', [[TEXT, '123456789']], 1009, { maxMsgSize: 8 }],
  [
    'fragments over the limit',
    [
      [TEXT, '12345', MORE],
      [CONTINUATION, '6789'],
    ],
    1009,
    { maxMsgSize: 8 },
  ],
  ['a length over the default limit, before its bytes', [[BINARY, '', { length: 4 * 2 ** 20 + 1 }]], 1009],
  ['a length of 2^63', [[BINARY, '', { length: 2n ** 63n }]], 1009, { maxMsgSize: 0 }],
  ['a message that inflates past the limit', [[TEXT, SQUEEZED, COMPRESSED]], 1009, { compress: true, maxMsgSize: 599 }],
  ['empty fragments without end', [[TEXT, '', MORE], ...Array(65_536).fill([CONTINUATION, '', MORE])], 1008],
];

for (const [end, connect] of Object.entries(ENDS)) {
  describe(`the ${end}`, () => {
    for (const [what, frames, messages, options] of ACCEPTED) {
      test(`accepts ${what}`, async (t) => {
        const { ws, send } = await connect(t, options);
        send(...frames, [CLOSE, closing(1000)]);
        const received = [];
        for await (const { data } of ws) received.push(data);
        assert.deepEqual(received, messages);
        assert.equal(ws.closeCode, 1000);
      });
    }

    for (const [what, frames, code, options] of REFUSED) {
      test(`refuses ${what} with ${code}`, async (t) => {
        const { ws, wire, send, next } = await connect(t, options);
        send([TEXT, 'before'], ...frames, [TEXT, 'after']);
        assert.equal((await next()).code, code);
        assert.equal(await wire.rest(), '');
        assert.equal(await ws.receiveStr(), 'before');
        const { type, data } = await ws.receive();
        assert.equal(type, ERROR);
        assert.ok(data instanceof WebSocketError);
        assert.equal(ws.exception(), data);
        assert.deepEqual([data.closeCode, ws.closeCode, ws.closed], [code, code, true]);
        if (code === 1009) assert.match(data.message, /maxMsgSize/);
        assert.equal((await ws.receive()).type, CLOSED);
      });
    }

    test('refuses a bad frame by its first two bytes, without waiting for its length', async (t) => {
      const { wire, next, peerFrame } = await connect(t);
      wire.send(peerFrame(PING, 'x'.repeat(126)).subarray(0, 2));
      assert.equal((await next()).code, 1002);
    });

    test('frames each length in its shortest form, masked only by a client', async (t) => {
      const { ws, send, next, wire, peerFrame } = await connect(t);
      const echoing = echo(ws);
      for (const size of [0, 125, 126, 127, 1024, 1025, 16_384, 16_385, 65_535, 65_536]) {
        for (const [opcode, data] of [
          [BINARY, randomBytes(size)],
          [TEXT, Buffer.from('€'.repeat(size))],
          [TEXT, Buffer.from('é'.repeat(size))],
          [TEXT, Buffer.from('e'.repeat(size))],
        ]) {
          const before = wire.socket.bytesRead;
          send([opcode, data]);
          const answer = await next();
          assert.deepEqual([answer.opcode, answer.data, answer.mask !== undefined], [opcode, data, end === 'client']);
          assert.equal(wire.socket.bytesRead - before, peerFrame(opcode, data, { wrongMask: true }).length);
        }
      }
      send([CLOSE]);
      await echoing;
    });

    test('reads the same messages however they are fragmented and cut', async (t) => {
      const { ws, wire, peerFrame } = await connect(t, { compress: true });
      const message = fc.record({ text: fc.string({ unit: 'binary' }), cut: fc.nat(20), squeeze: fc.boolean() });
      const property = fc.asyncProperty(
        fc.array(message, { maxLength: 4 }),
        fc.integer({ min: 1, max: 40 }),
        async (messages, step) => {
          const frames = messages.flatMap(({ text, cut, squeeze }) => {
            const bytes = squeeze ? deflated(text) : Buffer.from(text);
            const first = peerFrame(TEXT, bytes.subarray(0, cut), { ...MORE, ...(squeeze && COMPRESSED) });
            return [first, peerFrame(CONTINUATION, bytes.subarray(cut))];
          });
          const bytes = Buffer.concat(frames);
          for (let start = 0; start < bytes.length; start += step) {
            wire.send(bytes.subarray(start, start + step));
            await setImmediate();
          }
          for (const { text } of messages) assert.equal(await ws.receiveStr(), text);
        },
      );
      await fc.assert(property, { seed: 6455, numRuns: 60 });
    });

    for (const compress of [false, true]) {
      test(`keeps frames of every kind in order, wherever reads end, with compress: ${compress}`, async (t) => {
        const { ws, wire, peerFrame } = await connect(t, { compress, autoping: false });
        const text = fc.string({ unit: fc.constantFrom('a', 'é', '\ufffd', '\u{1f600}', '\x81\x01') });
        const kinds = {
          text: (data) => [TEXT, data, [peerFrame(TEXT, data)]],
          bytes: (data) => [BINARY, data, [peerFrame(BINARY, data)]],
          medium: (data) => kinds.text(data.padEnd(200, 'm')),
          large: (data) => kinds.bytes(data.padEnd(2000, 'l')),
          ping: (data) => [PING, data, [peerFrame(PING, data)]],
          pong: (data) => [PONG, data, [peerFrame(PONG, data)]],
          fragments: (data) => [TEXT, data + data, [peerFrame(TEXT, data, MORE), peerFrame(CONTINUATION, data)]],
          ...(compress && { squeezed: (data) => [TEXT, data, [peerFrame(TEXT, deflated(data), COMPRESSED)]] }),
        };
        const messages = fc.array(fc.tuple(fc.constantFrom(...Object.keys(kinds)), text), { minLength: 4 });
        const reads = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 6, max: 300 })));
        const property = fc.asyncProperty(messages, reads, async (chosen, sizes) => {
          const sent = chosen.map(([kind, data]) => kinds[kind](data));
          let rest = Buffer.concat(sent.flatMap(([, , frames]) => frames));
          for (const size of [...sizes, rest.length]) {
            wire.send(rest.subarray(0, size));
            rest = rest.subarray(size);
            await setImmediate();
          }
          for (const [type, data] of sent) {
            const message = await ws.receive();
            assert.deepEqual([message.type, String(message.data)], [type, data]);
          }
        });
        await fc.assert(property, { seed: 7692, numRuns: 200 });
      });
    }

    test('reads a long message that comes a byte at a time', async (t) => {
      const { ws, wire, send, peerFrame } = await connect(t);
      const data = randomBytes(20_000);
      for (const byte of peerFrame(BINARY, data)) {
        wire.send(Buffer.of(byte));
        await setImmediate();
      }
      assert.deepEqual(await ws.receiveBytes(), data);
      send([TEXT, 'next']);
      assert.equal(await ws.receiveStr(), 'next');
    });

    test('delivers a message that came with the handshake', async (t) => {
      const { ws } = await connect(t, {}, [
        [TEXT, 'early'],
        [CLOSE, closing(4000, 'bye')],
      ]);
      assert.equal(await ws.receiveStr(), 'early');
      assert.deepEqual({ ...(await ws.receive()) }, { type: CLOSE, data: 4000, extra: 'bye' });
    });

    test('keeps concurrent sends, compressed or not, in order and intact, with the close last', async (t) => {
      const { ws, next } = await connect(t, { compress: true });
      const texts = Array.from({ length: 40 }, (_, index) =>
        `${index} `.repeat(index % 3 ? 20_000 / (index + 1) + 600 : 2),
      );
      const sends = texts.map((text, index) => ws.sendStr(text, { compress: index !== 7 }));
      void ws.close({ code: 4001 });
      await Promise.all(sends);
      let history = Buffer.alloc(0);
      for (const [index, text] of texts.entries()) {
        const { data, compressed } = await next();
        assert.equal(compressed, index % 3 > 0 && index !== 7);
        const options = { finishFlush: constants.Z_SYNC_FLUSH, ...(history.length > 0 && { dictionary: history }) };
        const plain = compressed ? inflateRawSync(Buffer.concat([data, hex('0000ffff')]), options) : data;
        if (compressed) history = Buffer.concat([history, plain]).subarray(-32_768);
        assert.equal(plain.toString(), text);
      }
      assert.equal((await next()).code, 4001);
    });

    test('delivers what was still being inflated when the peer closed its socket', async (t) => {
      const { ws, wire, send } = await connect(t, { compress: true });
      const text = 'x'.repeat(300_000);
      send(...Array(20).fill([TEXT, deflated(text), COMPRESSED]), [CLOSE, closing(1000)]);
      wire.socket.end();
      let count = 0;
      for await (const { data } of ws) count += data === text;
      assert.deepEqual([count, ws.closeCode, ws.exception()], [20, 1000, undefined]);
    });

    test('survives a reset while it inflates and deflates', async (t) => {
      const { ws, wire, send } = await connect(t, { compress: true });
      send(...Array(8).fill([BINARY, deflated(Buffer.alloc(4_000_000)), COMPRESSED]));
      await ws.receive();
      const sends = Array.from({ length: 4 }, () => ws.sendBytes(randomBytes(1_000_000)));
      wire.socket.resetAndDestroy();
      await assert.rejects(sends.at(-1), { code: 'ERR_WS_CLOSED' });
      assert.equal(await ws.close(), false);
      assert.equal(ws.closeCode, 1006);
    });
  });
}
